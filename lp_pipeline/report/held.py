"""The short report of a day that is held back: why, and which meters are missing."""

from pathlib import Path

import pyarrow as pa

from lp_pipeline.messages import Message
from lp_pipeline.report.blocks import Section, TableBlock, figure
from lp_pipeline.report.day import Day
from lp_pipeline.report.page import write_page
from lp_pipeline.report.sections.health import health_section
from lp_pipeline.site.curves import is_usable
from lp_pipeline.store.sql import select

SHOWN_METERS = 30
SHOWN_FILES = 20

LOST_METERS = """
    SELECT meter_id, today.meter_id IS NOT NULL AS was_delivered
    FROM usable_before
    ANTI JOIN usable_today USING (meter_id)
    LEFT JOIN today USING (meter_id)
    ORDER BY meter_id
"""


def _usable(curves: pa.Table) -> pa.Table:
    return curves.filter(is_usable(curves))


def _add_lost_meters(day: Day, section: Section) -> None:
    """Compare with the latest earlier day that was published, as the day before may be held too."""
    say = day.words.message
    store = day.site.store
    earlier = [other for other in store.days("system_load") if other < day.date]
    if not earlier:
        return
    today = day.read("clean_curves", ["meter_id", "status"])
    before = store.read("clean_curves", earlier[-1], ["meter_id", "status"])
    lost = select(LOST_METERS, usable_before=_usable(before), usable_today=_usable(today), today=today)
    if not len(lost):
        return
    section.add(say(Message("held.lost_meters", count=len(lost), day=earlier[-1])))
    rows = [
        [row["meter_id"], say(Message("held.too_many_gaps") if row["was_delivered"] else Message("held.not_delivered"))]
        for row in lost.slice(0, SHOWN_METERS).to_pylist()
    ]
    title = say(Message("held.first_meters", shown=len(rows), total=len(lost)))
    section.add(TableBlock(title, [say(Message("held.column.meter")), say(Message("held.column.problem"))], rows))


def _add_files(day: Day, section: Section) -> None:
    say = day.words.message
    deliveries = day.site.readings.deliveries(day.date)[-SHOWN_FILES:]
    headers = [say(Message("held.column.file")), say(Message("held.column.bytes"))]
    rows = [[delivery.file, figure(delivery.size)] for delivery in deliveries]
    section.add(TableBlock(say(Message("held.files")), headers, rows))


def write_held_report(path: Path, day: Day, why: Message) -> None:
    """It needs only the day's curves."""
    say = day.words.message
    missing = Section("missing", say(Message("held.section")))
    missing.attention += [say(why), say(Message("held.consequence"))]
    _add_files(day, missing)
    _add_lost_meters(day, missing)
    title = say(Message("held.title", day=day.date))
    write_page(path, day, title, say(Message("held.lead")), [missing, health_section(day)])
