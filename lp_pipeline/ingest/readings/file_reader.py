"""Read one delivered file of readings."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from fnmatch import fnmatchcase
from pathlib import Path

import pyarrow as pa

from lp_pipeline.ingest.columns.ratio_columns import check_no_ratio_in
from lp_pipeline.ingest.containers import open_sheets
from lp_pipeline.ingest.containers.names import is_part_name
from lp_pipeline.ingest.containers.sheet import Sheet
from lp_pipeline.ingest.conventions import Context, Conventions
from lp_pipeline.ingest.layouts import find_layout
from lp_pipeline.ingest.layouts.interface import Candidate, Layout
from lp_pipeline.ingest.layouts.tabular import Tabular
from lp_pipeline.ingest.limits import HEADER_SEARCH_ROWS
from lp_pipeline.ingest.problems import Choices, NoCurves, Problems, Refusal
from lp_pipeline.ingest.readings.collector import Collector
from lp_pipeline.ingest.readings.sink import CONFLICT_SHARE, RowSink
from lp_pipeline.messages import Message
from lp_pipeline.settings import Source
from lp_pipeline.store.ledger import Kind

COVER_WORDS = 5  # a longer row is a glossary's explanation


@dataclass(frozen=True)
class ReadFile:
    """How a file was read. Its rows have gone to the caller's ``write``."""

    layouts: list[Layout]
    sink: RowSink
    date_order: str | None
    has_local_times: bool = True
    """Whether all its times were the wall clock's already. Those of a fixed format never are."""

    @property
    def named_by_file(self) -> bool:
        return any(layout.named_by_file for layout in self.layouts)


def _wanted_sheets(sheets: list[Sheet], context: Context, problems: Problems) -> list[Sheet]:
    """Those that the ``sheets`` setting names, or else all that are not hidden."""
    patterns = [pattern.lower() for pattern in context.source.sheets or ()]
    wanted = []
    for sheet in sheets:
        name = (sheet.origin.title or sheet.origin.member).strip().lower()
        if patterns and name:
            if any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns):
                wanted.append(sheet)
        elif sheet.is_hidden:
            problems.note(Message("delivery.hidden_sheet", sheet=sheet.name))
        else:
            wanted.append(sheet)
    if patterns and not wanted:
        names = [sheet.name for sheet in sheets]
        raise Refusal(Message("cause.no_such_sheet", sheets=names), Message("remedy.correct_setting", key="sheets"))
    return wanted


def _layout_of(sheet: Sheet, context: Context, problems: Problems, has_siblings: bool) -> Layout | None:
    """Settings name the columns of the sheets of readings, which a summary beside them need not have."""
    try:
        return find_layout(Candidate(sheet, context, problems))
    except Refusal as refusal:
        if not has_siblings or isinstance(refusal, NoCurves):
            raise
        try:
            find_layout(Candidate(sheet, replace(context, source=Source()), Problems()))
        except NoCurves:
            raise
        except Refusal:
            pass
        raise


def _check_cover_sheets(sheets: list[Sheet], layouts: list[Layout], source: Source) -> None:
    """A worksheet of details may give, as a label and a value, a ratio that the sheets of readings lack."""
    is_settled = source.multiplier_columns is not None or source.multiplier
    if is_settled or any(layout.describe().multiplier for layout in layouts):
        return
    read = [layout.candidate.sheet.origin for layout in layouts]
    for sheet in sheets:
        if sheet.origin.title and sheet.origin not in read:
            filled = ([cell for cell in row if cell.strip()] for row in sheet.preview)
            check_no_ratio_in([row for row in filled if len(row) <= 2 and len(" ".join(row).split()) <= COVER_WORDS])


def _check_sheets_agree(layouts: list[Layout], sink: RowSink) -> None:
    """Worksheets that contradict each other are other channels, years or intervals, and the last is no correction."""
    titles = [layout.candidate.sheet.origin.title for layout in layouts]
    if len(set(titles)) > 1 and sink.contradicted_rows > max(CONFLICT_SHARE * sink.written_rows, 1):
        choices: Choices = [{"sheets": [title]} for title in dict.fromkeys(titles) if title]
        raise Refusal(Message("cause.sheets_disagree"), Message("remedy.choose_sheets"), choices)


def _find_layouts(sheets: list[Sheet], context: Context, problems: Problems) -> list[Layout]:
    """Each sheet's layout. A sheet that can't hold curves, such as a glossary or daily totals, is left out."""
    layouts = []
    passed_over: list[Refusal] = []
    for sheet in sheets:
        try:
            if layout := _layout_of(sheet, context, problems, has_siblings=len(sheets) > 1):
                layouts.append(layout)
            else:
                problems.note(Message("delivery.sheet_without_header", sheet=sheet.name))
        except NoCurves as refusal:
            problems.note(Message("delivery.sheet_left_out", sheet=sheet.name, cause=refusal.cause))
            passed_over.append(refusal.in_sheet(sheet.name))
        except Refusal as refusal:
            raise refusal.in_sheet(sheet.name) from None
    if layouts:
        _check_cover_sheets(sheets, layouts, context.source)
        return layouts
    if passed_over:
        raise passed_over[0]
    raise Refusal(Message("cause.no_header", rows=HEADER_SEARCH_ROWS), Message("remedy.add_header"))


def _check_name_is_id(layout: Layout, context: Context) -> None:
    """A table that is split by meter has the id in its folders' names, and its files are only numbered."""
    stem = layout.candidate.sheet.origin.stem
    if layout.named_by_file and is_part_name(stem) and not context.source.id_from:
        choices = [{"id_from": "folder"}, {"id_from": "file"}]
        raise Refusal(Message("cause.part_names_no_meter"), Message("remedy.choose_name_for_id"), choices)


def read_readings(
    path: Path,
    context: Context,
    problems: Problems,
    write: Callable[[date, Kind, pa.Table], None],
    scratch: Path | None = None,
) -> ReadFile:
    """Stream a file's rows to ``write``. After a refusal, the caller must discard what it was given."""
    sink = RowSink(context, problems, write)
    with open_sheets(path, context.source.encoding) as sheets:
        if sheets and all(sheet.has_no_rows and is_part_name(sheet.origin.stem) for sheet in sheets):
            return ReadFile([], sink, None)  # a job writes a part for each of its tasks, with rows or without
        layouts = _find_layouts(_wanted_sheets(sheets, context, problems), context, problems)
        conventions = Conventions([region for layout in layouts for region in layout.regions], context)
        for layout in layouts:
            _check_name_is_id(layout, context)
            problems.place = layout.candidate.sheet.name
            sink.named_by_file |= layout.named_by_file
            try:
                with tempfile.TemporaryDirectory(dir=scratch) as spill_folder:
                    collector = Collector(context, problems, sink, Path(spill_folder))
                    layout.read(collector, conventions)
                    collector.finish(has_ids=not layout.named_by_file)
            except Refusal as refusal:
                raise refusal.in_sheet(problems.place) from None
        problems.place = ""
        sink.flush()
        _check_sheets_agree(layouts, sink)
    if not sink.has_values and not sink.out_of_range:
        clues = problems.examples or problems.notes
        cause = Message("cause.no_readings_because", why=clues[0]) if clues else Message("cause.no_readings")
        raise Refusal(cause, Message("remedy.correct_or_remove"))
    has_local_times = all(isinstance(layout, Tabular) for layout in layouts) and not conventions.times.has_converted
    return ReadFile(layouts, sink, conventions.times.order, has_local_times)
