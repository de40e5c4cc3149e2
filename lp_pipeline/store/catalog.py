"""DuckDB views over the Parquet files. The catalog holds no data, and can be rebuilt at any time."""

import glob
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from lp_pipeline.errors import UserError
from lp_pipeline.messages import Message
from lp_pipeline.store.files import digest, replacing, write_text
from lp_pipeline.store.issued import record_folder
from lp_pipeline.store.parts.folders import DRAWS_ON, PART_SUFFIX, PARTS, SOURCES, table_parts
from lp_pipeline.store.parts.views import Scan, head_table, part_table, parts_view, sources_table, whole_view
from lp_pipeline.store.read_only import only_reads
from lp_pipeline.store.registry import RECORDS, REJECTED_ROWS, TABLES, Table
from lp_pipeline.store.registry.schema import Column
from lp_pipeline.store.store import Store

OFFLINE = {"autoinstall_known_extensions": False}
# Most analysts' tools embed DuckDB 1.x, which can't open a file in the newest format.
OPENS_IN_DUCKDB_1 = {"storage_compatibility_version": "v1.0.0"}
SCAN_OPTIONS = "filename = true, hive_partitioning = false"
ATTEMPTS = 4
LONG_VIEW = """
    CREATE VIEW clean_curves_long AS
    SELECT day, meter_id, slot, day + INTERVAL 15 MINUTE * (slot - 1) AS starts_at, kw, quality
    FROM (
        SELECT day, meter_id, unnest(range(1, 97)) AS slot, unnest(kw) AS kw, unnest(quality) AS quality
        FROM clean_curves
    )
"""


def _literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _folders(store: Store) -> list[tuple[Table, Path]]:
    daily = [(table, store.table_folder(table.name)) for table in TABLES.values()]
    records = [(record, record_folder(store, record)) for record in RECORDS.values()]
    return [*daily, (REJECTED_ROWS, store.rejected_folder), *records]


def _files(folder: Path, pattern: str) -> str:
    return _literal(f"{glob.escape(str(folder))}/{pattern}")


def _scan(columns: Sequence[Column], folder: Path, pattern: str) -> str:
    """With the schema given, days written before a column was added still read, with nulls in it."""
    if next(folder.glob(pattern), None) is None:
        nulls = ", ".join(f'NULL::{column.type} AS "{column.name}"' for column in columns)
        return f"SELECT {nulls}, '' AS filename WHERE false"
    schema = ", ".join(
        f"'{column.name}': {{name: '{column.name}', type: '{column.type}', default_value: NULL}}" for column in columns
    )
    return f"SELECT * FROM read_parquet({_files(folder, pattern)}, schema = MAP {{{schema}}}, {SCAN_OPTIONS})"


def _portable_scan(columns: Sequence[Column], folder: Path, pattern: str) -> str:
    """The same for DuckDB 1.x, which takes no schema by name. It finds every column in the folder's empty file."""
    typed = ", ".join(f'"{column.name}"::{column.type} AS "{column.name}"' for column in columns)
    return (
        f"SELECT {typed}, filename FROM read_parquet({_files(folder, pattern)}, union_by_name = true, {SCAN_OPTIONS})"
    )


def _is_in_parts(store: Store, table: Table) -> bool:
    """Whether some day of it may be. Those views take long to make, so a small site does without."""
    return table.name in DRAWS_ON and (store.root / PARTS).exists()


def _views(store: Store, scan: Scan) -> list[str]:
    views = ["CREATE SCHEMA parts"] if (store.root / PARTS).exists() else []
    for table, folder in _folders(store):
        if _is_in_parts(store, table):
            views += [parts_view(table, store.root, scan), whole_view(table, folder, scan)]
        else:
            rows = scan(table.columns, folder, "*.parquet")
            views.append(f"CREATE VIEW {table.name} AS SELECT * EXCLUDE (filename) FROM ({rows})")
    return [*views, LONG_VIEW]


def _empty_files(store: Store) -> Iterator[tuple[Path, Table]]:
    """A file with no rows keeps a glob from failing before the first day is built, and has the newest columns."""
    for table, folder in _folders(store):
        if _is_in_parts(store, table):
            empty_folder = table_parts(store.root, table.name) / "_empty"
            yield empty_folder / f"_empty{PART_SUFFIX}", part_table(table)
            yield empty_folder / SOURCES, sources_table(table)
            table = head_table(table)
        yield folder / "_empty.parquet", table


def _comments(table: Table) -> list[str]:
    columns = [f'COMMENT ON COLUMN {table.name}."{c.name}" IS {_literal(c.meaning)}' for c in table.columns]
    return [f"COMMENT ON VIEW {table.name} IS {_literal(table.description)}", *columns]


def refresh_warehouse(store: Store) -> None:
    """Rebuild ``warehouse.duckdb`` if it is gone, the site has moved, or the tables have changed.

    It is made under another name and renamed, so whoever has the old one open is not disturbed.
    """
    comments = [comment for table, _ in _folders(store) for comment in _comments(table)]
    statements = _views(store, _portable_scan) + comments
    state = digest(statements, OPENS_IN_DUCKDB_1)
    path = store.root / "warehouse.duckdb"
    stamp = store.root / "warehouse.stamp"
    is_current = path.exists() and stamp.exists() and stamp.read_text() == state
    for empty_file, table in _empty_files(store):
        if not is_current or not empty_file.exists():
            with replacing(empty_file) as temporary:
                pq.write_table(table.schema.empty_table(), temporary)
    if is_current:
        return
    try:
        with (
            replacing(path) as temporary,
            duckdb.connect(temporary, config={**OFFLINE, **OPENS_IN_DUCKDB_1}) as connection,
        ):
            connection.execute(";".join(["BEGIN", *statements, "COMMIT"]))
    except duckdb.Error as error:
        raise UserError(Message("store.warehouse_not_written", path=path, error=error)) from None
    path.with_suffix(".duckdb.wal").unlink(missing_ok=True)
    write_text(stamp, state)


def query(store: Store, sql: str) -> pa.Table:
    """Run one read-only statement. It takes no lock, so it works while a run is writing."""
    for attempt in range(1, ATTEMPTS + 1):
        try:
            with duckdb.connect(config=dict(OFFLINE)) as connection:
                if not only_reads(connection, sql):
                    raise UserError(Message("query.not_read_only"))
                connection.execute(";".join(_views(store, _scan)))
                return connection.sql(sql).to_arrow_table()
        except (duckdb.ParserException, duckdb.BinderException, duckdb.CatalogException) as error:
            raise UserError(Message("query.not_understood", error=error)) from None
        except (duckdb.Error, OSError) as error:
            # A file that a run replaces in mid-query fails in many ways, and reads well a moment later.
            if attempt == ATTEMPTS:
                raise UserError(Message("verbatim", text=error)) from None
            time.sleep(0.05 * attempt)
    raise AssertionError("the last attempt returns or raises")
