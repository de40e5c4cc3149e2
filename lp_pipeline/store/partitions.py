"""Write one table's day as one Parquet file: its rows, or the head of a folder of parts."""

import hashlib
from collections.abc import Iterable
from datetime import date
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from lp_pipeline.store.compression import large_file_options, parquet_options
from lp_pipeline.store.parts.folders import DRAWS_ON, STORED_IN, Folder
from lp_pipeline.store.provenance import FOOTER_KEY, Provenance
from lp_pipeline.store.registry import Table
from lp_pipeline.store.sorted_files import ROW_GROUP_ROWS

LARGE_GROUP_ROWS = 16384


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


def write_rows(path: Path, table: Table, day: date, batches: Iterable[pa.Table], provenance: Provenance) -> None:
    """Stream sorted batches, none of them empty, to a file.

    ``provenance`` is stored after the last batch, so whatever makes the batches may still add to it.
    """
    batches = iter(batches)
    first = list(islice(batches, 1))
    is_large = any(len(batch) > ROW_GROUP_ROWS for batch in first) and table.name not in DRAWS_ON
    options = large_file_options(table.schema) if is_large else parquet_options(table.schema)
    with path.open("wb") as file:
        sink = _HashingFile(file)
        with pq.ParquetWriter(sink, table.schema, **options) as writer:
            for batch in chain(first, batches):
                writer.write_table(conform(batch, table, day), LARGE_GROUP_ROWS if is_large else ROW_GROUP_ROWS)
                provenance.rows += len(batch)
            provenance.content = sink.hash.hexdigest()[:20]
            writer.add_key_value_metadata({FOOTER_KEY: provenance.model_dump_json()})


def write_head(path: Path, folder: Folder, day: date, provenance: Provenance) -> None:
    """The file that stands for a folder of parts."""
    provenance.in_parts = True
    provenance.rows = sum(part.rows for part in folder.parts)
    provenance.content = folder.path.name
    footer = {FOOTER_KEY: provenance.model_dump_json()}
    pq.write_table(pa.table({"day": [day], STORED_IN: [folder.path.name]}, metadata=footer), path)
