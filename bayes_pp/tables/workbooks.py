"""The sheets of a workbook, as tables."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import accumulate, pairwise

import python_calamine

from bayes_pp.errors import BayesPPError
from bayes_pp.tables.sources import File, damaged
from bayes_pp.tables.table import TITLE_ROWS, Table, cell_text, find_header, row_table

MAX_SHEET_CELLS = 10**8
DAYS_FROM_1900_TO_1904 = 1462
# Beyond column Z, a column with no more cells than this is no part of the table.
STRAY_CELLS = 5

_CELL = re.compile(rb'<c\s[^>]*?\br="([A-Z]+)(\d+)"[^>]*?(?:/>|(?<!/)>(.*?)</c>)', re.DOTALL)
_DIMENSION = re.compile(rb'<dimension ref="\w+:([A-Z]+)(\d+)"\s*/?>(</dimension>)?')
_COUNTS_FROM_1904 = {
    "xl/workbook.xml": rb"""date1904=["'](1|true)""",
    # The record BrtWbProp, whose first bit says so.
    "xl/workbook.bin": rb"(?s)\A.{0,400}?\x99\x01[\x0c-\x7f][\x01\x21\x41\x61]",
    "content.xml": rb'null-date[^>]*date-value="1904',
}


def sheet_tables(file: File, named: Collection[str]) -> Iterator[Table]:
    with file.open() as stream:
        data = stream.read()
    shift = DAYS_FROM_1900_TO_1904 if _counts_from_1904(data) else 0
    data = _without_far_cells(file.name, data)
    try:
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
    except (KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # A panic in the Rust reader is no Exception.
        raise damaged(file.name, str(error)[:120]) from None
    filled = {name: rows for name, rows in sheets.items() if rows}
    for name, rows in filled.items():
        position, _ = find_header([list(map(cell_text, row)) for row in rows[:TITLE_ROWS]], named)
        body = [row for row in rows[position + 1 :] if any(str(cell).strip() for cell in row)]
        label = file.name if len(filled) == 1 else f"{file.name} [{name}]"
        table = row_table(label, rows[position], body, "workbook")
        table.serial_shift = shift
        yield table


def _counts_from_1904(data: bytes) -> bool:
    """The reader allows for it in cells formatted as dates, but not in plain numbers."""
    if not data.startswith(b"PK"):
        # In xls, the record Date1904 comes just before CalcPrecision.
        return b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00" in data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in _COUNTS_FROM_1904.keys() & set(archive.namelist()):
            with archive.open(name) as part:
                if re.search(_COUNTS_FROM_1904[name], part.read(2**20)):
                    return True
    return False


def _without_far_cells(name: str, data: bytes) -> bytes:
    """A sheet is loaded as a full rectangle, so one far-off cell can exhaust the memory."""
    if not data.startswith(b"PK"):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        wide = [part for part in archive.namelist() if _is_mostly_empty(name, archive, part)]
        if not wide:
            return data
        trimmed = io.BytesIO()
        with zipfile.ZipFile(trimmed, "w") as copy:
            for part in archive.namelist():
                content = archive.read(part)
                copy.writestr(part, _trimmed(name, content) if part in wide else content)
    return trimmed.getvalue()


def _is_mostly_empty(name: str, archive: zipfile.ZipFile, part: str) -> bool:
    if not part.startswith("xl/worksheets/"):
        return False
    with archive.open(part) as sheet:
        corner = _DIMENSION.search(sheet.read(4096))
    span = _column(corner[1]) * int(corner[2]) if corner else 0
    # A filled cell takes many bytes to write.
    if span > archive.getinfo(part).file_size:
        return True
    _require_modest(name, span)
    return False


def _trimmed(name: str, sheet: bytes) -> bytes:
    """Without blank cells and stray columns, and with each run of empty rows cut to one."""
    filled = [(cell[1], int(cell[2])) for cell in _CELL.finditer(sheet) if cell[3]]
    counts = Counter(letters for letters, _ in filled)
    width = max([26, *(_column(letters) for letters, n in counts.items() if n > STRAY_CELLS)])
    rows = sorted({row for _, row in filled})
    steps = (min(row - before, 2) for before, row in pairwise([0, *rows]))
    moved = dict(zip(rows, accumulate(steps), strict=True))
    _require_modest(name, width * max(moved.values(), default=0))

    def kept(cell: re.Match[bytes]) -> bytes:
        if not cell[3] or _column(cell[1]) > width:
            return b""
        row = b"%d" % moved[int(cell[2])]
        return sheet[cell.start() : cell.start(2)] + row + sheet[cell.end(2) : cell.end()]

    return _DIMENSION.sub(b"", _CELL.sub(kept, sheet), count=1)


def _require_modest(name: str, cells: int) -> None:
    if cells > MAX_SHEET_CELLS:
        raise BayesPPError(
            f"{name}: a sheet spans over {MAX_SHEET_CELLS:,} cells. "
            "Delete the far-off cells, or save the trips as CSV."
        )


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))
