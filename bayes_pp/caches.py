"""Give the libraries somewhere to keep compiled code when the home folder cannot be written."""

import os


def ensure_writable_caches() -> None:
    """Call this before they are imported. A folder that the user has chosen is left alone."""
    home = os.path.expanduser("~")  # noqa: PTH111  (Path.home raises for a user without one)
    if os.path.isdir(home) and os.access(home, os.W_OK):  # noqa: PTH112
        return
    try:
        folder = _private_folder()
    except OSError:
        return  # Numba's kernels then compile afresh in each process.
    # ArviZ 0.x writes under XDG_CACHE_HOME as it is imported.
    for name in ("NUMBA_CACHE_DIR", "MPLCONFIGDIR", "XDG_CACHE_HOME"):
        os.environ.setdefault(name, folder)
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "compiledir" not in flags:
        os.environ["PYTENSOR_FLAGS"] = f'{flags},base_compiledir="{folder}"'.lstrip(",")


def _private_folder() -> str:
    """The same for each run, unless others could have written there: caches hold code."""
    import stat
    import tempfile
    from pathlib import Path

    if os.name == "posix":
        folder = Path(tempfile.gettempdir(), f"bayes-pp-cache-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and status.st_mode == stat.S_IFDIR | 0o700:
            return str(folder)
    return tempfile.mkdtemp(prefix="bayes-pp-cache-")
