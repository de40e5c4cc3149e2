"""Delimited text.

PyArrow parses blocks in which every line is one row of the right width. Other blocks go through the slower ``csv``
module, so that each bad row can be reported with its line.
"""

import csv
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from lp_pipeline.ingest.containers.decoding import QUOTED_CELL_LINES, Decoder
from lp_pipeline.ingest.containers.sheet import MISSING_WORDS, Block, Origin, Request, Sheet, blocks_from_rows
from lp_pipeline.ingest.limits import MAX_LINE_BYTES, PREVIEW_ROWS, check_columns
from lp_pipeline.ingest.problems import EMPTY_FILE, Refusal
from lp_pipeline.messages import Message

DELIMITERS = {
    "\t": Message("delimiter.tab"),
    ";": Message("delimiter.semicolon"),
    "|": Message("delimiter.pipe"),
    ",": Message("delimiter.comma"),
}
NULL_SPELLINGS = sorted({spelling for word in MISSING_WORDS for spelling in (word, word.upper())} | {"NaN", "None"})
SMALL_BLOCK_BYTES = 1 << 18
CODED_TEXT = pa.dictionary(pa.int32(), pa.string())


def _split(text: str, delimiter: str, strict: bool = False) -> list[str] | None:
    """One row's cells, or None if its quotes can't be parsed."""
    if '"' not in text:
        return text.split(delimiter)
    try:
        return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True, strict=strict))
    except csv.Error:
        return None


def _multiline_row(line: str, following: list[str], delimiter: str) -> tuple[list[str], int] | None:
    """The cells and line count of a row whose first line leaves a quote open. None if the quote is a stray one."""
    extra_lines = next((count for count, other in enumerate(following, 1) if other.count('"') % 2), 0)
    if extra_lines == 0:
        return None
    # A real cell would not hold two rows' worth of delimiters.
    quoted = [line[line.rfind('"') :], *following[: extra_lines - 1]]
    quoted_delimiters = sum(text.count(delimiter) for text in quoted)
    if quoted_delimiters >= 2 * max(line.count(delimiter), 2):
        return None
    joined = "\n".join([line, *following[:extra_lines]]).replace("\r", "")
    cells = _split(joined, delimiter, strict=True)
    return (cells, 1 + extra_lines) if cells else None


def _rows(block: bytes, delimiter: str, first_line: int) -> Iterator[tuple[int, list[str], int]]:
    """Each row's first line, cells and count of lines. A stray quote spoils only its own line."""
    lines = block.decode().split("\n")[:-1]
    at = 0
    while at < len(lines):
        line = lines[at].rstrip("\r")
        cells = _split(line, delimiter) or line.split(delimiter)
        span = 1
        leaves_quote_open = line.count('"') % 2 == 1
        if leaves_quote_open and (row := _multiline_row(line, lines[at + 1 : at + QUOTED_CELL_LINES], delimiter)):
            cells, span = row
        yield first_line + at, cells, span
        at += span


def _guess_delimiter(lines: list[str]) -> str:
    """The one that splits the most lines into the same number of cells."""

    def agreement(delimiter: str) -> tuple[int, int]:
        widths = Counter(len(_split(line, delimiter) or ()) for line in lines)
        splits = [(rows, width) for width, rows in widths.items() if width > 1]
        rows_split = sum(rows for rows, _ in splits)
        rows_alike, usual_width = max(splits, default=(0, 0))
        return rows_split + rows_alike, usual_width

    return max(DELIMITERS, key=agreement)


