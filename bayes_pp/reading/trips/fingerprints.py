"""64-bit hashes, so that repeats can be found without keeping any text."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_pp.tables.table import MISSING, as_text

LONGEST_ID = 64


def mix(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    mixed = first * np.uint64(0x9E3779B97F4A7C15)
    mixed += second.astype(np.uint64, copy=False)
    for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        mixed ^= mixed >> np.uint64(31)
        mixed *= np.uint64(multiplier)
    return mixed


def field_print(values: pa.Array) -> np.ndarray:
    """A quicker hash for numbers, which only ever meet others from the same column."""
    if pa.types.is_string(values.type) or pa.types.is_floating(values.type):
        return fingerprint(values)
    return values.cast(pa.int64(), safe=False).fill_null(0).to_numpy()


def fingerprint(values: pa.Array) -> np.ndarray:
    """The same for 7, 7.0 and "7", and zero for a missing value."""
    if pa.types.is_timestamp(values.type) or pa.types.is_duration(values.type):
        values = values.cast(pa.int64())
    elif pa.types.is_floating(values.type) and pc.all(pc.equal(pc.floor(values), values)).as_py():
        values = values.cast(pa.int64(), safe=False)
    text = pc.ascii_lower(as_text(values))
    if pc.any(pc.ends_with(text, ".0")).as_py():
        text = pc.replace_substring_regex(text, r"\.0$", "")
    missing = np.asarray(pc.is_in(text, pa.array(MISSING)))
    offsets = np.frombuffer(text.buffers()[1], np.int32)[text.offset :][: len(text) + 1]
    lengths = np.diff(offsets)
    data = np.concatenate(
        [np.frombuffer(text.buffers()[2] or b"", np.uint8), np.zeros(8, np.uint8)]
    )
    # Eight bytes from any position, read as one number.
    words = np.ndarray(len(data) - 7, "<u8", data, strides=(1,))
    masks = np.array([256**size - 1 for size in range(9)], np.uint64)
    hashes = lengths.astype(np.uint64)
    for start in range(0, min(lengths.max(initial=0), LONGEST_ID), 8):
        left = np.clip(lengths - start, 0, 8)
        word = words[np.minimum(offsets[:-1] + start, len(words) - 1)] & masks[left]
        hashes = np.where(left > 0, mix(hashes, word), hashes)
    hashes[missing] = 0
    return hashes
