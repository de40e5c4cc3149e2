"""Read a reference file into a typed table. It may come in any format and encoding that readings may."""

import difflib
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.ingest.cells import before_bracket, plain, with_units
from lp_pipeline.ingest.containers import open_sheets
from lp_pipeline.ingest.containers.sheet import Block, Request, Sheet
from lp_pipeline.ingest.conventions import Context, Conventions, Region
from lp_pipeline.ingest.limits import HEADER_SEARCH_ROWS
from lp_pipeline.ingest.problems import EMPTY_FILE, Problems, Refusal, listing, shown
from lp_pipeline.ingest.reference.directions import read_directions
from lp_pipeline.ingest.reference.periods import PERIOD, is_dated, overlapping
from lp_pipeline.ingest.reference.specs import CAPACITIES, EVENTS, INDEX_TABLE, METER_REVIEWS, MULTIPLIER, Field, Spec
from lp_pipeline.ingest.reference.unusable_rows import broken_rows, is_unusable, marked_unusable
from lp_pipeline.ingest.reference.values import ARROW_TYPES, UNREAD, read_field, with_bad_cell
from lp_pipeline.ingest.row_filter import RowFilter
from lp_pipeline.ingest.times import split_timestamp
from lp_pipeline.messages import Message
from lp_pipeline.methods.portrait.indices import INDICES
from lp_pipeline.methods.response.rounds import LEVEL_COLUMNS
from lp_pipeline.methods.slots import DAY_MINUTES, SLOT_MINUTES, Mask
from lp_pipeline.store.added_columns import with_schema
from lp_pipeline.store.columns import to_numpy
from lp_pipeline.store.registry.response import OUTLOOK

FOUND_COLUMNS = b"found_columns"
"""The key in a parsed file's metadata of the fields that its header names, between spaces."""


def schema_of(spec: Spec) -> pa.Schema:
    """The spec's fields."""
    return pa.schema([(field.name, ARROW_TYPES[field.kind]) for field in spec.fields])


def parsed_schema(spec: Spec) -> pa.Schema:
    """The spec's fields, each row's bad cells, and the line that it came from."""
    return pa.schema([*schema_of(spec), (UNREAD, pa.string()), ("line", pa.int64())])


@dataclass(frozen=True)
class _Table:
    """A sheet's data rows, its header, and the column in which each field was found."""

    region: Region
    header: list[str]
    columns: dict[Field, int]


def _match_header(cells: list[str], spec: Spec) -> dict[Field, int]:
    """The column of each field that this row names. A column serves one field, and earlier fields choose first."""
    spellings = [{plain(cell), plain(before_bracket(re.sub(r"(?i)[_ ][km]w$", "", cell)))} for cell in cells]
    columns: dict[Field, int] = {}
    for field in spec.fields:
        names = (plain(field.name), *field.aliases.split())
        matches = (n for name in names for n, known in enumerate(spellings) if name in known)
        column = next((n for n in matches if n not in columns.values()), None)
        if column is not None:
            columns[field] = column
    return columns


def _is_row_of_units(cells: list[str], key_column: int, number_columns: tuple[int, ...]) -> bool:
    """Whether the row under the header gives units: it has no key and no digits, and text under a number column."""
    filled = {column for column, cell in enumerate(cells) if cell.strip()}
    return key_column not in filled and not filled.isdisjoint(number_columns) and not re.search(r"\d", "".join(cells))


def _find_table(sheet: Sheet, spec: Spec, problems: Problems) -> _Table:
    """Take as the header the row that names the most fields. Refuse the sheet if a required column is missing."""
    candidates = [_match_header(cells, spec) for cells in sheet.preview[:HEADER_SEARCH_ROWS]]
    row = max(range(len(candidates)), key=lambda n: len(candidates[n]))
    columns = candidates[row]
    header = sheet.header_at(row)
    missing = [field.name for field in spec.fields if field.need != "nothing" and field not in columns]
    if missing:
        raise Refusal(
            Message("cause.missing_columns", missing=missing, columns=listing(header)),
            Message("remedy.use_header", header=spec.header),
        )
    absent = [field.name for field in spec.fields if field not in columns]
    unused = [cell for column, cell in enumerate(header) if column not in columns.values()]
    for cell in unused:
        for name in difflib.get_close_matches(cell.lower(), absent, n=1, cutoff=0.75):
            problems.note(Message("delivery.misspelt_column", column=shown(cell), name=name))
    numbers = tuple(n for field, n in columns.items() if field.kind == "number")
    below = sheet.cells_below(row)
    if _is_row_of_units(below, columns[spec.fields[0]], numbers):
        header = with_units(header, below)
        row = row + 1
    # A failed look-up's #N/A would come back from a column of numbers as an empty cell.
    texts = tuple(n for field, n in columns.items() if n not in numbers or field == MULTIPLIER)
    request = Request(row + 1, len(header), texts, numbers, optional_cells=len(header))
    dates = tuple(n for field, n in columns.items() if field.kind == "date")
    return _Table(Region(sheet, request, dates), header, columns)