class TextSheet(Sheet):
    """A file of delimited text. Its delimiter is guessed from its first lines."""

    def __init__(self, open_stream: Callable[[], IO[bytes]], origin: Origin, decoder: Decoder) -> None:
        self._open = open_stream
        self._decoder = decoder
        self.origin = origin
        with open_stream() as stream:
            start = b"".join(islice(decoder.blocks(stream), 2))
        lines = start.split(b"\n", PREVIEW_ROWS)[:-1]
        if not start.strip():
            raise Refusal(*EMPTY_FILE)
        if start.count(b"\0", 0, 2000) > 4:
            raise Refusal(Message("cause.unknown_format"), Message("remedy.csv_or_remove"))
        self._delimiter = _guess_delimiter([line.decode().rstrip("\r") for line in lines])
        self.may_use_decimal_comma = self._delimiter != ","
        rows = list(_rows(b"\n".join([*lines, b""]), self._delimiter, 1))
        self.preview = [cells for _, cells, _ in rows]
        self._lines_before = [0, *(line + span - 1 for line, _, span in rows)]
        check_columns(max(map(len, self.preview)))

    @property
    def format(self) -> Message:
        encoding = self._decoder.encoding or "ascii"
        return Message("file_format.text", encoding=encoding, delimiter=DELIMITERS[self._delimiter])

    @property
    def guessed_encoding(self) -> str | None:
        # Bytes are hardly ever valid UTF-8 by chance.
        return self._decoder.encoding if self._decoder.is_guessed and self._decoder.encoding != "utf-8" else None

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        first_line = 1
        with self._open() as stream:
            for block in self._decoder.blocks(stream):
                yield from ((line, cells) for line, cells, _ in _rows(block, self._delimiter, first_line))
                first_line += block.count(b"\n")

    def blocks(self, request: Request) -> Iterator[Block]:
        to_skip = self._lines_before[request.first_row]
        line = 1
        with self._open() as stream:
            for block in self._decoder.blocks(stream):
                while line <= to_skip and block:
                    block = block[block.index(b"\n") + 1 :]
                    line += 1
                if block:
                    count = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
                    yield from self._parse(block, line, count, request)
                    line += count

    def _parse(self, block: bytes, line: int, count: int, request: Request) -> Iterator[Block]:
        """Parse ``count`` lines, numbered from ``line``.

        A large irregular block is split and tried again, so that a few bad lines don't put all of it on the slow path.
        """
        if block.isspace():
            return
        if parsed := self._parse_regular(block, line, count, request):
            yield parsed
        elif len(block) > SMALL_BLOCK_BYTES and count > 64 and b'"' not in block:
            start = 0
            while start < len(block):
                end = block.find(b"\n", start + len(block) // 12) + 1 or len(block)
                part_count = block.count(b"\n", start, end)
                yield from self._parse(block[start:end], line, part_count, request)
                start = end
                line = line + part_count
        else:
            rows = ((first, cells) for first, cells, _ in _rows(block, self._delimiter, line))
            yield from blocks_from_rows(rows, request)

    def _parse_regular(self, block: bytes, line: int, count: int, request: Request) -> Block | None:
        """The block as PyArrow parses it, or None unless every line is one row of the right width."""
        first_line = block[: block.index(b"\n")].decode().rstrip("\r")
        ends_with_delimiter = first_line.count(self._delimiter) == request.width and first_line[-1] == self._delimiter
        width = request.width + ends_with_delimiter
        left_off = request.width - len(_split(first_line, self._delimiter) or ())
        if 0 < left_off <= request.optional_cells:
            width -= left_off
        is_too_short = count * width > len(block)
        has_space_before_quote = f'{self._delimiter} "' in first_line  # PyArrow would keep such quotes as text
        if is_too_short or has_space_before_quote:
            return None
        names = [str(n) for n in range(width)]
        text_types = {str(n): CODED_TEXT for n in (*request.text_columns, *range(request.width, width))}
        # If some number cell is not a plain number, read the number columns as text.
        for number_type in (request.number_type, pa.string()):
            types = {str(n): number_type for n in request.number_columns} | text_types
            with suppress(pa.ArrowInvalid):
                table = pyarrow.csv.read_csv(
                    pa.BufferReader(block),
                    pyarrow.csv.ReadOptions(column_names=names, block_size=MAX_LINE_BYTES),
                    pyarrow.csv.ParseOptions(
                        delimiter=self._delimiter, ignore_empty_lines=False, newlines_in_values=b'"' in block
                    ),
                    pyarrow.csv.ConvertOptions(
                        column_types=types,
                        include_columns=[name for name in types if int(name) < width] or names[:1],
                        null_values=NULL_SPELLINGS,
                        decimal_point=request.decimal,
                        check_utf8=False,
                    ),
                )
                overflows = width > request.width and any(table[names[-1]].cast(pa.string()).unique().to_pylist())
                if len(table) != count or overflows:
                    return None
                blanks = pa.chunked_array([pa.repeat("", count if width < request.width else 0)])
                columns = {n: table[str(n)] if n < width else blanks for n in request.columns}
                return Block(columns, np.arange(line, line + count))
        return None
