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
from lp_pipeline.store.ledger import Kind

NO_HEADER = (
    f"none of its first {HEADER_SEARCH_ROWS} rows is a header with a meter id, date or timestamp",
    "Add a header such as meter_id,timestamp,kw, or name the column of times",
)


@dataclass(frozen=True)
class ReadFile:
    """How a file was read. Its rows have gone to the caller's ``write``."""

    layouts: list[Layout]
    sink: RowSink
    date_order: str | None


def _in_sheet(refusal: Refusal, name: str) -> Refusal:
    return Refusal(f"in {name}, {refusal.cause}", refusal.remedy, **refusal.settings) if name else refusal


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
                if layout := find_layout(sheet, context.source):
                    layouts.append(layout)
                else:
                    problems.note(f"{sheet.name} has no header of readings, and was left out")
            conventions = Conventions([layout.region for layout in layouts], context)
            for layout in layouts:
                problems.place = layout.sheet.name
                sink.named_by_file |= layout.meter is None and layout.form != "meters as columns"
                if layout.quantity.assumed:
                    problems.note(f"no unit is given, so {layout.quantity.unit} is assumed")
                with tempfile.TemporaryDirectory(dir=scratch) as spill_folder:
                    SheetReader(layout, context, problems, sink, Path(spill_folder)).read(conventions)
        except Refusal as refusal:
            raise _in_sheet(refusal, problems.place) from None
        problems.place = ""
        sink.flush()
    if not layouts:
        raise Refusal(*NO_HEADER, time_column="its name")
    if not sink.has_values and not sink.out_of_range:
        why = f" ({(problems.examples or problems.notes)[0]})" if problems.examples or problems.notes else ""
        raise Refusal(f"it holds no usable readings{why}", "Correct it and deliver it again, or remove it")
    return ReadFile(layouts, sink, conventions.times.order)
