"""Describe how a file would be read, and store nothing."""

from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa

from lp_pipeline.ingest.conventions import Context
from lp_pipeline.ingest.inbox import reference_name
from lp_pipeline.ingest.layouts.interface import Layout
from lp_pipeline.ingest.problems import Problems
from lp_pipeline.ingest.readings.file_reader import read_readings
from lp_pipeline.ingest.reference.reader import read_reference
from lp_pipeline.ingest.reference.specs import SPECS, Spec
from lp_pipeline.ingest.reference.unusable_rows import is_unusable
from lp_pipeline.ingest.time_reader import ORDER_WORDS
from lp_pipeline.messages import Message, examples
from lp_pipeline.store.columns import sorted_unique, to_numpy
from lp_pipeline.store.ledger import Kind

Fact = tuple[Message | str, Message | str]
"""A label and a value. The value is an empty string where there is nothing to say."""

SHOWN_UNUSED_COLUMNS = 10


def _listed(items: list[str] | list[Message]) -> Message | str:
    return Message("inspect.list", items=items) if items else ""


def _layout_facts(layout: Layout) -> list[Fact]:
    sheet = layout.candidate.sheet
    description = layout.describe()
    return [
        (Message("inspect.label.sheet"), sheet.name),
        (Message("inspect.label.format"), sheet.format),
        (Message("inspect.label.layout"), description.layout),
        (Message("inspect.label.unit"), description.unit),
        (Message("inspect.label.multiplier"), description.multiplier),
        (Message("inspect.label.export"), description.export),
        (Message("inspect.label.unused_columns"), _listed(description.unused_columns[:SHOWN_UNUSED_COLUMNS])),
    ]


def _describe_days(days: list[date]) -> Message:
    if not days:
        return Message("inspect.none")
    return Message("inspect.days", days=len(days), first=days[0], last=days[-1])


def _readings_facts(path: Path, context: Context, problems: Problems) -> list[Fact]:
    meters = pa.array([], pa.string())
    intervals: set[int] = set()

    def tally(_day: date, _kind: Kind, rows: pa.Table) -> None:
        nonlocal meters
        meters = sorted_unique([meters, rows["meter_id"]])
        intervals.update(np.unique(rows["interval_minutes"]).tolist())

    read = read_readings(path, context, problems, tally)
    days = sorted(read.sink.days - {read.sink.spill_day})
    interval_words = [Message("inspect.minutes", minutes=minutes) for minutes in sorted(intervals)]
    return [
        *(fact for layout in read.layouts for fact in _layout_facts(layout)),
        (Message("inspect.label.dates"), ORDER_WORDS[read.date_order] if read.date_order else ""),
        (Message("inspect.label.interval"), _listed(interval_words)),
        (Message("inspect.label.meters"), examples(meters)),
        (Message("inspect.label.days"), _describe_days(days)),
    ]


def _reference_facts(path: Path, spec: Spec, context: Context, problems: Problems) -> list[Fact]:
    parsed = read_reference(path, spec, context, problems)
    rows = parsed.filter(~to_numpy(is_unusable(parsed)))
    filled = [field.name for field in spec.fields if rows[field.name].null_count < len(rows)]
    return [
        (Message("inspect.label.reference_file"), spec.name),
        (Message("inspect.label.rows"), f"{len(rows):,}"),
        (Message("inspect.label.filled_columns"), _listed(filled)),
    ]


def inspect_file(path: Path, context: Context) -> list[Fact]:
    """Labelled facts about a file of readings, or a reference file if it is named like one. May raise a refusal."""
    problems = Problems()
    if spec := SPECS.get(reference_name(path.name)):
        facts = _reference_facts(path, spec, context, problems)
    else:
        facts = _readings_facts(path, context, problems)
    facts += [(Message("inspect.label.note"), note) for note in problems.notes]
    verdict = Message("inspect.none")
    if problems.rejected:
        verdict = Message("inspect.rows_rejected", count=problems.rejected)
    facts.append((Message("inspect.label.problems"), verdict))
    facts += [("", example) for example in problems.examples]
    return [(label, value) for label, value in facts if value]
