"""Find where a sheet's data starts by its dates and numbers, and take the header from above that."""

from collections import Counter
from dataclasses import dataclass

from lp_pipeline.ingest.cells import plain, with_units
from lp_pipeline.ingest.columns import vocabulary as words
from lp_pipeline.ingest.columns.profile import Content, content_of, header_name, is_date_number
from lp_pipeline.ingest.containers.sheet import Sheet
from lp_pipeline.ingest.conventions import Context
from lp_pipeline.ingest.limits import HEADER_SEARCH_ROWS
from lp_pipeline.ingest.problems import NoCurves, listing
from lp_pipeline.ingest.quantities import is_unit
from lp_pipeline.messages import Message

LEAST_SLOT_COLUMNS = 20
LEAST_DIGITS_IN_DATE = 6
MOST_NUMBERS_IN_NOTES = 20


@dataclass(frozen=True)
class Header:
    """A table's header, the titles above it, and where its rows are."""

    cells: list[str]
    """All empty if the table has no header."""
    title_rows: list[list[str]]
    first_row: int
    optional_cells: int = 0
    """How many of their last cells its rows are in the habit of leaving off."""
    wordy_cells: int = 0
    """How many of its last columns hold no numbers or times."""


class _Preview:
    """A sheet's first rows, with the content of each cell, and which of them look like data."""

    def __init__(self, sheet: Sheet, context: Context) -> None:
        self.sheet = sheet
        self.contents = [[content_of(cell) for cell in row] for row in sheet.preview]
        source = context.source
        given = (source.time_column, source.date_column, source.id_column, source.value_column)
        self._names = {*words.ID_NAMES, *words.TIME_NAMES, *(plain(name) for name in given if isinstance(name, str))}
        self.data_rows = self._find_data_rows(context)

    def _dated_rows(self, context: Context) -> list[int]:
        """The rows that have a date in the column with the most dates. One written as a number counts for less."""
        rows_by_column: dict[int, list[int]] = {}
        scores: Counter[int] = Counter()
        has_written_dates = sum(Content.DATE in contents for contents in self.contents) > len(self.contents) / 2
        for row, cells in enumerate(self.sheet.preview):
            for column, cell in enumerate(cells):
                is_written = self.contents[row][column] is Content.DATE
                could_be_number = not has_written_dates and len(cell) >= 5 and cell.strip(" '")[:5].isdigit()
                if is_written or (could_be_number and is_date_number(cell, context)):
                    rows_by_column.setdefault(column, []).append(row)
                    scores[column] += 2 if is_written else 1
        return rows_by_column[scores.most_common(1)[0][0]] if scores else []

    def _find_data_rows(self, context: Context) -> list[int]:
        """The dated rows that have a number where the others do. A title such as ``From,2025-07-13`` has none."""
        dated = [row for row in self._dated_rows(context) if len(self.contents[row]) > 1]
        numbers = {row: {n for n, kind in enumerate(self.contents[row]) if kind is Content.NUMBER} for row in dated}
        counts = Counter(column for columns in numbers.values() for column in columns)
        usual = {column for column, count in counts.items() if 2 * count > max(counts.values())}

        def fits(row: int) -> bool:
            texts = sum(kind is Content.TEXT for column, kind in enumerate(self.contents[row]) if column in usual)
            return len(numbers[row] & usual) > texts and not self._is_slot_header(row)

        return [row for row in dated if fits(row)]

    def _is_slot_header(self, row: int) -> bool:
        return self.contents[row].count(Content.CLOCK) + self.contents[row].count(Content.DATE) >= LEAST_SLOT_COLUMNS

    def has_known_name(self, row: int) -> bool:
        cells = self.sheet.preview[row]
        return any(name in self._names for cell in cells for name in (header_name(cell), plain(cell)) if name)

    def _has_id_over_dates(self, row: int) -> bool:
        """Whether a row calls a column of dates an id, as a title such as ``Meter,7700312`` does."""
        contents = self.contents[self.data_rows[0]] if self.data_rows else []
        pairs = zip(self.sheet.preview[row], contents, strict=False)
        return any(content is Content.DATE and header_name(cell) in words.ID_NAMES for cell, content in pairs)

    def is_row_of_units(self, row: int) -> bool:
        """Whether a row gives the units of the row above it, and no name of its own to a column of times or ids."""
        if not 0 < row < len(self.contents) or not any(map(is_unit, self.sheet.preview[row])):
            return False
        has_values = bool({Content.NUMBER, Content.DATE} & set(self.contents[row]))
        above = self.sheet.header_at(row - 1)
        is_under_header = len(above) >= len(self.sheet.header_at(row)) and all(map(str.strip, above[1:]))
        is_under_names = self.has_known_name(row - 1) and not self._has_id_over_dates(row - 1)
        is_header_itself = self.has_known_name(row) and not is_under_names
        is_label_and_value = all(map(str.strip, self.sheet.header_at(row))) and not is_under_names
        units = list(filter(is_unit, self.sheet.preview[row]))
        needs_names = len(set(units)) < len(units)
        return is_under_header and not has_values and (needs_names or not (is_header_itself or is_label_and_value))

    def could_be_header(self, row: int) -> bool:
        holds_date = Content.DATE in self.contents[row] and not self._is_slot_header(row)
        is_other = holds_date or self.is_row_of_units(row) or self.is_damaged_data(row)
        return len(self.sheet.header_at(row)) > 1 and not is_other

    def is_damaged_data(self, row: int) -> bool:
        """Whether a row is like the first row of data but for one cell, and has a date or most of its digits."""
        if not self.data_rows or len(self.contents[row]) != len(usual := self.contents[self.data_rows[0]]):
            return False
        dates = [cell for cell, content in zip(self.sheet.preview[row], usual, strict=True) if content is Content.DATE]
        has_date = any(sum(map(str.isdigit, cell)) >= LEAST_DIGITS_IN_DATE for cell in dates)
        return has_date and sum(own is not other for own, other in zip(self.contents[row], usual, strict=True)) <= 1

    def header_rank(self, row: int) -> tuple[bool, int, bool, int, int]:
        """The header names the times, fills the most cells, has the most words, and is the nearest to the data."""
        cells = self.sheet.preview[row]
        names_times = any(header_name(cell) in words.TIME_NAMES for cell in cells)
        filled = sum(bool(cell.strip()) for cell in cells) + (not cells[0].strip())  # an index has no name
        if self._has_id_over_dates(row):
            return False, filled, False, 0, row
        return names_times, filled, self.has_known_name(row), self.contents[row].count(Content.TEXT), row

    def optional_cells(self, width: int) -> int:
        """A row is short by habit, and not cut short, if most rows are, or if several lack only words."""
        widths = Counter(len(self.contents[row]) for row in self.data_rows)
        optional = 0
        for short, count in widths.items():
            lacks_only_words = not any(Content.NUMBER in self.contents[row][short:] for row in self.data_rows)
            if 2 * count > len(self.data_rows) or (count > 1 and lacks_only_words):
                optional = max(optional, width - short)
        return optional

    def wordy_cells(self, width: int) -> int:
        wordy = (Content.TEXT, Content.EMPTY)
        filled = [n for row in self.data_rows for n, kind in enumerate(self.contents[row]) if kind not in wordy]
        return max(width - 1 - max(filled, default=width), 0)

    def header_at(self, row: int) -> Header:
        cells = self.sheet.header_at(row)
        first_row = row + 1
        if self.is_row_of_units(first_row):
            cells = with_units(cells, self.sheet.preview[first_row])
            first_row += 1
        return Header(
            cells, self.sheet.preview[:row], first_row, self.optional_cells(len(cells)), self.wordy_cells(len(cells))
        )


