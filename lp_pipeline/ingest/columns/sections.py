"""Tables that are stacked in one sheet, each under a heading that may name another meter."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

from lp_pipeline.ingest.cells import PADDING, is_total, plain
from lp_pipeline.ingest.columns import vocabulary as words
from lp_pipeline.ingest.columns.header import Header
from lp_pipeline.ingest.columns.id_columns import CODE
from lp_pipeline.ingest.columns.profile import Column, Content, content_of, is_date_number
from lp_pipeline.ingest.columns.table import Table, narrowed
from lp_pipeline.ingest.containers.sheet import Block, Request, Sheet, blocks_from_rows
from lp_pipeline.ingest.problems import Choices, Refusal, shown
from lp_pipeline.ingest.quantities import unit_in
from lp_pipeline.messages import Message

DIGITS_AS_ZERO = str.maketrans("123456789", "0" * 9)
LABEL_AND_VALUE = re.compile(r"(\D+?)\s*[:=]\s*(.+)|(\D+?)[\s#]+(\S*\d.*)|([^\x00-\x7f\d]+)(\d.*)")
# Dates, times and sums differ from one page of a meter's readings to the next.
DATE_OR_CLOCK = re.compile(r"[(\[]?\b(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?:\d\d|\d{4}年)\S*")
AMOUNT = re.compile(r"[-+]?[\d.,' ]*\d[.,]\d+ ?\w{0,3}")
MOST_HEADING_ROWS = 50
ID_HEADER = "section"


@dataclass(frozen=True)
class _Section:
    """What stands above a run of readings."""

    heading: dict[str, str]
    """Values by label. A value that stands alone has an empty one."""
    heading_lines: range
    is_set_apart: bool
    """Whether a blank line or the header comes with the heading."""
    repeats_header: bool


def _labelled(cells: list[str]) -> Iterator[tuple[str, str]]:
    """The labels and values in a row such as ``Meter,1001``, ``Meter: 1001`` or ``Library``."""
    filled = [text for cell in cells if (text := unicodedata.normalize("NFKC", cell).strip(PADDING))]
    while filled:
        cell = filled.pop(0)
        if parts := LABEL_AND_VALUE.fullmatch(cell):
            label, value = filter(None, parts.groups())
            yield plain(label), value
        elif filled and content_of(cell) is Content.TEXT and not CODE.fullmatch(cell):
            yield plain(cell), filled.pop(0)
        else:
            yield "", cell


def _heading(rows: list[list[str]]) -> dict[str, str]:
    heading: dict[str, str] = {}
    for label, value in (pair for cells in rows for pair in _labelled(cells)):
        is_sum = is_total(label) or (AMOUNT.fullmatch(value) and label not in words.ID_NAMES)
        value = "" if content_of(value) is Content.DATE else DATE_OR_CLOCK.sub("", value).strip(" ,-")
        if value and not is_sum and not words.PAGE.are_in(f"{label} {value}"):
            heading[label] = f"{heading[label]} {value}" if label in heading else value
    return heading


def _interruptions(table: Table, date: Column) -> Iterator[_Section]:
    """Each run of rows without a date that has readings below it. The first is the top of the sheet."""
    header = [column.header for column in table.columns]
    date_shapes: set[str] = set()
    rows: list[list[str]] = []
    first_line = 1
    is_top = True
    for line, cells in table.sheet.rows():
        cell = cells[date.position] if len(cells) > date.position else ""
        shape = cell.translate(DIGITS_AS_ZERO)
        if shape not in date_shapes and content_of(cell) is Content.DATE:
            date_shapes.add(shape)
        is_dated = shape in date_shapes or is_date_number(cell, table.context)
        if not is_dated or line <= table.request.first_row or sum(map(bool, cells)) < 2:
            rows += [[cell.strip() for cell in cells]] if len(rows) < MOST_HEADING_ROWS and not is_dated else []
            continue
        if rows or is_top:
            headers = [row for row in rows if _is_header(row, header)]
            heading = _heading([row for row in rows if row not in headers])
            is_set_apart = bool(headers) or not all(map(any, rows))
            yield _Section(heading, range(first_line, line), is_set_apart, bool(headers))
        rows = []
        first_line = line + 1
        is_top = False


def _is_header(row: list[str], header: list[str]) -> bool:
    """A header's names may have been joined with the row of units below it."""
    pairs = zip(row, header, strict=False)
    return any(row) and len(row) >= len(header) and all(cell in name and (cell or not name) for cell, name in pairs)


def _is_heading(section: _Section, top: _Section, has_heading_under_header: bool) -> bool:
    """A row that is merely damaged has nothing in common with the top of the sheet."""
    shared = section.heading.keys() & top.heading.keys()
    if shared - {""} or not section.heading.keys().isdisjoint(words.ID_NAMES):
        return True
    if not shared:
        # With nothing at the top, what stands before each page's header is more likely a footer.
        return section.repeats_header and bool(section.heading) and bool(top.heading)
    values = [each.heading[""] for each in (section, top)]
    are_alike = all(map(CODE.fullmatch, values)) or len({value.translate(DIGITS_AS_ZERO) for value in values}) == 1
    return are_alike or section.is_set_apart or has_heading_under_header


