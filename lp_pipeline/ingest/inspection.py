"""Describe how a file would be read, and store nothing."""

from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa

from lp_pipeline.ingest.conventions import Context
from lp_pipeline.ingest.inbox import reference_name
from lp_pipeline.ingest.problems import Problems
from lp_pipeline.ingest.readings.file_reader import read_readings
from lp_pipeline.ingest.readings.layout import Layout
from lp_pipeline.ingest.reference.reader import read_reference
from lp_pipeline.ingest.reference.specs import SPECS
from lp_pipeline.ingest.time_reader import ORDER_WORDS
from lp_pipeline.phrases import examples
from lp_pipeline.store.columns import sorted_unique
from lp_pipeline.store.ledger import Kind

Facts = list[tuple[str, str]]


def _layout_facts(layout: Layout) -> Facts:
    header = [name.strip() for name in layout.header]
    values = header[layout.values[0]] + (f" to {header[layout.values[-1]]}" if len(layout.values) > 1 else "")
    ids = "the headers" if layout.form == "meters as columns" else "the file's name"
    if layout.meter is not None:
        ids = header[layout.meter]
    return [
        ("Sheet", layout.sheet.name),
        ("Format and encoding", layout.sheet.format),
        ("Layout", f"{layout.form}; ids from {ids}, times from {header[layout.time]}, values from {values}"),
        ("Unit", str(layout.quantity)),
        ("Multiplier", " x ".join(header[column] for column in layout.multipliers)),
        ("Columns not used", ", ".join(layout.unused_columns[:10])),
    ]


def _readings_facts(path: Path, context: Context, problems: Problems) -> Facts:
    meters, intervals = pa.array([], pa.string()), set()

    def tally(_day: date, _kind: Kind, rows: pa.Table) -> None:
        nonlocal meters
        meters = sorted_unique([meters, rows["meter_id"]])
        intervals.update(np.unique(rows["interval_minutes"]).tolist())

    read = read_readings(path, context, problems, tally)
    days = sorted(read.sink.days - {read.sink.spill_day})
    return [
        *(fact for layout in read.layouts for fact in _layout_facts(layout)),
        ("Dates", ORDER_WORDS.get(read.date_order or "", "")),
        ("Interval", ", ".join(f"{minutes} minutes" for minutes in sorted(intervals))),
        ("Meters", examples(meters)),
        ("Days", f"{len(days)} ({days[0]} to {days[-1]})" if days else "none"),
    ]


def inspect_file(path: Path, context: Context) -> Facts:
    """Labelled facts about a file of readings, or a reference file if it is named like one. May raise a refusal."""
    problems = Problems()
    if spec := SPECS.get(reference_name(path.name)):
        rows = read_reference(path, spec, context, problems)
        found = [field.name for field in spec.fields if rows[field.name].null_count < len(rows)]
        facts = [("Reference file", spec.name), ("Rows", f"{len(rows):,}"), ("Columns with values", ", ".join(found))]
    else:
        facts = _readings_facts(path, context, problems)
    facts += [("Note", note) for note in problems.notes]
    facts += [("Problems", f"{problems.rejected:,} rows would be rejected" if problems.rejected else "none")]
    return [(label, text) for label, text in facts + [("", example) for example in problems.examples] if text]
