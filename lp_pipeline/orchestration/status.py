"""The state of each day, and where a day's tables came from."""

from datetime import date
from typing import Literal, NamedTuple

from lp_pipeline.assets.graph import STAGES
from lp_pipeline.assets.stage import GRID_READINGS, READINGS
from lp_pipeline.days import days_between
from lp_pipeline.messages import Message
from lp_pipeline.orchestration.failures import recorded_failure
from lp_pipeline.orchestration.planner import Partition, Planner, all_tables
from lp_pipeline.store.ledger import Delivery


class DayState(NamedTuple):
    name: Literal["done", "stale", "failed", "missing", "closed"]
    """Scripts read this, so it is never translated."""
    reason: Message | None = None


def day_state(planner: Planner, day: date) -> DayState:
    if planner.is_closed(day):
        return DayState("closed", Message("state.closed_by_retention"))
    if not planner.belongs(("raw_readings", day)):
        return DayState("missing", Message("state.no_readings"))
    pending = [partition for partition in all_tables([day]) if planner.is_pending(partition)]
    if pending:
        if failure := recorded_failure(planner.site.store, day):
            return DayState("failed", failure)
        if any(planner.provenance(partition) for partition in pending):
            return DayState("stale", Message("state.inputs_changed"))
        return DayState("stale", Message("state.not_built"))
    if planner.is_held(day):
        return DayState("failed", Message("state.held"))
    return DayState("done")


def left_by_older_release(planner: Planner, day: date) -> list[Message]:
    """The tables of a day that an older version of their stage built, and those that it lacks as they are newer."""
    outdated = [table for table in STAGES if planner.is_outdated((table, day))]
    absent = [table for table in STAGES if planner.is_left_out((table, day)) and not planner.is_closed(day)]
    messages = []
    if outdated:
        messages.append(Message("state.older_version", tables=outdated))
    if absent:
        messages.append(Message("state.newer_tables", tables=absent))
    return messages


def day_states(planner: Planner) -> dict[date, DayState]:
    """From the site's first day to yesterday, or to its last readings if those are later."""
    last = max([planner.site.yesterday, *planner.days[-1:]])
    days = days_between(planner.site.settings.site.first_day, last)
    return {day: day_state(planner, day) for day in days}


def source_files(planner: Planner, day: date) -> list[Delivery]:
    """Every file of readings that reaches the day's tables, through any number of steps."""
    queue = all_tables([day])
    seen: set[Partition] = set(queue)
    files: dict[str, Delivery] = {}
    while queue:
        provenance = planner.provenance(queue.pop())
        for read in provenance.inputs if provenance else ():
            if read.source in (READINGS, GRID_READINGS):
                files |= {delivery.folder: delivery for delivery in planner.deliveries(read)}
            elif read.source in STAGES:
                unseen = {(read.source, other) for other in read.among(planner.days)} - seen
                seen |= unseen
                queue += unseen
    return sorted(files.values(), key=lambda delivery: delivery.file)
