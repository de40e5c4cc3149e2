"""DuckDB views over the Parquet files. The catalog holds no data, and can be rebuilt at any time."""

import glob
import time
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from lp_pipeline.errors import UserError
from lp_pipeline.messages import Message
from lp_pipeline.store.files import digest, replacing, write_text
from lp_pipeline.store.registry import REJECTED_ROWS, TABLES, Table
from lp_pipeline.store.store import Store

OFFLINE = {"autoinstall_known_extensions": False}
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
    return [*daily, (REJECTED_ROWS, store.rejected_folder)]


def _view(table: Table, folder: Path) -> str:
    """With the schema given, days written before a column was added still read, with nulls in it."""
    if next(folder.glob("*.parquet"), None) is None:
        nulls = ", ".join(f'NULL::{column.type} AS "{column.name}"' for column in table.columns)
        return f"CREATE VIEW {table.name} AS SELECT {nulls} WHERE false"
    schema = ", ".join(
        f"'{column.name}': {{name: '{column.name}', type: '{column.type}', default_value: NULL}}"
        for column in table.columns
    )
    files = _literal(f"{glob.escape(str(folder))}/*.parquet")
    source = f"read_parquet({files}, schema = MAP {{{schema}}}, hive_partitioning = false)"
    return f"CREATE VIEW {table.name} AS SELECT * FROM {source}"


def _views(store: Store) -> list[str]:
    return [*(_view(table, folder) for table, folder in _folders(store)), LONG_VIEW]


def _comments(table: Table) -> list[str]:
    columns = [f'COMMENT ON COLUMN {table.name}."{c.name}" IS {_literal(c.meaning)}' for c in table.columns]
    return [f"COMMENT ON VIEW {table.name} IS {_literal(table.description)}", *columns]


def refresh_warehouse(store: Store) -> None:
    """Rebuild ``warehouse.duckdb`` if it is gone, the site has moved, or the tables have changed.

    It is made under another name and renamed, so whoever has the old one open is not disturbed.
    """
    for table, folder in _folders(store):
        # A file with no rows keeps the glob from failing before the first day is built.
        if not (folder / "_empty.parquet").exists():
            with replacing(folder / "_empty.parquet") as temporary:
                pq.write_table(table.schema.empty_table(), temporary)
    statements = _views(store) + [comment for table, _ in _folders(store) for comment in _comments(table)]
    path = store.root / "warehouse.duckdb"
    stamp = store.root / "warehouse.stamp"
    if path.exists() and stamp.exists() and stamp.read_text() == digest(statements):
        return
    try:
        with replacing(path) as temporary, duckdb.connect(temporary, config=dict(OFFLINE)) as connection:
            connection.execute(";".join(["BEGIN", *statements, "COMMIT"]))
    except duckdb.Error as error:
        raise UserError(Message("store.warehouse_not_written", path=path, error=error)) from None
    path.with_suffix(".duckdb.wal").unlink(missing_ok=True)
    write_text(stamp, digest(statements))


def query(store: Store, sql: str) -> pa.Table:
    """Run one read-only statement. It takes no lock, so it works while a run is writing."""
    for attempt in range(1, ATTEMPTS + 1):
        try:
            with duckdb.connect(config=dict(OFFLINE)) as connection:
                kinds = [statement.type for statement in connection.extract_statements(sql)]
                if kinds != [duckdb.StatementType.SELECT]:
                    raise UserError(Message("query.not_read_only"))
                connection.execute(";".join(_views(store)))
                return connection.sql(sql).to_arrow_table()
        except (duckdb.ParserException, duckdb.BinderException, duckdb.CatalogException) as error:
            raise UserError(Message("query.not_understood", error=error)) from None
        except (duckdb.Error, OSError) as error:
            # A file that a run replaces in mid-query fails in many ways, and reads well a moment later.
            if attempt == ATTEMPTS:
                raise UserError(Message("verbatim", text=error)) from None
            time.sleep(0.05 * attempt)
    raise AssertionError("the last attempt returns or raises")
