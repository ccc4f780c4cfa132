"""Replace a results folder's files together, so that a crash leaves the old set or the new."""

import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from bayes_pp.disk import locked, write_bytes, writing
from bayes_pp.errors import BayesPPError

FIT = "fit.nc"
REPORT = "report.html"
TABLES = ("stations", "correlations", "clusters", "baselines", "scores", "closures", "effects")
# Tables that only some runs write, and how each begins. A user's file may have such a name.
OPTIONAL_TABLES = {
    "demand.csv": "station,kind,day_type,time,rate,",
    "types.csv": "type,name,stations,",
    "links.csv": "station_a,station_b,rho,",
    "lost_demand.csv": "station,kind,day_type,hour,lost,",
    "stock.csv": "station,day,docks,target,",
}
CHECKPOINTS = ".checkpoints"
# Every file in these belongs to the results.
FOLDERS = ("posteriors", "comparisons", "latest", CHECKPOINTS)
# Files gather in STAGING. Renaming it to READY is the moment the new results exist.
STAGING, READY = ".staging", ".ready"
# An empty file there with this suffix stands for the removal of the file that it names.
REMOVED = ".removed"


def check_destination(folder: Path) -> None:
    """Refuse a folder whose files share our names but are not our results."""
    if folder.exists() and not folder.is_dir():
        raise BayesPPError(f"{folder}: this is a file. Name a folder for the results.")
    if (folder / FIT).exists() or (folder / READY).exists():
        return
    for name in (REPORT, *(f"{table}.csv" for table in TABLES)):
        if (folder / name).exists():
            raise BayesPPError(
                f"{folder}: holds a {name} but no {FIT}, so it is not a results folder, and that "
                "file would be overwritten. Name a new or empty folder."
            )


def check_optional(folder: Path, names: Iterable[str]) -> None:
    """Refuse to write these over files of the user's own."""
    for name in names:
        if _is_foreign(folder / name):
            raise BayesPPError(
                f"{folder / name}: this is not a table that bayes-pp wrote, and it would be "
                "overwritten. Move it, or name another folder."
            )


def _is_foreign(path: Path) -> bool:
    if path.name not in OPTIONAL_TABLES or not path.exists():
        return False
    with suppress(OSError), path.open(encoding="utf-8-sig", errors="replace") as file:
        return not file.read(200).startswith(OPTIONAL_TABLES[path.name])
    return True


def replace_files(folder: Path, files: Iterable[tuple[str, bytes | None]]) -> None:
    """A content of None removes an earlier run's file of that name, in the same step."""
    check_destination(folder)
    with locked(folder), writing(folder):
        _publish(folder)
        staging = folder / STAGING
        shutil.rmtree(staging, ignore_errors=True)
        try:
            for name, content in files:
                if content is not None:
                    check_optional(folder, [name])
                    write_bytes(staging / name, content)
                elif (folder / name).exists() and not _is_foreign(folder / name):
                    write_bytes(staging / f"{name}{REMOVED}", b"")
            staging.rename(folder / READY)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
        _publish(folder)


def finish_interrupted(folder: Path) -> None:
    """Complete a replacement that was cut short. A reader may lack the right to, and need not."""
    if (folder / READY).exists():
        with suppress(BayesPPError), locked(folder):
            _publish(folder)


def _publish(folder: Path) -> None:
    ready = folder / READY
    if not ready.exists():
        return
    try:
        if (ready / FIT).exists():
            (ready / FIT).replace(folder / FIT)
        for path in sorted(ready.iterdir()):
            if path.suffix == REMOVED:
                (folder / path.stem).unlink(missing_ok=True)
                path.unlink()
            else:
                path.replace(folder / path.name)
        ready.rmdir()
    except OSError as error:
        raise BayesPPError(
            f"{folder}: cannot replace an earlier file ({error.strerror}). Close any program that "
            f"has it open, and run the command again. The new results wait in {READY}."
        ) from error
