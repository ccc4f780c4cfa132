"""Every Python block of the README and the docs runs.

A page with a test file of its own beside this one is run there, in full, and its claims checked.
"""

import inspect
import shutil
from functools import wraps
from pathlib import Path

import pymc as pm
import pytensor
import pytest

import bayes_pp as bp
from bayes_pp.cli import app
from bayes_pp.station.model.pymc import compat
from tests.docs.files import write_inputs
from tests.docs.pages import PAGES, code_of, run_page

FEW_DRAWS = {"draws": 50, "tune": 50, "chains": 2}
UNCOMPILED = {"draws": 10, "tune": 5, "chains": 1, "nuts_sampler": "pymc", "max_treedepth": 2}
WITHOUT_OWN_TEST = [
    page
    for page in PAGES
    if code_of(page).strip()
    and not Path(__file__).with_name(f"test_{page.lower().replace('-', '_')}.py").exists()
]

pytestmark = pytest.mark.filterwarnings("ignore::bayes_pp.BayesPPWarning")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    write_inputs(folder)
    return folder


@pytest.fixture(scope="module")
def results(inputs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    bp.analyse(bp.read_trips(inputs / "trips"), bp.Spec(2), out=folder, workers=1, progress=False)
    common = [str(folder), "--station", "166", "--workers", "1"]
    common += [f"--{name}={value}" for name, value in FEW_DRAWS.items()]
    app(["sample", *common], standalone_mode=False)
    app(["compare", *common, "--components", "0,1"], standalone_mode=False)
    return folder


@pytest.fixture
def quickly(monkeypatch):
    """One process, a small grid, and samplers that stop early."""

    def forced(function, settings):
        return wraps(function)(lambda *given, **named: function(*given, **named | settings))

    for name in bp.__all__:
        if inspect.isfunction(function := getattr(bp, name)):
            takes = inspect.signature(function).parameters
            settings = dict.fromkeys(takes.keys() & {"workers", "cores"}, 1)
            settings |= FEW_DRAWS if name in ("sample", "sample_network", "compare") else {}
            monkeypatch.setattr(bp, name, forced(function, settings))
    monkeypatch.setattr("bayes_pp.station.tuning.search.PENALTY_FACTORS", (1, 10))
    sample = pytensor.config.change_flags(mode=compat.uncompiled())(pm.sample)
    monkeypatch.setattr(pm, "sample", forced(sample, UNCOMPILED))


@pytest.mark.parametrize("page", WITHOUT_OWN_TEST)
def test_every_block_runs(page, inputs, tmp_path, request):
    shutil.copytree(inputs, tmp_path, dirs_exist_ok=True)
    for name, fixture in {"results": "results", "demo-results": "city_folder"}.items():
        if f'"{name}' in code_of(page):
            shutil.copytree(request.getfixturevalue(fixture), tmp_path / name)
    request.getfixturevalue("quickly")
    run_page(page, tmp_path)


def test_a_mistake_is_reported_at_its_line_of_the_page(tmp_path, monkeypatch):
    page = tmp_path / "page.md"
    page.write_text(
        "# A\n```python\nimport bayes_pp as bp\n```\n- B\n  ```python\n  bp.no\n  ```\n"
    )
    monkeypatch.setitem(PAGES, "page", page)
    with pytest.raises(AttributeError) as caught:
        run_page("page", tmp_path)
    assert [entry.lineno + 1 for entry in caught.traceback if entry.path == page] == [7]
