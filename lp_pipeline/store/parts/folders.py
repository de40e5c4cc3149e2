"""A large day is a folder of parts, named by its content, and a one-row head in the table's folder that names it.

A folder is not changed once it is published, except to erase a customer. So a table can borrow another's curves, and
keep its values while that table is being rebuilt. Renaming the head publishes the whole day at once.
"""

import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import starmap
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from lp_pipeline.store.files import replacing
from lp_pipeline.store.registry import TABLES, Table
from lp_pipeline.store.small_files import read_if_small

PARTS = "parts"
STAGING = "staging"
PART_SUFFIX = ".part.parquet"
INDEX = "index.parquet"
SOURCES = "sources.parquet"
STORED_IN = "stored_in"
"""The column of a head that names its folder."""

# In an order in which each table comes after the one that it draws on.
DRAWS_ON = {
    "raw_readings": None,
    "clean_curves": "raw_readings",
    "customer_curves": "clean_curves",
    "typical_days": "customer_curves",
}


class Part(NamedTuple):
    """One file of a folder. Parts are listed in the order of their ids."""

    file: str
    lowest_id: str
    highest_id: str
    rows: int
    content: str


class Source(NamedTuple):
    """A folder that this one draws on. The rest of the fields describe a day of the window of ``typical_days``."""

    for_day: date
    """The day that draws on it."""
    folder: str
    day: date
    is_workday: bool | None = None
    workday_share: float | None = None
    block: str | None = None
    """Shared by the days whose sum may be in the cache."""


INDEX_SCHEMA = pa.schema(zip(Part._fields, [*[pa.string()] * 3, pa.int64(), pa.string()], strict=True))
SOURCES_SCHEMA = pa.schema(
    zip(Source._fields, [pa.date32(), pa.string(), pa.date32(), pa.bool_(), pa.float64(), pa.string()], strict=True)
)


def _read_list(path: Path) -> Iterable[tuple]:
    rows = read_if_small(path)
    columns = (pq.read_table(path) if rows is None else rows).to_pydict()
    return zip(*columns.values(), strict=True)


def write_list(path: Path, entries: Iterable[NamedTuple], schema: pa.Schema) -> None:
    with replacing(path) as temporary:
        pq.write_table(pa.Table.from_pylist([entry._asdict() for entry in entries], schema), temporary)


@dataclass(frozen=True)
class Folder:
    path: Path
    """``store/parts/TABLE/NAME``."""

    @property
    def table(self) -> Table:
        return TABLES[self.path.parent.name]

    @property
    def store_root(self) -> Path:
        return self.path.parents[2]

    @cached_property
    def parts(self) -> list[Part]:
        return list(starmap(Part, _read_list(self.path / INDEX)))

    @cached_property
    def sources(self) -> list[Source]:
        return list(starmap(Source, _read_list(self.path / SOURCES)))

    def folder_of(self, source: Source) -> "Folder":
        return Folder(self.path.parents[1] / str(DRAWS_ON[self.table.name]) / source.folder)

    def is_whole(self) -> bool:
        """Whether none of its files has gone."""
        try:
            present = {path.name for path in self.path.iterdir()}
            return present.issuperset([SOURCES, *(part.file for part in self.parts)])
        except PermissionError:
            raise
        except (OSError, pa.ArrowException):
            return False


def table_parts(store_root: Path, table: str) -> Path:
    return store_root / PARTS / table


def folder_behind(path: Path) -> Folder | None:
    """The folder that a partition's file names, or None if the file holds its rows itself."""
    table = path.parent.name
    head = read_if_small(path) if table in DRAWS_ON else None
    if head is None or STORED_IN not in head.column_names:
        return None
    return Folder(table_parts(path.parents[2], table) / head[STORED_IN][0].as_py())


def remove_folder(path: Path) -> None:
    """It leaves the views' sight at once, however long the deleting takes."""
    aside = path.parents[1] / STAGING / f"removed-{path.name}"
    shutil.rmtree(aside, ignore_errors=True)
    aside.parent.mkdir(exist_ok=True)
    path.rename(aside)
    shutil.rmtree(aside)
