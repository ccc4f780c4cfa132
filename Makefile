PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := .venv-lowest
LOWEST_TESTS := $(addprefix tests/,release covariates events reading results parallel plots test_disk.py)
QUICK_TESTS := $(addprefix tests/,events covariates test_disk.py test_arguments.py \
	$(addprefix reading/test_,cleaning.py layout.py times.py stations.py reading.py) \
	$(addprefix station/model/test_,basis.py spec.py marginal.py design_effect.py) \
	demand/test_demand.py operations/test_stock_chain.py release/test_surface.py \
	release/test_reference_fit.py)

# Each process that a test starts would otherwise compile the package's bytecode again.
export PYTHONDONTWRITEBYTECODE =

.PHONY: demo test quick lint docs lowest install-lowest

demo: $(VENV)/.installed
	$(BIN)/bayes-pp demo --out demo-results

test: $(VENV)/.installed-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4

quick: $(VENV)/.installed-test
	BAYES_PP_SHARED=none $(BIN)/python -m pytest -q -n auto --maxprocesses 4 $(QUICK_TESTS)

lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.installed-docs
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet docs site

# Needs Python 3.11. The tests on real trips are skipped, for time.
lowest: install-lowest
	$(LOWEST)/bin/bayes-pp demo --out $(LOWEST)/demo-results
	BAYES_PP_SHARED=none $(LOWEST)/bin/python -m pytest -n auto --maxprocesses 4 \
		--disable-warnings $(LOWEST_TESTS)

install-lowest: $(LOWEST)/.installed

$(LOWEST)/.installed: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python scripts/lowest_versions.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/pip install --quiet --disable-pip-version-check --no-compile \
		--requirement $(LOWEST)/pins.txt --editable ".[test]"
	touch $@

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.installed-test: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[test]"
	touch $@ $(VENV)/.installed

$(VENV)/.installed-docs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[docs]"
	touch $@ $(VENV)/.installed
