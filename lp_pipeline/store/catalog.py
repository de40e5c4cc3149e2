"""DuckDB views over the Parquet files. The catalog holds no data, and can be rebuilt at any time."""

import glob
import time
from collections.abc import Callable
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from lp_pipeline.errors import UserError
from lp_pipeline.messages import Message
from lp_pipeline.store.files import digest, replacing, write_text
from lp_pipeline.store.issued import record_folder
from lp_pipeline.store.read_only import only_reads
from lp_pipeline.store.registry import RECORDS, REJECTED_ROWS, TABLES, Table
from lp_pipeline.store.store import Store

OFFLINE = {"autoinstall_known_extensions": False}
# Most analysts' tools embed DuckDB 1.x, which can't open a file in the newest format.
OPENS_IN_DUCKDB_1 = {"storage_compatibility_version": "v1.0.0"}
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


def _files(folder: Path) -> str:
    return _literal(f"{glob.escape(str(folder))}/*.parquet")


def _view(table: Table, folder: Path) -> str:
    """With the schema given, days written before a column was added still read, with nulls in it."""
    if next(folder.glob("*.parquet"), None) is None:
        nulls = ", ".join(f'NULL::{column.type} AS "{column.name}"' for column in table.columns)
        return f"CREATE VIEW {table.name} AS SELECT {nulls} WHERE false"
    schema = ", ".join(
        f"'{column.name}': {{name: '{column.name}', type: '{column.type}', default_value: NULL}}"
        for column in table.columns
    )
    source = f"read_parquet({_files(folder)}, schema = MAP {{{schema}}}, hive_partitioning = false)"
    return f"CREATE VIEW {table.name} AS SELECT * FROM {source}"


def _portable_view(table: Table, folder: Path) -> str:
    """The same for DuckDB 1.x, which takes no schema by name. It finds every column in the folder's empty file."""
    columns = ", ".join(f'"{column.name}"::{column.type} AS "{column.name}"' for column in table.columns)
    source = f"read_parquet({_files(folder)}, union_by_name = true, hive_partitioning = false)"
    return f"CREATE VIEW {table.name} AS SELECT {columns} FROM {source}"


def _views(store: Store, view: Callable[[Table, Path], str]) -> list[str]:
    return [*(view(table, folder) for table, folder in _folders(store)), LONG_VIEW]


def _comments(table: Table) -> list[str]:
    columns = [f'COMMENT ON COLUMN {table.name}."{c.name}" IS {_literal(c.meaning)}' for c in table.columns]
    return [f"COMMENT ON VIEW {table.name} IS {_literal(table.description)}", *columns]


def refresh_warehouse(store: Store) -> None:
    """Rebuild ``warehouse.duckdb`` if it is gone, the site has moved, or the tables have changed.

    It is made under another name and renamed, so whoever has the old one open is not disturbed.
    """
    comments = [comment for table, _ in _folders(store) for comment in _comments(table)]
    statements = _views(store, _portable_view) + comments
    state = digest(statements, OPENS_IN_DUCKDB_1)
    path = store.root / "warehouse.duckdb"
    stamp = store.root / "warehouse.stamp"
    is_current = path.exists() and stamp.exists() and stamp.read_text() == state
    for table, folder in _folders(store):
        # A file with no rows keeps the glob from failing before the first day is built, and has the newest columns.
        if not is_current or not (folder / "_empty.parquet").exists():
            with replacing(folder / "_empty.parquet") as temporary:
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
                connection.execute(";".join(_views(store, _view)))
                return connection.sql(sql).to_arrow_table()
        except (duckdb.ParserException, duckdb.BinderException, duckdb.CatalogException) as error:
            raise UserError(Message("query.not_understood", error=error)) from None
        except (duckdb.Error, OSError) as error:
            # A file that a run replaces in mid-query fails in many ways, and reads well a moment later.
            if attempt == ATTEMPTS:
                raise UserError(Message("verbatim", text=error)) from None
            time.sleep(0.05 * attempt)
    raise AssertionError("the last attempt returns or raises")
