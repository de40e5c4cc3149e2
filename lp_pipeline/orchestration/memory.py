"""Hand freed memory back to the system, or each stage would start from the peaks of those before it."""

import ctypes
import sys

import pyarrow as pa


def release_free_memory() -> None:
    """Arrow and the C library keep separate pools, for each thread, and neither can use what the other has freed."""
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
