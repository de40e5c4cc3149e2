"""A row for each interval of the day, and a column for each day."""

from dataclasses import replace
from itertools import islice, zip_longest
from typing import Self

from lp_pipeline.ingest.columns.header import LEAST_SLOT_COLUMNS
from lp_pipeline.ingest.columns.profile import Content, content_of
from lp_pipeline.ingest.containers.sheet import RowsSheet
from lp_pipeline.ingest.layouts.interface import Candidate
from lp_pipeline.ingest.layouts.wide import Wide
from lp_pipeline.ingest.limits import HEADER_SEARCH_ROWS
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import DAY_MINUTES


def _is_filled(row: list[str]) -> bool:
    return any(map(str.strip, row))


def _row_of_days(rows: list[list[str]]) -> int | None:
    """The row of dates that stands over rows which start with a time of day."""
    for number, row in enumerate(rows[:HEADER_SEARCH_ROWS]):
        below = list(islice(filter(_is_filled, rows[number + 1 :]), LEAST_SLOT_COLUMNS))
        if len(below) == LEAST_SLOT_COLUMNS and all(content_of(cells[0]) is Content.CLOCK for cells in below):
            has_dates = Content.DATE in map(content_of, row[1:2])
            return number if has_dates and Content.DATE not in map(content_of, below[0]) else None
    return None


class DayColumns(Wide):
    """It is turned on its side and read as a wide table, so a rejected line is a column."""

    form = Message("inspect.form.day_columns")

    @classmethod
    def claim(cls, candidate: Candidate) -> Self | None:
        sheet = candidate.sheet
        top = _row_of_days(sheet.preview)
        if top is None:
            return None
        most_rows = top + 2 * DAY_MINUTES  # more than a day's are refused as uneven
        rows = [cells for _, cells in islice(sheet.rows(), top, most_rows) if _is_filled(cells)]
        turned = [list(column) for column in zip_longest(*rows, fillvalue="")]
        # The corner may give the unit, and is no header of the dates.
        titles = [*sheet.preview[:top], [turned[0][0]]]
        turned[0][0] = ""
        turned_sheet = RowsSheet(titles + turned, sheet.origin, sheet.format)
        turned_sheet.may_use_decimal_comma = sheet.may_use_decimal_comma
        return super().claim(replace(candidate, sheet=turned_sheet))
