"""A partition written before a column was added to its table reads with nulls in that column."""

from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa

from lp_pipeline.store.registry import TABLES


def with_schema(rows: pa.Table, schema: pa.Schema) -> pa.Table:
    """The schema's columns of some rows, with nulls for those that they lack."""
    stored = set(rows.column_names)
    for field in schema:
        if field.name not in stored:
            rows = rows.append_column(field, pa.nulls(len(rows), field.type))
    return rows.select(schema.names)


def select_columns(rows: pa.Table, path: Path, columns: Sequence[str] | None) -> pa.Table:
    """The wanted columns of rows that were read from ``path``. None means all of them.

    A partition's folder is named after its table. Other files, such as parsed deliveries, gain no columns.
    """
    table = TABLES.get(path.parent.name)
    if table is None:
        return rows.select(columns) if columns else rows
    return with_schema(rows, pa.schema(map(table.schema.field, columns)) if columns else table.schema)
