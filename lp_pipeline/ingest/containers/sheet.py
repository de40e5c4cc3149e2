"""A sheet: one table of cells, whatever kind of file it came from."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice

import numpy as np
import pyarrow as pa

from lp_pipeline.ingest.limits import PREVIEW_ROWS
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import Ints

MISSING_WORDS = ("", *r"null - -- --- n/a na nan none #n/a \n (null) / — – 空 无".split())
BLOCK_CELLS = 2_000_000
LEAST_ROWS_FOR_HABIT = 3
EXACT_DIGITS_BELOW = 1e15  # a float, as in Excel, keeps 15 digits


@dataclass(frozen=True)
class Origin:
    """Where a sheet is within the delivered file."""

    stem: str
    """The name of the file that holds it, without suffixes."""
    member: str = ""
    """That file's path within an archive."""
    title: str = ""
    """The worksheet's name."""


@dataclass(frozen=True)
class Request:
    """Which of a sheet's cells to read, and as what. Columns are given by position."""

    first_row: int
    """The position in the preview at which data begins."""
    width: int
    text_columns: tuple[int, ...]
    number_columns: tuple[int, ...] = ()
    """These come back as numbers if every cell in the block is a plain number, and otherwise as text."""
    number_type: pa.DataType = field(default_factory=pa.float64)
    decimal: str = "."
    optional_cells: int = 0
    """How many of its last cells a row may leave off. They are read as empty."""
    wordy_cells: int = 0
    """How many of its last cells hold no numbers. They are optional too, where several rows leave them off."""
    block_cells: int = BLOCK_CELLS
    """The size of a block, where the kind of file leaves a choice."""

    @property
    def columns(self) -> tuple[int, ...]:
        return tuple(dict.fromkeys(self.text_columns + self.number_columns))


@dataclass(frozen=True)
class Block:
    """Consecutive rows of a sheet: the requested columns by position, and each row's line in the file."""

    columns: dict[int, pa.ChunkedArray]
    lines: Ints
    broken: list[tuple[int, list[str]]] = field(default_factory=list)
    """The line and cells of each row that has the wrong number of cells."""


class Sheet(ABC):
    """A table in a file. Its first rows are at hand for finding the header, and the rest is read in blocks."""

    origin: Origin
    preview: list[list[str]]
    """The first rows, as text."""
    may_use_decimal_comma = False
    """Whether unquoted numbers may have a decimal comma, so that "1.234" could mean 1234."""
    is_hidden = False
    has_no_rows = False
    """Whether the kind of file states that it has none, so that it was not cut short."""
    has_column_names = False
    """Whether the kind of file fixes the header. The preview then holds only that."""
    utc_columns: frozenset[int] = frozenset()
    """The columns whose times are in UTC, though their cells don't say so."""

    @property
    def name(self) -> Message | str:
        """The worksheet or archive member, for messages; empty for a plain file."""
        member = self.origin.member
        title = self.origin.title.rstrip()
        if not title:
            return member
        if member:
            return Message("sheet.in_archive", member=member.lstrip(), title=title)
        return Message("sheet.named", title=title)

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line and cells, for layouts whose rows differ in width. Sheets that can be longer override it."""
        return enumerate(self.preview, 1)

    def error_lines(self, column: int) -> list[int]:
        """The lines on which a column's cell reads as empty, but holds a spreadsheet's error."""
        return []

    def header_at(self, row: int) -> list[str]:
        """A row of the preview, up to its last cell that is not blank."""
        cells = list(self.preview[row])
        while cells and not cells[-1].strip():
            cells.pop()
        return cells

    def cells_below(self, row: int) -> list[str]:
        """The next row of the preview, or no cells after its last."""
        return self.preview[row + 1] if row + 1 < len(self.preview) else []

    @property
    def guessed_encoding(self) -> str | None:
        """The code page in which it has been read, if neither the file nor the settings named one."""
        return None

    @property
    @abstractmethod
    def format(self) -> Message:
        """The kind of file in words, for ``inspect``."""

    @abstractmethod
    def blocks(self, request: Request) -> Iterator[Block]:
        """The data rows, read from the start on every call."""


class RowsSheet(Sheet):
    """A sheet whose rows are all in memory. A line is a row's number."""

    def __init__(self, rows: list[list[str]], origin: Origin, kind: Message, is_hidden: bool = False) -> None:
        self._rows = rows
        self._kind = kind
        self.origin = origin
        self.is_hidden = is_hidden
        self.preview = rows[:PREVIEW_ROWS]

    @property
    def format(self) -> Message:
        return self._kind

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        return enumerate(self._rows, 1)

    def blocks(self, request: Request) -> Iterator[Block]:
        return blocks_from_rows(islice(self.rows(), request.first_row, None), request)


def _block_from_rows(rows: Iterable[tuple[int, list[str]]], request: Request) -> Block:
    """Gather ``(line, cells)`` rows as text. Blank rows are skipped, and empty cells past the last column ignored."""
    kept = []
    lines = []
    broken = []
    filled = [(line, cells) for line, cells in rows if any(cell.strip() for cell in cells)]
    lacking = Counter(request.width - len(cells) for _, cells in filled)
    habits = [
        cells for cells, count in lacking.items() if count >= LEAST_ROWS_FOR_HABIT and cells <= request.wordy_cells
    ]
    optional_cells = max([request.optional_cells, *habits])
    for line, cells in filled:
        if len(cells) >= request.width - optional_cells:
            cells = cells + [""] * (request.width - len(cells))
        if len(cells) < request.width or any(cell.strip() for cell in cells[request.width :]):
            broken.append((line, cells))
        else:
            kept.append(cells)
            lines.append(line)
    columns = {n: pa.chunked_array([[cells[n] for cells in kept]], pa.string()) for n in request.columns}
    return Block(columns, np.array(lines, dtype=np.int64), broken)


def blocks_from_rows(rows: Iterator[tuple[int, list[str]]], request: Request) -> Iterator[Block]:
    """``(line, cells)`` rows in blocks of text."""
    for row in rows:
        more_rows = islice(rows, request.block_cells // request.width)
        yield _block_from_rows(chain([row], more_rows), request)
