"""Read one delivered file of readings."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pyarrow as pa

from lp_pipeline.ingest.containers import open_sheets
from lp_pipeline.ingest.conventions import Context, Conventions
from lp_pipeline.ingest.limits import HEADER_SEARCH_ROWS
from lp_pipeline.ingest.problems import Problems, Refusal
from lp_pipeline.ingest.readings.detection import find_layout
from lp_pipeline.ingest.readings.layout import Layout
from lp_pipeline.ingest.readings.sheet_reader import SheetReader
from lp_pipeline.ingest.readings.sink import RowSink
from lp_pipeline.messages import Message
from lp_pipeline.store.ledger import Kind


@dataclass(frozen=True)
class ReadFile:
    """How a file was read. Its rows have gone to the caller's ``write``."""

    layouts: list[Layout]
    sink: RowSink
    date_order: str | None


def _in_sheet(refusal: Refusal, sheet_name: Message | str) -> Refusal:
    """The same refusal, naming its sheet if the file has named sheets."""
    if not sheet_name:
        return refusal
    cause = Message("cause.in_sheet", sheet=sheet_name, cause=refusal.cause)
    return Refusal(cause, refusal.remedy, **refusal.settings)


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
        layouts = []
        try:
            for sheet in sheets:
                problems.place = sheet.name
                if sheet.is_hidden:
                    problems.note(Message("delivery.hidden_sheet", sheet=sheet.name))
                elif layout := find_layout(sheet, context.source):
                    layouts.append(layout)
                else:
                    problems.note(Message("delivery.sheet_without_header", sheet=sheet.name))
            conventions = Conventions([layout.region for layout in layouts], context)
            for layout in layouts:
                problems.place = layout.sheet.name
                sink.named_by_file |= layout.meter is None and layout.form != "meters as columns"
                if layout.quantity.assumed:
                    problems.note(Message("delivery.unit_assumed", unit=layout.quantity.unit))
                with tempfile.TemporaryDirectory(dir=scratch) as spill_folder:
                    SheetReader(layout, context, problems, sink, Path(spill_folder)).read(conventions)
        except Refusal as refusal:
            raise _in_sheet(refusal, problems.place) from None
        problems.place = ""
        sink.flush()
    if not layouts:
        raise Refusal(
            Message("cause.no_header", rows=HEADER_SEARCH_ROWS), Message("remedy.add_header"), time_column="its name"
        )
    if not sink.has_values and not sink.out_of_range:
        clues = problems.examples or problems.notes
        cause = Message("cause.no_readings_because", why=clues[0]) if clues else Message("cause.no_readings")
        raise Refusal(cause, Message("remedy.correct_or_remove"))
    return ReadFile(layouts, sink, conventions.times.order)