def _check_rows(spec: Spec, values: dict[str, pa.Array], rows: RowFilter) -> None:
    """Reject rows that break a rule spanning several columns. An event that ends at 00:00 is made to end at 24:00."""
    if spec is CAPACITIES:
        low, mid, high = [to_numpy(values[name]) for name in LEVEL_COLUMNS]
        rows.reject_all((low > mid) | (mid > high), Message("row.levels_not_rising"))
    if spec is INDEX_TABLE:
        has_value = [to_numpy(values[name].is_valid()) for name in INDICES]
        rows.reject_all(~np.any(has_value, axis=0), Message("row.no_indices", indices=list(INDICES)))
    if spec is METER_REVIEWS:
        is_reversed = pc.less(values["to"], values["from"]).fill_null(False)
        rows.reject_all(to_numpy(is_reversed), Message("row.review_reversed"))
        scale = to_numpy(values["scale"])
        is_genuine = to_numpy(pc.equal(values["verdict"], "genuine").fill_null(False))
        rows.reject_all((scale == 0) | (is_genuine & (np.abs(scale - 1) > 0)), Message("row.review_scale"))
    if spec is EVENTS:
        values["end"] = pc.if_else(pc.equal(values["end"], 0), pa.scalar(DAY_MINUTES, pa.int32()), values["end"])
        start = to_numpy(values["start"])
        end = to_numpy(values["end"])
        rows.reject_all(end <= start, Message("row.event_ends_too_early"))
        is_off_quarter_hour = (start % SLOT_MINUTES > 0) | (end % SLOT_MINUTES > 0)
        rows.reject_all(is_off_quarter_hour, Message("row.event_off_quarter_hour"))
        is_reserved = to_numpy(pc.equal(values["event_id"], OUTLOOK))
        rows.reject_all(is_reserved, Message("row.event_id_reserved", event_id=shown(OUTLOOK)))
        values["direction"], is_unknown = read_directions(values["direction"])
        rows.reject_all(is_unknown, Message("row.unknown_direction"))


def _without_repeats(table: pa.Table, spec: Spec, problems: Problems) -> pa.Table:
    """Sort by key. Of rows with one key the last wins, and an earlier one that differs is rejected."""
    table = table.sort_by([(name, "ascending") for name in spec.row_key])

    def same_as_next(names: list[str] | tuple[str, ...]) -> np.ndarray:
        """Whether each row equals the next in these columns. Two nulls are equal."""
        same = np.ones(len(table) - 1, dtype=bool)
        for name in names:
            earlier = table[name][:-1]
            later = table[name][1:]
            both_null = pc.and_(earlier.is_null(), later.is_null())
            same &= to_numpy(pc.equal(earlier, later).fill_null(both_null))
        return same

    repeated = same_as_next(spec.row_key) if len(table) > 1 else np.zeros(0, dtype=bool)
    if not repeated.any():
        return table
    conflicts = np.flatnonzero(repeated & ~same_as_next(table.column_names[:-1]))
    lines = to_numpy(table["line"])
    winning_lines = lines[conflicts + 1].tolist()
    problems.reject_each(
        lines[conflicts], winning_lines, lambda line: Message("row.key_superseded", line=line, key=spec.key)
    )
    return table.filter(np.append(~repeated, True))


def _with_errors_shown(block: Block, table: _Table) -> Block:
    """An empty multiplier counts as 1, so a workbook's error must not pass for one."""
    column = table.columns.get(MULTIPLIER)
    if column is None or not (lines := table.region.sheet.error_lines(column)):
        return block
    cells = pc.if_else(np.isin(block.lines, lines), "#VALUE!", block.columns[column])
    return replace(block, columns=block.columns | {column: cells})


def _read_block(block: Block, table: _Table, spec: Spec, conventions: Conventions, problems: Problems) -> pa.Table:
    """A bad cell costs its row only if the row can't be told without it, or can't be checked."""
    schema = parsed_schema(spec)
    rows = RowFilter(block, table.header, problems)
    values = {field.name: pa.nulls(len(block.lines), field.type) for field in schema}
    for field, n in table.columns.items():
        values[field.name], is_bad = read_field(field, n, block.columns[n], table.header[n], rows, conventions)
        if field.name in spec.key or (field.need == "value" and not spec.takes_dates):
            rows.skip(is_bad)
        else:
            values[UNREAD] = with_bad_cell(values[UNREAD], is_bad, field.name)
            rows.skip(is_bad & _repeats_header(block, table))
    _check_rows(spec, values, rows)
    parsed = pa.table(values | {"line": block.lines}, schema=schema)
    unusable = broken_rows(block, table.columns, spec) if block.broken else []
    if not spec.takes_dates:
        unusable.append(marked_unusable(parsed.select([*spec.key, "line"]).filter(~rows.good)))
    return pa.concat_tables([parsed.filter(rows.good), *(with_schema(keys, schema) for keys in unusable)])


