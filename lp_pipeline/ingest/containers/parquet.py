"""Parquet files. A row's line is its number, counted from 1."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lp_pipeline.ingest.containers.sheet import Block, Request, Sheet
from lp_pipeline.ingest.limits import check_columns
from lp_pipeline.messages import Message

BLOCK_CELLS = 4_000_000


def _as_text(column: pa.Array) -> pa.Array:
    """Times are formatted once for each distinct value, which is far quicker than once a row."""
    if pa.types.is_temporal(column.type):
        coded = pc.dictionary_encode(column)
        return coded.dictionary.cast(pa.string()).take(coded.indices).fill_null("")
    return column.cast(pa.string()).fill_null("")


class ParquetSheet(Sheet):
    """A Parquet file as a sheet, whose header is its column names."""

    format = Message("file_format.parquet")

    def __init__(self, source: Path | bytes, name: str, stem: str) -> None:
        self._source = source
        self.name = name
        self.stem = stem
        with self._open() as file:
            self.preview = [file.schema_arrow.names]
        check_columns(len(self.preview[0]))

    def _open(self) -> pq.ParquetFile:
        source = self._source if isinstance(self._source, Path) else pa.BufferReader(self._source)
        return pq.ParquetFile(source, pre_buffer=False)

    def blocks(self, request: Request) -> Iterator[Block]:
        names = self.preview[0]
        line = 1
        with self._open() as file:
            wanted = [names[position] for position in request.columns]
            for batch in file.iter_batches(BLOCK_CELLS // request.width, columns=wanted):
                columns = {}
                for position in request.columns:
                    column = batch[names[position]]
                    is_number = pa.types.is_floating(column.type) or pa.types.is_integer(column.type)
                    as_number = is_number and position not in request.text_columns
                    cells = column.cast(request.number_type, safe=False) if as_number else _as_text(column)
                    columns[position] = pa.chunked_array([cells])
                yield Block(columns, np.arange(line, line + len(batch)))
                line += len(batch)
