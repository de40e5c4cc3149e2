"""What is amiss in the master data: files that wait for confirmation, bad cells, and meters of no customer."""

import pyarrow as pa

from lp_pipeline.messages import Message
from lp_pipeline.report.blocks import Section, TableBlock
from lp_pipeline.report.day import Day
from lp_pipeline.site.references import look_up_meters
from lp_pipeline.site.service import multiplier_warnings

SHOWN_METERS = 50


def _add_bad_cells(day: Day, section: Section) -> None:
    say = day.words.message
    rows = []
    for accepted in day.site.history.accepted.values():
        if accepted.bad_cells:
            section.attention.append(say(Message("master.bad_cells", file=accepted.file, first=accepted.bad_cells[0])))
            rows += [[accepted.file, say(outcome)] for outcome in accepted.bad_cells]
    if rows:
        headers = [say(Message("master.column.file")), say(Message("master.column.outcome"))]
        section.add(TableBlock(say(Message("master.bad_cells_title")), headers, rows))


def _add_uncovered_meters(day: Day, section: Section) -> None:
    say = day.words.message
    references = day.site.references
    curves = day.site.store.provenance("clean_curves", day.date)
    if not references.has_customer_list or not (curves and curves.metrics.get("unlisted_meters")):
        return
    meter_id = day.read("clean_curves", ["meter_id"])["meter_id"]
    owners = look_up_meters(meter_id, references.meters)["customer_id"]
    uncovered = pa.table({"meter_id": meter_id, "customer_id": owners}).filter(~references.covers(owners))
    if len(uncovered):
        rows = [list(row.values()) for row in uncovered[:SHOWN_METERS].to_pylist()]
        headers = [say(Message("master.column.meter")), say(Message("master.column.customer"))]
        title = say(Message("master.uncovered_title", shown=len(rows), total=len(uncovered)))
        section.add(TableBlock(title, headers, rows))


def add_master_data(section: Section, day: Day) -> None:
    """Add these to the section on the data's health."""
    section.attention += map(day.words.message, day.site.history.unconfirmed())
    section.attention += map(day.words.message, multiplier_warnings(day.site, day.date))
    _add_bad_cells(day, section)
    _add_uncovered_meters(day, section)