def _check_not_notes(preview: _Preview, header: Header) -> None:
    """A glossary names the columns too, but is short, and has no dates and few numbers."""
    below = Counter(kind for contents in preview.contents[header.first_row :] for kind in contents)
    if below[Content.DATE] or below[Content.NUMBER] > MOST_NUMBERS_IN_NOTES:
        return
    if below[Content.NUMBER]:
        cause = Message("cause.no_date_column", columns=listing(header.cells))
        raise NoCurves(cause, Message("remedy.add_date_column"))
    raise NoCurves(Message("cause.no_readings"), Message("remedy.correct_or_remove"))


def find_header(sheet: Sheet, context: Context) -> Header | None:
    """The sheet's header. None if it has neither dated rows of numbers nor a row of known names."""
    if sheet.has_column_names:
        return Header(sheet.preview[0], [], first_row=1)
    preview = _Preview(sheet, context)
    if not preview.data_rows:
        searched = range(min(len(sheet.preview), HEADER_SEARCH_ROWS))
        named = [row for row in searched if preview.could_be_header(row) and preview.has_known_name(row)]
        if not named:
            return None
        header = preview.header_at(max(named, key=preview.header_rank))
        _check_not_notes(preview, header)
        return header
    first_data_row = preview.data_rows[0]
    width = max(len(sheet.header_at(row)) for row in preview.data_rows)
    usual_width, _ = Counter(len(sheet.header_at(row)) for row in preview.data_rows).most_common(1)[0]
    above = range(min(first_data_row, HEADER_SEARCH_ROWS))
    candidates = [row for row in above if preview.could_be_header(row) and 2 * len(sheet.header_at(row)) > usual_width]
    if candidates:
        return preview.header_at(max(candidates, key=preview.header_rank))
    while first_data_row and preview.is_damaged_data(first_data_row - 1):
        first_data_row -= 1  # so that it is listed as rejected, and not passed over as a title
    return Header([""] * width, sheet.preview[:first_data_row], first_data_row)
