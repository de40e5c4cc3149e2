"""Parquet files. A row's line is its number, counted from 1."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lp_pipeline.ingest.containers.sheet import EXACT_DIGITS_BELOW, Block, Origin, Request, Sheet
from lp_pipeline.ingest.limits import check_columns
from lp_pipeline.ingest.problems import Refusal
from lp_pipeline.messages import Message

SPARK_FOOTER_PREFIX = b"org.apache.spark."
JAVA_WRITER = "parquet-mr"  # under Spark and Hive


def _as_text(column: pa.Array) -> pa.Array:
    """Times are formatted once for each distinct value, which is far quicker than once a row."""
    if pa.types.is_temporal(column.type):
        coded = pc.dictionary_encode(column)
        return coded.dictionary.cast(pa.string()).take(coded.indices).fill_null("")
    if pa.types.is_nested(column.type):
        return pa.repeat("", len(column))
    if pa.types.is_float64(column.type):
        # An id that pandas has made a float would be written with an exponent.
        is_whole = pc.and_(pc.equal(pc.floor(column), column), pc.less(pc.abs(column), EXACT_DIGITS_BELOW))
        whole_text = pc.if_else(is_whole, column, None).cast(pa.int64()).cast(pa.string())
        return pc.coalesce(whole_text, column.cast(pa.string()), "")
    text = column.cast(pa.string()).fill_null("")
    if pa.types.is_decimal(column.type):
        # A database's whole number may come with ten decimals, which are no part of an id.
        return pc.replace_substring_regex(text, r"\.0*$|(\.\d*[1-9])0+$|^(0)E-\d+$", r"\1\2")
    return text


def _utc_columns(file: pq.ParquetFile) -> frozenset[int]:
    """INT96 timestamps carry no zone. Spark and Hive write UTC instants in them, and Impala wall-clock times."""
    footer = file.metadata
    is_from_spark = any(key.startswith(SPARK_FOOTER_PREFIX) for key in footer.metadata or {})
    if not is_from_spark and not (footer.created_by or "").startswith(JAVA_WRITER):
        return frozenset()
    int96_names = {column.path for column in file.schema if column.physical_type == "INT96"}
    return frozenset(position for position, name in enumerate(file.schema_arrow.names) if name in int96_names)


class ParquetSheet(Sheet):
    """A Parquet file as a sheet, whose header is its column names."""

    format = Message("file_format.parquet")
    has_column_names = True

    def __init__(self, source: Path | bytes, origin: Origin) -> None:
        self._source = source
        self.origin = origin
        with self._open() as file:
            self.preview = [file.schema_arrow.names]
            self.has_no_rows = file.metadata.num_rows == 0
            self.utc_columns = _utc_columns(file)
        names = self.preview[0]
        check_columns(len(names))
        if len(set(names)) < len(names):
            raise Refusal(Message("cause.parquet_repeats_names"), Message("remedy.correct_header"))

    def _open(self) -> pq.ParquetFile:
        source = self._source if isinstance(self._source, Path) else pa.BufferReader(self._source)
        return pq.ParquetFile(source, pre_buffer=False)

    def blocks(self, request: Request) -> Iterator[Block]:
        names = self.preview[0]
        line = 1
        with self._open() as file:
            wanted = [names[position] for position in request.columns]
            for batch in file.iter_batches(request.block_cells // request.width + 1, columns=wanted):
                columns = {}
                for position in request.columns:
                    column = batch[names[position]]
                    is_number = pa.types.is_floating(column.type) or pa.types.is_integer(column.type)
                    as_number = is_number and position not in request.text_columns
                    cells = column.cast(request.number_type, safe=False) if as_number else _as_text(column)
                    columns[position] = pa.chunked_array([cells])
                yield Block(columns, np.arange(line, line + len(batch)))
                line += len(batch)
