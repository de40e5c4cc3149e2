"""SQL on tables that are already in memory, for checks, joins and totals."""

import os
from collections.abc import Mapping
from functools import cache
from tempfile import TemporaryDirectory

import duckdb
import pyarrow as pa

MEMORY_LIMIT = "768MB"  # a join or sort that needs more goes through the disk


@cache
def _spill_folder(process_id: int) -> TemporaryDirectory[str]:
    """Private to the user, and deleted when the process ends."""
    return TemporaryDirectory(prefix="lp-pipeline-", ignore_cleanup_errors=True)


@cache
def _connection(process_id: int) -> duckdb.DuckDBPyConnection:
    """One for each process, since opening one costs milliseconds and a forked child can't use its parent's."""
    # On one thread, floats are added in the same order every time.
    connection = duckdb.connect(config={"threads": 1, "memory_limit": MEMORY_LIMIT})
    connection.execute("SET temp_directory = ?", [_spill_folder(process_id).name])
    return connection.execute("SET enable_external_access = false")


def select(sql: str, parameters: Mapping[str, object] | None = None, /, **tables: pa.Table) -> pa.Table:
    """Run a query on the tables, which it knows by their keywords. ``parameters`` fill its ``$names``.

    Users' text belongs in the parameters or the tables, never in ``sql``. The query can open no file, so a stage
    still sees only the partitions that it declared. Give it an ORDER BY if it returns several rows.
    """
    with _connection(os.getpid()).cursor() as cursor:
        for name, rows in tables.items():
            cursor.register(name, rows)
        return cursor.sql(sql, params=parameters).to_arrow_table()


def select_row(sql: str, parameters: Mapping[str, object] | None = None, /, **tables: pa.Table) -> dict:
    """``select`` for a query that gives exactly one row, such as totals. Money comes back as ``Decimal``."""
    (row,) = select(sql, parameters, **tables).to_pylist()
    return row
