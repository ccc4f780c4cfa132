import os
from pathlib import Path

import pytest

# The matrices are small: BLAS threads only fight the other test worker.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def shared():
    """The folder of operators' data and reference values, which may not be redistributed."""
    folder = Path(os.environ.get("BAYES_PP_SHARED", ROOT.parent / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip("real trip data are absent: set BAYES_PP_SHARED to their folder")
    return folder
