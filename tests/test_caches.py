"""The package installed read-only, for a user whose home cannot be written."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numba
import pytest

import bayes_pp as bp
from bayes_pp.caches import ensure_writable_caches
from bayes_pp.compiled import kernel

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sets HOME and reads owners")
SETTINGS = ("NUMBA_CACHE_DIR", "MPLCONFIGDIR", "XDG_CACHE_HOME", "PYTENSOR_FLAGS")
PROGRAM = """
import bayes_pp as bp
import arviz, matplotlib, pytensor
from bayes_pp.station.model.exponential import exponentiate
folders = exponentiate.stats.cache_path, matplotlib.get_cachedir(), pytensor.config.compiledir
print(*folders, sep="\\n")
"""


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    """The only folder that can be written. Files stand in the way, since root ignores modes."""
    (tmp_path / "file").touch()
    (folder := tmp_path / "temporary files").mkdir()
    kept = {name: value for name, value in os.environ.items() if name not in SETTINGS}
    changed = {"HOME": str(tmp_path / "file" / "home"), "TMPDIR": str(folder)}
    monkeypatch.setattr(os, "environ", kept | changed)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def test_every_library_finds_a_cache(temporary, tmp_path):
    package = tmp_path / "installed" / "bayes_pp"
    shutil.copytree(Path(bp.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for module in list(package.rglob("__init__.py")):
        module.with_name("__pycache__").touch()
    command = [sys.executable, "-c", PROGRAM]
    ran = subprocess.run(
        command, cwd=package.parent, env=os.environ, capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr
    (ours,) = temporary.glob("bayes-pp-cache-*")
    assert [Path(line).is_relative_to(ours) for line in ran.stdout.splitlines()] == [True] * 3


def test_the_users_own_settings_are_kept(temporary):
    os.environ.update(NUMBA_CACHE_DIR="mine", PYTENSOR_FLAGS="cxx=")
    ensure_writable_caches()
    assert os.environ["NUMBA_CACHE_DIR"] == "mine"
    assert os.environ["PYTENSOR_FLAGS"].startswith("cxx=,base_compiledir=")


def test_a_writable_home_changes_nothing(temporary):
    os.environ["HOME"] = str(temporary)
    ensure_writable_caches()
    assert not set(SETTINGS) & set(os.environ)


def test_a_folder_that_others_can_write_is_not_used(temporary):
    (shared := temporary / f"bayes-pp-cache-{os.getuid()}").mkdir()
    shared.chmod(0o777)
    ensure_writable_caches()
    used = Path(os.environ["NUMBA_CACHE_DIR"])
    assert used != shared and used.stat().st_mode & 0o077 == 0


def test_a_kernel_that_cannot_be_cached_still_runs_without_the_gil():
    double = eval("lambda x: 2 * x")  # Numba has no file to cache it beside
    with pytest.raises(RuntimeError, match="no locator"):
        numba.njit(cache=True)(double)
    compiled = kernel()(double)
    assert compiled(21) == 42 and compiled.targetoptions["nogil"]


@pytest.mark.parametrize(
    ("file", "old", "new", "value"), [("inner", "x +", "x -", -18), ("constants", "10", "20", 42)]
)
def test_a_cached_kernel_follows_a_change_in_another_file(tmp_path, file, old, new, value):
    (package := tmp_path / "bayes_pp").mkdir()
    shutil.copy(Path(bp.__file__).with_name("compiled.py"), package)
    head = "from bayes_pp.compiled import kernel\n"
    sources = {
        "__init__": "",
        "constants": "STEP = 10",
        "inner": head + "from bayes_pp.constants import STEP\n@kernel()\ndef f(x): return x + STEP",
        "outer": head + "from bayes_pp import inner\n@kernel()\ndef g(x): return 2 * inner.f(x)",
    }
    for name, source in sources.items():
        (package / f"{name}.py").write_text(source)

    def value_and_cache_hits():
        program = "from bayes_pp.outer import g; print(g(1), len(g.stats.cache_hits))"
        printed = subprocess.check_output([sys.executable, "-B", "-c", program], cwd=tmp_path)
        return tuple(map(int, printed.split()))

    assert value_and_cache_hits() == (22, 0)
    assert value_and_cache_hits() == (22, 1)
    (package / f"{file}.py").write_text(sources[file].replace(old, new))
    assert value_and_cache_hits() == (value, 0)
