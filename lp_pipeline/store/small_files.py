"""Remember small Parquet files. On a small site a backfill would spend most of its time opening them again."""

from functools import lru_cache
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

SMALL_FILE_BYTES = 600_000
SMALL_FILE_ROWS = 4096
KEPT_FILES = 192
TINY_FILE_BYTES = 16_000  # such as the heads and indexes of days in parts, which every batch opens
KEPT_TINY_FILES = 512


def _load(path: Path, _identity: tuple[int, ...]) -> pa.Table | None:
    with pq.ParquetFile(path, page_checksum_verification=True) as file:
        return file.read(use_threads=False) if file.metadata.num_rows <= SMALL_FILE_ROWS else None


_load_small = lru_cache(maxsize=KEPT_FILES)(_load)
_load_tiny = lru_cache(maxsize=KEPT_TINY_FILES)(_load)


def read_if_small(path: Path) -> pa.Table | None:
    """The whole file, or None if it is large. Files are only ever replaced, which changes their identity."""
    status = path.stat()
    if status.st_size > SMALL_FILE_BYTES:
        return None
    load = _load_small if status.st_size > TINY_FILE_BYTES else _load_tiny
    return load(path, (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
