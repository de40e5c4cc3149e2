"""One row of a sheet tried as its header, with the titles above it and the cells below."""

import re
from typing import get_args

from lp_pipeline.ingest.cells import before_bracket, plain, with_units
from lp_pipeline.ingest.containers.sheet import Sheet
from lp_pipeline.ingest.problems import Refusal, listing, shown
from lp_pipeline.ingest.readings import vocabulary as words
from lp_pipeline.ingest.readings.vocabulary import Quantity
from lp_pipeline.ingest.times import split_timestamp
from lp_pipeline.messages import Message
from lp_pipeline.settings import Source, Unit


def unit_refusal(cause: Message) -> Refusal:
    """A refusal whose remedy is to set ``unit``."""
    units = [f'"{unit}"' for unit in get_args(Unit)]
    return Refusal(cause, Message("remedy.set_unit", units=units[:-1], last=units[-1]), unit="kW")


class Header:
    """A candidate header row. ``cells`` are as written, ``names`` normalised, and ``rows`` the first data rows."""

    def __init__(self, sheet: Sheet, row: int, source: Source) -> None:
        self.sheet = sheet
        self.source = source
        self.first_row = row + 1
        self.cells = sheet.header_at(row)
        self.names = [plain(re.sub(r"(?i)utc|gmt", "", before_bracket(cell))) for cell in self.cells]
        titles = (cell for above in sheet.preview[:row] for cell in above if cell.strip())
        self._titles = [words.TITLE_NOISE.sub(" ", title) for title in titles]
        below = sheet.cells_below(row)
        is_row_of_units = any(plain(cell) in words.UNIT_SPELLINGS for cell in below)
        if is_row_of_units and not re.search(r"\d", "".join(below)):
            self.cells = with_units(self.cells, below)
            self.first_row += 1
        self.rows = [cells for cells in sheet.preview[self.first_row :] if len(cells) >= len(self.cells)]

    def find(self, names: list[str]) -> int | None:
        """The column with the earliest of these names that the header has."""
        return next((self.names.index(name) for name in names if name in self.names), None)

    def named(self, key: str) -> int | None:
        """The column that a ``[[sources]]`` key names, or None if the key is not set."""
        name = getattr(self.source, key)
        if not name:
            return None
        for column, cell in enumerate(self.cells):
            if plain(cell) == plain(name):
                return column
        cause = Message("cause.missing_columns", missing=[shown(name)], columns=listing(self.cells))
        raise Refusal(cause, Message("remedy.correct_setting", key=key))

    def has_dates(self, column: int) -> bool:
        """Whether any of the first rows has a date in this column."""
        return any(split_timestamp(row[column])[0] for row in self.rows)

    def starts_with_date_index(self) -> bool:
        """Whether the first column has no name and holds dates, as a data frame's index does."""
        return self.names[:1] == [""] and self.has_dates(0)

    def times_vary(self, column: int) -> bool:
        """Whether the first rows have more than two times of day in this column."""
        clocks = {split_timestamp(row[column])[1] for row in self.rows}
        return len(clocks - {None}) > 2

    def time_columns(self) -> tuple[int | None, int | None]:
        """The column with the date, and the column with the time of day if that is another."""
        given = self.named("time_column")
        stamp = self.find(words.STAMP_NAMES) if given is None else given
        day = self.find(words.DATE_NAMES)
        if stamp is None:
            if day is None and self.starts_with_date_index():
                return 0, None
            return day, None
        if day is None or day == stamp:
            return stamp, None
        if self.has_dates(stamp) and not self.has_dates(day):
            return stamp, None
        return day, stamp

    def stated_unit(self) -> Quantity | None:
        """The unit given by a column of units, or by a title above the header."""
        column = self.find(words.UNIT_NAMES)
        cells = [] if column is None else [row[column] for row in self.rows]
        return next(filter(None, map(words.unit_in, [*cells, *reversed(self._titles)])), None)

    def titled_quantity(self) -> Quantity | None:
        """What the titles say that the values are. A register outranks a stated unit, which outranks other words."""
        stated = self.stated_unit()
        measures = [pattern for pattern in words.MEASURE_WORDS.values() if pattern.search("".join(self._titles))]
        if stated is None and len(measures) > 1:
            raise unit_refusal(Message("cause.ambiguous_title"))
        found = [words.quantity_in(title, stated) for title in self._titles]
        registers = [quantity for quantity in found if quantity and quantity.measure == "register"]
        return next(filter(None, [*registers, stated, *found]), None)
