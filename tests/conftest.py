import gc
import os
import signal
from pathlib import Path

import pytest
from filelock import FileLock

# The matrices are small: BLAS threads only fight the other test worker.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# For the same reason, only a test that asks for worker processes starts them.
os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")
# Test graphs run a few times each, and PyTensor would compile C even to fold their constants.
# It would also record the stack for each variable.
os.environ.setdefault("PYTENSOR_FLAGS", "cxx=,traceback__limit=0")
os.environ.setdefault("MPLBACKEND", "Agg")
# A shell starts background jobs with Ctrl-C ignored, and the tests of interruption need it.
signal.signal(signal.SIGINT, signal.default_int_handler)
# Numba and PyTensor make millions of objects, which the collector would search again and again.
gc.set_threshold(50_000)

ROOT = Path(__file__).parents[1]
# These run first, in this order. One worker compiles the kernels while another runs the tests that
# need none, and the slow files do not come last, when a worker would be left waiting.
FIRST = (
    "test_docstrings.py",
    "station/model/pymc/",
    "station/fit/test_find_map.py",
    "station/fit/test_changed_models.py",
    "station/density/",
    "report/",
    "docs/",
    "station/",
    "cli/",
    "release/",
)


def pytest_configure(config):
    config.option.loadscopereorder = False  # or xdist would sort the groups by their sizes


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests stay on one worker. So do all the report's, which share their open pages."""

    def place(item):
        name = item.nodeid.removeprefix("tests/")
        return next((n for n, start in enumerate(FIRST) if name.startswith(start)), len(FIRST))

    items.sort(key=place)
    for item in items:
        file = item.nodeid.partition("::")[0]
        item.add_marker(pytest.mark.xdist_group("report" if "/report/" in file else file))


def pytest_collection_finish():
    gc.freeze()  # What has been imported lives to the end.


@pytest.fixture(scope="session")
def shared():
    """The folder of operators' data and reference values, which may not be redistributed."""
    folder = Path(os.environ.get("BAYES_PP_SHARED", ROOT.parent / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip("real trip data are absent: set BAYES_PP_SHARED to their folder")
    return folder


@pytest.fixture(scope="session")
def divvy(shared):
    """Divvy 2018 with every day kept, as the reference values have it."""
    import bayes_pp as bp

    return bp.read_trips(shared / "data" / "divvy-2018", keep_all_days=True)


@pytest.fixture(scope="session")
def demo_events():
    import bayes_pp as bp
    from bayes_pp.simulation.city import simulated_trips

    return bp.read_trips(simulated_trips())


@pytest.fixture(scope="session")
def demo_results(demo_events):
    import bayes_pp as bp

    network = bp.fit_network(demo_events, workers=1, progress=False)
    correlations = bp.correlate(network, resamples=20, progress=False)
    return bp.Results(network, correlations, bp.cluster(correlations))


@pytest.fixture(scope="session")
def city_folder(tmp_path_factory):
    """What ``bayes-pp demo`` writes. Copy it before changing it."""
    from bayes_pp.cli.run import demo

    # Each of xdist's workers has its own base folder, in one that they share.
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "demo-city"
    with FileLock(folder.with_suffix(".lock")):
        if not (folder / "fit.nc").exists():
            demo(folder, workers=1)
    return folder


@pytest.fixture(scope="session")
def city(city_folder):
    import bayes_pp as bp

    return bp.load(city_folder)
