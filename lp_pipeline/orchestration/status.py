"""The state of each day, and where a day's tables came from."""

from datetime import date

from lp_pipeline.assets.graph import STAGES
from lp_pipeline.assets.stage import GRID_READINGS, READINGS
from lp_pipeline.days import days_between
from lp_pipeline.orchestration.builder import settings_name
from lp_pipeline.orchestration.planner import Partition, Planner, all_tables
from lp_pipeline.store.ledger import Delivery


def day_state(planner: Planner, day: date) -> tuple[str, str]:
    """``done``, ``stale``, ``failed``, ``missing`` or ``closed``, and the reason."""
    if planner.is_closed(day):
        return "closed", "by retention"
    if not planner.belongs(("raw_readings", day)):
        return "missing", "no readings"
    pending = [partition for partition in all_tables([day]) if planner.is_pending(partition)]
    failure = planner.site.store.failure_note(day)
    if pending and failure.exists():
        return "failed", failure.read_text(encoding="utf-8")
    if pending:
        return "stale", "its inputs have changed" if any(map(planner.provenance, pending)) else "not built yet"
    return ("failed", "held back by the completeness check") if planner.is_held(day) else ("done", "")


def day_states(planner: Planner) -> dict[date, tuple[str, str]]:
    """From the site's first day to yesterday, or to its last readings if those are later."""
    last = max([planner.site.yesterday, *planner.days[-1:]])
    days = days_between(planner.site.settings.site.first_day, last)
    return {day: day_state(planner, day) for day in days}


def has_other_configuration(planner: Planner, day: date) -> bool:
    """Whether any of a day's tables was built under settings or reference files that have since changed."""
    site, event_files = planner.site, {"dr_events", "dr_bids", "dr_feedback"}

    def slow_changing(hashes: dict[str, str]) -> dict[str, str]:
        return {name: sha256 for name, sha256 in hashes.items() if name not in event_files}

    now = settings_name(site.settings), slow_changing(site.references.hashes)
    built = planner.built_tables(day).values()
    return any((provenance.settings, slow_changing(provenance.references)) != now for provenance in built)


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
                fresh = {(read.source, other) for other in read.among(planner.days)} - seen
                seen |= fresh
                queue += fresh
    return sorted(files.values(), key=lambda delivery: delivery.file)
