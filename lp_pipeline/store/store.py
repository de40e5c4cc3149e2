"""The store's folder: where everything lives, its format version, and its lock."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd
import pyarrow as pa
from filelock import FileLock, Timeout

from lp_pipeline.errors import UserError
from lp_pipeline.messages import Message
from lp_pipeline.store.columns import Ids, sorted_unique, text_array
from lp_pipeline.store.erasures import Erasures
from lp_pipeline.store.files import TEMPORARY_SUFFIX, write_text
from lp_pipeline.store.history import History
from lp_pipeline.store.ledger import Kind, Ledger
from lp_pipeline.store.provenance import Input, Provenance, read_provenance
from lp_pipeline.store.registry import TABLES
from lp_pipeline.store.sorted_files import read_all, read_ids

# Format 2 keeps notes and refusals as codes and arguments. It reads format 1's sentences as they are.
# It also has a history of master data and settings, which a store of format 1 is given by its first run.
FORMAT_VERSION = 2
# Files within a delivery's folder.
REFERENCE_ROWS = "rows.parquet"
REJECTED_LINES = "rejected.parquet"


def _no_rows(table: str, columns: Sequence[str] | None) -> pa.Table:
    schema = TABLES[table].schema
    return schema.empty_table().select(columns or schema.names)


@dataclass(frozen=True)
class Store:
    root: Path
    declared: tuple[Input, ...] | None = None
    """If given, the only partitions that may be touched."""

    def check_format(self) -> None:
        """Refuse a store that a newer release wrote."""
        path = self.root / "format.json"
        try:
            version = int(json.loads(path.read_bytes())["version"]) if path.exists() else FORMAT_VERSION
        except (ValueError, KeyError, TypeError):
            raise UserError(Message("store.format_damaged", path=path)) from None
        if version > FORMAT_VERSION:
            raise UserError(Message("store.format_too_new", path=self.root, version=version, newest=FORMAT_VERSION))

    @property
    def lock_file(self) -> Path:
        return self.root / ".lock"

    @contextmanager
    def writing(self, on_wait: Callable[[], None] = lambda: None) -> Iterator[None]:
        """Be the store's only writer. A thread may nest this, and the system frees it if the process dies."""
        self.root.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.lock_file, is_singleton=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            on_wait()
            lock.acquire()
        try:
            self.check_format()
            write_text(self.root / "format.json", json.dumps({"version": FORMAT_VERSION}))
            yield
        finally:
            lock.release()

    def remove_leftovers(self) -> None:
        """Delete what a killed writer left half written. Only the lock's holder may call this."""
        for folder in ("", "tables/*/", "parts/*/*/", "settings/", "references/", "deliveries/*/", "rejected/"):
            for path in self.root.glob(f"{folder}.*{TEMPORARY_SUFFIX}*"):
                path.unlink()

    def table_folder(self, table: str) -> Path:
        return self.root / "tables" / table

    def partition(self, table: str, day: date) -> Path:
        if self.declared is not None:
            is_declared = any(read.source == table and read.among([day]) for read in self.declared)
            if not is_declared:
                raise LookupError(f"the stage reads {table} for {day} without declaring it")
        return self.table_folder(table) / f"{day}.parquet"

    def days(self, table: str) -> list[date]:
        return sorted(date.fromisoformat(path.stem) for path in self.table_folder(table).glob("????-??-??.parquet"))

    def existing(self, table: str, day: date) -> Path | None:
        path = self.partition(table, day)
        return path if path.exists() else None

    def paths(self, table: str, days: Iterable[date]) -> list[Path | None]:
        """Each day's file, or None where it has none."""
        return [self.existing(table, day) for day in days]

    def provenance(self, table: str, day: date) -> Provenance | None:
        return read_provenance(self.partition(table, day))

    def read(self, table: str, day: date, columns: Sequence[str] | None = None) -> pa.Table:
        """One day of a table, or no rows if it has not been built."""
        path = self.existing(table, day)
        if path is None:
            return _no_rows(table, columns)
        return read_all(path, columns)

    def read_days(self, table: str, days: Iterable[date], columns: Sequence[str] | None = None) -> pa.Table:
        """Several days of a table, one after another."""
        parts = [self.read(table, day, columns) for day in days]
        return pa.concat_tables(parts or [_no_rows(table, columns)])

    def frame(self, table: str, days: Iterable[date], columns: Sequence[str] | None = None) -> pd.DataFrame:
        """``read_days`` as a DataFrame."""
        return self.read_days(table, days, columns).to_pandas(use_threads=False)

    def frame_of(self, ids: Ids, table: str, days: Iterable[date], columns: Sequence[str]) -> pd.DataFrame:
        """Only some meters' or customers' rows of several days, with their id first."""
        id_column = TABLES[table].key[0]
        wanted = sorted_unique([text_array(ids)])
        parts = [read_ids(path, id_column, wanted, columns) for path in self.paths(table, days) if path]
        return pa.concat_tables(parts or [_no_rows(table, [id_column, *columns])]).to_pandas(use_threads=False)

    def delivery_folder(self, name: str) -> Path:
        return self.root / "deliveries" / name

    def load_ledger(self) -> Ledger:
        path = self.root / "ledger.json"
        if not path.exists() and self.days("raw_readings"):
            raise UserError(Message("store.ledger_missing", path=path))
        return Ledger.load(path)

    def save_ledger(self, ledger: Ledger) -> None:
        ledger.save(self.root / "ledger.json")

    def load_history(self) -> History | None:
        return History.load(self.root / "history.json")

    def save_history(self, history: History) -> None:
        history.save(self.root / "history.json")

    def load_erasures(self) -> Erasures:
        return Erasures.load(self.root / "erased.json")

    def save_erasures(self, erasures: Erasures) -> None:
        erasures.save(self.root / "erased.json")

    @property
    def rejected_folder(self) -> Path:
        return self.root / "rejected"

    def failure_note(self, day: date) -> Path:
        return self.root / "failures" / f"{day}.txt"


def is_locked(path: Path) -> bool:
    """Whether a living process holds a lock file."""
    if not path.exists():
        return False
    try:
        with FileLock(path, timeout=0):
            return False
    except Timeout:
        return True


def part_name(day: date, kind: Kind, number: int) -> str:
    """The name, within a delivery's folder, of one sorted file of a day."""
    return f"{day}.{kind}.{number}.parquet"
