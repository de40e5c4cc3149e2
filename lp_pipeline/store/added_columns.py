"""A partition written before a column was added to its table reads with nulls in that column."""

from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa

from lp_pipeline.store.registry import TABLES


def select_columns(rows: pa.Table, path: Path, columns: Sequence[str] | None) -> pa.Table:
    """The wanted columns of rows that were read from ``path``. None means all of them.

    A partition's folder is named after its table. Other files, such as parsed deliveries, gain no columns.
    """
    table = TABLES.get(path.parent.name)
    if table is None:
        return rows.select(columns) if columns else rows
    wanted = columns or table.schema.names
    stored = set(rows.column_names)
    for name in wanted:
        if name not in stored:
            field = table.schema.field(name)
            rows = rows.append_column(field, pa.nulls(len(rows), field.type))
    return rows.select(wanted)