def _repeats_header(block: Block, table: _Table) -> Mask:
    """The rows that are the header again, as on each page of a printed list."""
    column = next(iter(table.columns.values()))
    cells = pc.utf8_trim_whitespace(block.columns[column].cast(pa.string()))
    return to_numpy(pc.equal(cells, table.header[column].strip()).fill_null(False))


def _with_periods_checked(table: pa.Table, spec: Spec, problems: Problems) -> pa.Table:
    """Mark as unread the periods that end before they begin, or overlap. Nothing says which of two is right."""
    lines = to_numpy(table["line"])
    is_reversed = to_numpy(pc.less(table["valid_to"], table["valid_from"]).fill_null(False))
    problems.reject(lines[is_reversed], Message("row.period_reversed"))
    is_unread = to_numpy(pc.match_substring(table[UNREAD], " valid_").fill_null(False))
    is_sound = ~is_reversed & ~is_unread
    overlaps = np.zeros(len(table), dtype=bool)
    overlaps[is_sound] = overlapping(table.filter(is_sound), spec.key[0])
    ids = [shown(name) for name in table[spec.key[0]].filter(overlaps).to_pylist()]
    problems.reject_each(lines[overlaps], ids, lambda name: Message("row.periods_overlap", id=name))
    unread = with_bad_cell(table[UNREAD], is_reversed | overlaps, "valid_to")
    return table.set_column(table.column_names.index(UNREAD), UNREAD, unread)


def _refuse_unnamed_periods(rows: pa.Table, tables: list[_Table], spec: Spec) -> None:
    """An id with several rows beside unknown columns of dates is a history, whose last row need not be today's."""
    key = spec.key[0]
    distinct_rows = rows.group_by([field.name for field in spec.fields]).aggregate([])
    if pc.count_distinct(distinct_rows[key]).as_py() == len(distinct_rows):
        return
    for table in tables:
        preview = table.region.sheet.preview
        unused = (n for n in range(len(table.header)) if n not in table.columns.values())
        dated = [table.header[n] for n in unused if any(_is_date(cells[n]) for cells in preview if n < len(cells))]
        if dated:
            cause = Message("cause.unnamed_periods", key=key, columns=[shown(name) for name in dated])
            raise Refusal(cause, Message("remedy.name_periods"))


def _is_date(cell: str) -> bool:
    """A plain number could be a spreadsheet's date, but is far more often something else."""
    return not re.fullmatch(r"[\d.]{1,7}|\d{9,}", cell.strip()) and bool(split_timestamp(cell)[0])


def _has_a_whole_row(table: pa.Table, spec: Spec) -> bool:
    needed = [field.name for field in spec.fields if field.need == "value"]
    has_period = pc.invert(pc.match_substring(table[UNREAD], " valid_").fill_null(False))
    return len(table.select(needed).filter(has_period).drop_null()) > 0


def read_reference(path: Path, spec: Spec, context: Context, problems: Problems) -> pa.Table:
    """The file's rows, sorted by the spec's key. Absent columns are all null, except those of the period.

    ``revision.mend`` fills in the bad cells.
    """
    schema = parsed_schema(spec)
    parts = []
    with open_sheets(path, context.source.encoding) as sheets:
        tables = []
        refusals = []
        for sheet in sheets:
            if sheet.is_hidden:
                problems.note(Message("delivery.hidden_sheet", sheet=sheet.name))
                continue
            try:
                tables.append(_find_table(sheet, spec, problems))
            except Refusal as refusal:
                refusals.append(refusal)
                problems.note(Message("delivery.sheet_left_out", sheet=sheet.name, cause=refusal.cause))
        if not tables:
            raise refusals[0] if refusals else Refusal(*EMPTY_FILE)
        conventions = Conventions([table.region for table in tables], context)
        for table in tables:
            problems.place = table.region.sheet.name
            for block in conventions.blocks(table.region):
                parts.append(_read_block(_with_errors_shown(block, table), table, spec, conventions, problems))
            if encoding := table.region.sheet.guessed_encoding:
                problems.note(Message("delivery.encoding_guessed", encoding=encoding))
    problems.place = ""
    parsed = pa.concat_tables([schema.empty_table(), *parts])
    all_rows = parsed.filter(pc.invert(is_unusable(parsed))).combine_chunks()
    found = {field.name for table in tables for field in table.columns}
    has_period_columns = not found.isdisjoint(PERIOD)
    result = _without_repeats(all_rows, spec, problems)
    if spec.takes_dates and not has_period_columns and len(result) < len(all_rows):
        _refuse_unnamed_periods(all_rows, tables, spec)
    if is_dated(result):
        result = _with_periods_checked(result, spec, problems)
    if problems.rejected and not _has_a_whole_row(result, spec):
        cause = Message("cause.no_readable_rows", example=problems.examples[0])
        raise Refusal(cause, Message("remedy.correct_and_deliver"))
    if problems.rejected:
        result = pa.concat_tables([result, parsed.filter(is_unusable(parsed))])
    result = result.replace_schema_metadata({FOUND_COLUMNS: " ".join(sorted(found))})
    return result.drop_columns(list(PERIOD)) if spec.takes_dates and not has_period_columns else result
