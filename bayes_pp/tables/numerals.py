"""Numbers as spreadsheets write them in any country."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

# What a spreadsheet makes of a long id or an epoch time.
SHORTENED_NUMBER = re.compile(r"\d([.,]\d+)?E\+\d\d?", re.IGNORECASE)

_NUMBER = r"^[+-]?(\d{1,20}([.,]\d{1,30})?|[.,]\d{1,30})([eE][+-]?\d\d?)?$"
_GROUPED = {
    ",": re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?"),
    ".": re.compile(r"[1-9]\d{0,2}(\.\d{3})+(,\d+)?"),
}
_SPACED = re.compile(r"[1-9]\d{0,2}([\s']\d{3})+([.,]\d+)?")
_DIGITS = re.compile(r"\d[\d.,]*")


def parse_numbers(text: pa.Array) -> np.ndarray:
    """Numbers with a decimal point or comma, and perhaps an exponent. Anything else is NaN."""
    if pc.all(pc.string_is_ascii(text)).as_py() is False:  # full-width digits, or a true minus
        text = pc.replace_substring(pc.utf8_normalize(text, "NFKC"), "\u2212", "-")
    numbers = pc.if_else(pc.match_substring_regex(text, _NUMBER), text, None)
    return as_floats(pc.replace_substring(numbers, ",", "."))


def as_floats(values: pa.Array) -> np.ndarray:
    return values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def ungrouped(cells: list[str]) -> list[str]:
    """A column without its thousands marks. Only the whole column can say what 1.048 is."""
    cells = [re.sub(r"[\s']", "", cell) if _SPACED.fullmatch(cell) else cell for cell in cells]
    numbers = [cell for cell in cells if _DIGITS.fullmatch(cell)]
    for mark, grouped in _GROUPED.items():
        marked = [cell for cell in numbers if mark in cell]
        if not marked or not all(map(grouped.fullmatch, marked)):
            continue
        # Three decimals throughout look the same, but would never be left off or followed.
        if mark == "," or any(not re.fullmatch(r"\d+\.\d+", cell) for cell in numbers):
            return [cell.replace(mark, "") if grouped.fullmatch(cell) else cell for cell in cells]
    return cells
