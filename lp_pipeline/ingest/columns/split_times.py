"""Join a date or a time that is spread over columns, as in ``2025,7,13`` or ``8,15``, so that it is one cell."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.ingest.columns.profile import Content, content_of
from lp_pipeline.ingest.containers.sheet import Block, Request, Sheet
from lp_pipeline.ingest.conventions import Context
from lp_pipeline.messages import Message

LEAST_ROWS = 8
MINUTE_STEPS = (1, 5, 10, 15, 30)


@dataclass(frozen=True)
class _Join:
    """Neighbouring columns of whole numbers. The first takes them all, and the others are left empty."""

    positions: range
    separator: str

    def cells(self, row: list[str]) -> list[str]:
        return [cell.strip() for cell in row[self.positions.start : self.positions.stop]]

    def numbers(self, rows: list[list[str]]) -> np.ndarray:
        """A row of numbers for each row that has them all. None at all unless most rows do."""
        whole = [cells for cells in map(self.cells, rows) if self.fits(cells)]
        is_usual = len(whole) >= max(LEAST_ROWS, len(rows) / 2)
        return np.array(whole if is_usual else [], dtype=int).reshape(-1, len(self.positions))

    def fits(self, cells: list[str]) -> bool:
        return len(cells) == len(self.positions) and all(cell.isdecimal() and len(cell) <= 4 for cell in cells)


def _is_date(numbers: np.ndarray, years: range) -> bool:
    """Whether they are a year, a month and a day, or have the year last. Which is the month is settled later."""
    if len(numbers) == 0:
        return False
    is_year = (numbers.min(axis=0) >= years.start) & (numbers.max(axis=0) < years.stop)
    is_small = (numbers.min(axis=0) >= 1) & (numbers.max(axis=0) <= 31)
    is_month = numbers.max(axis=0) <= 12
    return bool(is_small[1] and ((is_year[0] and is_month[1] and is_small[2]) or (is_year[2] and is_small[0])))


def _is_clock(numbers: np.ndarray) -> bool:
    """Whether they are an hour and a minute that tick evenly. Hours may be counted from 1, so a 0 must be seen."""
    if len(numbers) == 0 or numbers[:, 0].min() != 0 or (numbers.max(axis=0) > (24, 59)).any():
        return False
    steps = [later - earlier for earlier, later in pairwise(np.unique(numbers @ (60, 1)))]
    is_even = len(steps) >= LEAST_ROWS and steps[0] in MINUTE_STEPS and steps.count(steps[0]) >= 0.8 * len(steps)
    return is_even and bool(numbers[:, 0].any())


class _JoinedSheet(Sheet):
    def __init__(self, sheet: Sheet, joins: list[_Join]) -> None:
        self._sheet = sheet
        self._joins = joins
        self.origin = sheet.origin
        self.may_use_decimal_comma = sheet.may_use_decimal_comma
        self.preview = list(map(self._joined, sheet.preview))

    def _joined(self, row: list[str]) -> list[str]:
        row = list(row)
        for join in self._joins:
            if join.fits(cells := join.cells(row)):
                row[join.positions.start] = join.separator.join(cells)
                # Not blank, since a row's width is counted to its last filled cell.
                row[join.positions.start + 1 : join.positions.stop] = ["-"] * (len(cells) - 1)
        return row

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        return ((line, self._joined(cells)) for line, cells in self._sheet.rows())

    @property
    def format(self) -> Message:
        return self._sheet.format

    @property
    def guessed_encoding(self) -> str | None:
        return self._sheet.guessed_encoding

    def blocks(self, request: Request) -> Iterator[Block]:
        joins = [join for join in self._joins if set(join.positions) & set(request.columns)]
        parts = [position for join in joins for position in join.positions]
        for block in self._sheet.blocks(replace(request, text_columns=(*request.text_columns, *parts))):
            columns = dict(block.columns)
            for join in joins:
                cells = [pc.utf8_trim_whitespace(columns[position].cast(pa.string())) for position in join.positions]
                joined = pc.binary_join_element_wise(*cells, join.separator)
                columns |= dict.fromkeys(join.positions, pa.chunked_array([pa.repeat("", len(block.lines))]))
                columns[join.positions.start] = pc.if_else(pc.utf8_is_decimal(cells[0]), joined, cells[0])
            yield replace(block, columns={position: columns[position] for position in request.columns})


def with_joined_times(sheet: Sheet, context: Context) -> Sheet:
    """The sheet itself, unless it has such columns."""
    rows = [row for row in sheet.preview if any(row)]
    starts = range(min(max(map(len, rows), default=0), 12))
    has_dates = 2 * sum(Content.DATE in map(content_of, row[: len(starts)]) for row in rows) > len(rows)
    years = range(context.first_day.year - 10, context.last_day.year + 2)
    dates = [] if has_dates else [_Join(range(start, start + 3), "-") for start in starts]
    joins = [join for join in dates if _is_date(join.numbers(rows), years)][:1]
    clocks = [_Join(range(start, start + 2), ":") for start in starts[joins[0].positions.stop if joins else 0 :]]
    has_clocks = 2 * sum(any(":" in cell for cell in row) for row in rows) > len(rows)
    joins += [] if has_clocks else [join for join in clocks if _is_clock(join.numbers(rows))][:1]
    return _JoinedSheet(sheet, joins) if joins else sheet
