"""No output may replace an input, or a file of a results folder."""

import glob
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from bayes_pp.disk import writing
from bayes_pp.errors import BayesPPError
from bayes_pp.results.folder import FIT, FOLDERS, OPTIONAL_TABLES, REPORT, TABLES

ALWAYS_WRITTEN = (FIT, REPORT, *(f"{table}.csv" for table in TABLES))


def check_files(outputs: Sequence[Path], inputs: Iterable[str | Path]) -> None:
    """`inputs` are files, folders or patterns."""
    sources = [*_expanded(inputs)] if outputs else []
    for place, output in enumerate(outputs):
        with writing(output):
            if output.is_dir():
                raise BayesPPError(f"{output}: this is a folder. Name a file to write.")
        if any(_same(output, other) for other in outputs[:place]):
            raise BayesPPError(f"{output}: two outputs have this name. Give each its own.")
        if _is_a_runs_own(output):
            raise BayesPPError(
                f"{output}: this belongs to the results in that folder, and would be overwritten. "
                "Choose another name."
            )
        # Every file of a folder is read, but a new file there replaces none.
        places = [output, *output.resolve().parents] if output.is_file() else []
        for source in sources:
            if any(_same(each, source) for each in places):
                raise _input_error(output, source)


def check_folder(folder: Path, inputs: Iterable[str | Path]) -> None:
    """Refuse to write results over a file that they are to be made from."""
    paths = [folder / name for name in (*ALWAYS_WRITTEN, *OPTIONAL_TABLES)]
    with writing(folder):
        written = [path for path in paths if path.exists()]
    for source in _expanded(inputs) if written else ():
        for path in written:
            if _same(path, source):
                raise _input_error(path, source)


def _input_error(output: Path, source: Path) -> BayesPPError:
    role = f"in the input folder {source}" if source.is_dir() else "also an input"
    return BayesPPError(f"{output}: this is {role}, and would be overwritten. Write elsewhere.")


def _expanded(inputs: Iterable[str | Path]) -> Iterator[Path]:
    for each in inputs:
        # These forms of the calls never raise, and a faulty name is for its reader to report.
        name = os.path.expanduser(each)  # noqa: PTH111
        exists = os.path.exists(name)  # noqa: PTH110
        yield from map(Path, [name] if exists else glob.glob(name, recursive=True))  # noqa: PTH207


def _same(first: Path, second: Path) -> bool:
    """Through links, and whatever the file system makes of upper and lower case."""
    with suppress(OSError):
        return first.samefile(second)
    return os.path.realpath(first) == os.path.realpath(second)


def _is_a_runs_own(path: Path) -> bool:
    path = Path(os.path.realpath(path))
    if any(each.name in FOLDERS and (each.parent / FIT).exists() for each in path.parents):
        return True
    folder = path.parent
    if not (folder / FIT).exists():
        return False
    if any(_same(path, folder / name) for name in ALWAYS_WRITTEN):
        return True
    return any(_same(path, folder / name) and _holds(folder, name) for name in OPTIONAL_TABLES)


def _holds(folder: Path, table: str) -> bool:
    """Whether the run found this answer. If it did not, the table's name is free."""
    import h5py

    with suppress(OSError), h5py.File(folder / FIT) as file:
        return any(name.startswith(f"{Path(table).stem}_") for name in file)
    return True
