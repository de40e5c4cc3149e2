"""Write one table's day as one Parquet file."""

import hashlib
from collections.abc import Callable, Iterable
from datetime import date
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from lp_pipeline.store.files import replacing
from lp_pipeline.store.provenance import FOOTER_KEY, Provenance
from lp_pipeline.store.registry import Table
from lp_pipeline.store.sorted_files import ROW_GROUP_ROWS, parquet_options


class _HashingFile:
    """Fingerprints what passes through it, which saves a second pass over the rows."""

    closed = False

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.hash = hashlib.sha256()

    def write(self, content: bytes) -> int:
        self.hash.update(content)
        return self._file.write(content)


def conform(batch: pa.Table, table: Table, day: date) -> pa.Table:
    """The batch with the table's columns, in its order and types."""
    columns = [batch[field.name].cast(field.type) for field in table.schema if field.name != "day"]
    return pa.table([pa.repeat(day, len(batch)), *columns], schema=table.schema)


def write_partition(
    path: Path,
    table: Table,
    day: date,
    batches: Iterable[pa.Table],
    provenance: Provenance,
    verify: Callable[[Path], None],
) -> None:
    """Stream sorted batches to a temporary file, and publish it only if ``verify`` doesn't raise.

    ``provenance`` is stored after the last batch, so whatever makes the batches may still add to it.
    """
    with replacing(path) as temporary:
        with temporary.open("wb") as file:
            sink = _HashingFile(file)
            with pq.ParquetWriter(sink, table.schema, **parquet_options(table.schema)) as writer:
                for batch in batches:
                    if len(batch):
                        writer.write_table(conform(batch, table, day), ROW_GROUP_ROWS)
                        provenance.rows += len(batch)
                provenance.content = sink.hash.hexdigest()[:20]
                writer.add_key_value_metadata({FOOTER_KEY: provenance.model_dump_json()})
        verify(temporary)
