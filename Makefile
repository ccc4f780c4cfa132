PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := .venv-lowest
QUICK_TESTS := $(addprefix tests/,release covariates events reading results parallel plots test_disk.py)

.PHONY: demo test lint docs lowest

demo: $(VENV)/.installed
	$(BIN)/bayes-pp demo --out demo-results

test: $(VENV)/.installed-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.installed-docs
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet docs site

# Needs Python 3.11. The tests on real trips are skipped, for time.
# The install compiles no bytecode, so each module must keep its own once it is used.
lowest: export PYTHONDONTWRITEBYTECODE =
lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/bayes-pp demo --out $(LOWEST)/demo-results
	BAYES_PP_SHARED=none $(LOWEST)/bin/python -m pytest -n auto --maxprocesses 4 --dist loadfile \
		--disable-warnings $(QUICK_TESTS)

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
