"""Hand freed memory back to the system."""

import ctypes
import sys

import pyarrow as pa


def release_free_memory() -> None:
    """Arrow and glibc keep what was freed for their own reuse, and glibc keeps it by thread. So a
    later step in another thread or process would otherwise need as much again."""
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