def _sections(table: Table, date: Column) -> list[_Section]:
    if table.sheet.has_column_names:
        return []
    found = _interruptions(table, date)
    top = next(found, None)
    if top is None:
        return []
    first_rows = table.sheet.preview[table.request.first_row : top.heading_lines.stop - 1]
    return [top, *(section for section in found if _is_heading(section, top, bool(_heading(first_rows))))]


def _changing_labels(sections: list[_Section]) -> list[str]:
    """The labels of the top's values that are different further down."""
    top = sections[0].heading
    return [label for label in top if any(each.heading.get(label, top[label]) != top[label] for each in sections)]


def _check_read_alike(sections: list[_Section]) -> None:
    """The top's unit, direction and ratio are used throughout, so no heading may give another."""
    top = sections[0].heading
    for section in sections[1:]:
        for label, value in section.heading.items():
            first = top.get(label, "")
            is_name = label in words.ID_NAMES or words.NAMES.are_in(label)
            has_other_flow = words.flow_of(value) is not words.flow_of(first) and not is_name
            has_other_ratio = words.RATIO.are_in(label) and value != first
            units = {unit_in(words.TITLE_NOISE.sub(" ", text)) for text in (value, first)}
            if has_other_flow or has_other_ratio or len(units) > 1:
                line = section.heading_lines.start
                cause = Message("cause.second_header", line=line, cell=shown(value), header=shown(first))
                raise Refusal(cause, Message("remedy.file_per_table"))


def _id_label(sections: list[_Section]) -> str | None:
    """The label under which every section has its meter's id."""
    labels = [label for label in sections[0].heading if all(label in each.heading for each in sections)]
    changing = _changing_labels(sections)
    labels = narrowed(
        labels,
        lambda label: label in changing,
        lambda label: label in words.METER_NAMES,
        lambda label: label in words.ID_NAMES,
        lambda label: all(CODE.fullmatch(each.heading[label]) for each in sections),
    )
    return labels[0] if labels else None


def check_one_section(table: Table, date: Column) -> None:
    """In a table with no ids of its own, ask about headings that change from one run of readings to the next."""
    sections = _sections(table, date)
    if len(sections) < 2:
        return
    _check_read_alike(sections)
    top = sections[0].heading
    others = [each for each in sections if not each.heading.items() <= top.items()]
    if not others or table.source.id_from:
        return
    label = _id_label(sections)
    values = [value for label, value in others[0].heading.items() if top.get(label) != value]
    cause = Message("cause.sections", line=others[0].heading_lines.start, heading=shown(values[0]))
    if label in words.ID_NAMES and label in _changing_labels(sections):
        raise Refusal(cause, Message("remedy.confirm_sections"), id_from="section")
    choices: Choices = [{"id_from": "section"}] if label in _changing_labels(sections) else []
    raise Refusal(cause, Message("remedy.choose_sections"), [*choices, {"id_from": "file"}])


class _SectionedSheet(Sheet):
    """A sheet with its headings blanked, and a last column for the id that each gave."""

    def __init__(self, table: Table, ids: dict[range, str]) -> None:
        self._sheet = table.sheet
        self._width = len(table.header)
        self._ids = ids
        self.origin = table.sheet.origin
        self.may_use_decimal_comma = table.sheet.may_use_decimal_comma
        self.preview = [cells for _, cells in islice(self.rows(), len(table.sheet.preview))]

    @property
    def format(self) -> Message:
        return self._sheet.format

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        by_start = {lines.start: lines for lines in self._ids}
        heading = min(self._ids, key=lambda lines: lines.start)
        for line, cells in self._sheet.rows():
            heading = by_start.get(line, heading)
            if line in heading or not any(cells):
                yield line, []
            elif len(cells) < self._width:
                yield line, cells
            else:
                yield line, [*cells[: self._width], self._ids[heading], *cells[self._width :]]

    def blocks(self, request: Request) -> Iterator[Block]:
        return blocks_from_rows(self.rows(), request)


def with_section_ids(table: Table, header: Header, date: Column) -> Table:
    """The table with a column of ids, taken from its headings."""
    sections = _sections(table, date)
    label = _id_label(sections) if sections else None
    if label is None:
        cause = Message("cause.no_name_for_id", id_from="section")
        raise Refusal(cause, Message("remedy.correct_setting", key="id_from"))
    _check_read_alike(sections)
    sheet = _SectionedSheet(table, {section.heading_lines: section.heading[label] for section in sections})
    cells = [*header.cells, ID_HEADER]
    source = table.source.model_copy(update={"id_from": None, "id_column": len(cells)})
    return Table(sheet, Header(cells, header.title_rows, header.first_row), replace(table.context, source=source))
