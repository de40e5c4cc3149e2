"""Delete the folders of parts that no day needs any more. Only the holder of the store's lock may."""

import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import pyarrow as pa

from lp_pipeline.store.parts.folders import DRAWS_ON, PARTS, STAGING, Folder, folder_behind, remove_folder, table_parts


def stored_folders(store_root: Path, table: str) -> list[Folder]:
    return [Folder(path) for path in sorted(table_parts(store_root, table).glob("[!_]*")) if path.is_dir()]


def _published(store_root: Path, table: str) -> Iterator[Folder]:
    """A damaged head names nothing. Its day counts as missing, and is built again."""
    for head in (store_root / "tables" / table).glob("????-??-??.parquet"):
        with suppress(pa.ArrowInvalid):
            if folder := folder_behind(head):
                yield folder


def remove_unused_parts(store_root: Path) -> None:
    if not (store_root / PARTS).exists():
        return
    drawn_on: set[Folder] = set()
    for table in reversed(DRAWS_ON):
        used = drawn_on | set(_published(store_root, table))
        for folder in stored_folders(store_root, table):
            if folder not in used:
                remove_folder(folder.path)
        drawn_on = set()
        for folder in used:
            with suppress(FileNotFoundError, pa.ArrowInvalid):
                drawn_on.update(map(folder.folder_of, folder.sources))
    shutil.rmtree(store_root / PARTS / STAGING, ignore_errors=True)
