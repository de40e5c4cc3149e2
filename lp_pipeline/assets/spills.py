"""Rows that one batch sets aside for others, when they are needed in another order. A large day's go to disk."""

import secrets
from pathlib import Path
from typing import TypeAlias

import pyarrow as pa

from lp_pipeline.assets.output import Output
from lp_pipeline.store.sorted_files import IdRange

Spill: TypeAlias = pa.Table | Path


def spill(rows: pa.Table, id_column: str, output: Output) -> Spill:
    rows = rows.sort_by(id_column).combine_chunks()
    if output.staging is None or not len(rows):
        return rows
    path = output.staging.path / secrets.token_hex(8)
    with pa.ipc.new_file(str(path), rows.schema) as writer:
        writer.write_table(rows)
    return path


def _opened(aside: Spill) -> pa.Table:
    """A file is mapped, so only the rows that are used are read."""
    return pa.ipc.open_file(pa.memory_map(str(aside))).read_all() if isinstance(aside, Path) else aside


def read_spills(spills: list[Spill], id_column: str, ids: IdRange) -> list[pa.Table]:
    """The rows in a range of ids, from each spill that has any."""
    return [rows for aside in spills if len(rows := ids.cut(_opened(aside), id_column))]
