"""Close old days and delete their curves, if ``operations.keep_days`` is set. Results are always kept."""

from datetime import date, timedelta
from functools import cache
from pathlib import Path

from lp_pipeline.assets.graph import STAGES
from lp_pipeline.days import ONE_DAY
from lp_pipeline.messages import Message
from lp_pipeline.orchestration.frontier import days_with_results, newest_real_day
from lp_pipeline.orchestration.planner import CURVE_TABLES, Planner, all_tables
from lp_pipeline.settings import Settings
from lp_pipeline.site import Site
from lp_pipeline.store.ledger import Delivery
from lp_pipeline.store.parts.cleanup import remove_unused_parts
from lp_pipeline.store.parts.folders import folder_behind
from lp_pipeline.store.provenance import read_provenance

WEEKS = "meter_weeks"
"""It is read for months longer than the other curves."""
DAILY_CURVES = tuple(table for table in CURVE_TABLES if table != WEEKS)


def _newest_day(site: Site) -> date | None:
    return newest_real_day(site.store, [day for day in days_with_results(site.store) if day < site.today])


def _first_to_keep(site: Site) -> date:
    """The oldest day that the settings want open."""
    keep_days = site.settings.operations.keep_days
    newest = _newest_day(site) if keep_days else None
    return _earlier(newest, keep_days - 1) if keep_days and newest else date.min


def _earlier(day: date, days: int) -> date:
    return date.fromordinal(max(day.toordinal() - days, 1))


def _settings_from(site: Site, day: date) -> list[Settings]:
    """Each version of the settings that this day or a later one has."""
    firsts = {edition.settings: first for first, last, edition in site.history.stretches() if last >= day}
    return [site.on(first).settings for first in firsts.values()]


def _oldest_read(site: Site, first_day: date, tables: tuple[str, ...]) -> date:
    """The oldest day of those tables that this day or a later one reads."""
    reads = [read for stage in STAGES.values() for read in stage.reads if read.source in tables]
    days_back = max(read.days_back(settings) for settings in _settings_from(site, first_day) for read in reads)
    return _earlier(first_day, days_back)


def _days_of_readings_back(settings: Settings, tables: tuple[str, ...]) -> int:
    """How far back a day needs readings, if those tables have to be made again."""

    @cache
    def reach(table: str) -> int:
        reads = (read for read in STAGES[table].reads if read.source in tables and read.source != table)
        return max((read.days_back(settings) + reach(read.source) for read in reads), default=0)

    return max(map(reach, STAGES))


def _deleted_deliveries(site: Site, day: date) -> list[Delivery]:
    """Those of a day's deliveries whose parsed rows of it are gone."""
    streams = (site.readings, site.grid_readings)
    folders = {part.path.parent.name for stream in streams for part in stream.parts(day) if not part.path.exists()}
    return [delivery for stream in streams for delivery in stream.deliveries(day) if delivery.folder in folders]


def reopen_days(site: Site) -> list[Message]:
    """Open the closed days that the settings no longer want closed, as far back as their files remain."""
    closed_before = site.ledger.closed_before
    if closed_before is None or (wanted := _first_to_keep(site)) >= closed_before:
        return []
    versions = _settings_from(site, wanted)
    days_back_for_curves = max(_days_of_readings_back(settings, DAILY_CURVES) for settings in versions)
    days_back_for_weeks = max(_days_of_readings_back(settings, CURVE_TABLES) for settings in versions)
    oldest_kept_week = _oldest_read(site, closed_before, (WEEKS,))
    repairs = site.repairs()
    first_open = wanted
    deleted: list[Delivery] = []
    for day in reversed([day for day in site.readings.days if day < closed_before]):
        days_back = days_back_for_weeks if day < oldest_kept_week else days_back_for_curves
        if day < _earlier(first_open, days_back):
            continue
        needed = _deleted_deliveries(site, day)
        if all(map(repairs.source, needed)):
            deleted += needed
        else:
            # Days that have never been built are opened in any case, and do with the curves that there are.
            first_open = min(day + timedelta(days=days_back + 1), (_newest_day(site) or day) + ONE_DAY)
    if first_open >= closed_before or repairs.read_again(deleted):
        return []
    ledger = site.store.load_ledger()
    ledger.closed_before = first_open if first_open > min(site.readings.days, default=date.max) else None
    ledger.is_reopening = True
    site.store.save_ledger(ledger)
    count = sum(first_open <= day < closed_before for day in site.readings.days)
    return [Message("retention.reopened", count=count)] if count else []


def _draws_on_days_before(path: Path, day: date) -> bool:
    """Homes' typical days in parts would keep their whole window from being deleted."""
    folder = folder_behind(path) if read_provenance(path) else None
    return folder is not None and any(source.day < day for source in folder.sources)


def _delete_unread_curves(site: Site, closed_before: date) -> None:
    oldest_curve = _oldest_read(site, closed_before, DAILY_CURVES)
    oldest_week = _oldest_read(site, closed_before, (WEEKS,))
    for table in CURVE_TABLES:
        for day in site.store.days(table):
            path = site.store.partition(table, day)
            is_old = day < (oldest_week if table == WEEKS else oldest_curve)
            if is_old or (day < closed_before and _draws_on_days_before(path, oldest_curve)):
                path.unlink()
    remove_unused_parts(site.store.root)
    for path in site.store.delivery_folder("").glob("*/????-??-??.*.*.parquet"):
        if date.fromisoformat(path.name[:10]) < oldest_curve:
            path.unlink()


def apply_retention(planner: Planner) -> None:
    """Close the days past the limit. Curves are deleted later, once no open day reads them."""
    site = planner.site
    is_wanted = site.settings.operations.keep_days is not None
    if not is_wanted and not site.ledger.is_reopening:
        return
    open_days = [day for day in planner.complete_days() if not planner.is_closed(day)]
    first_unfinished = next((day for table, day in all_tables(open_days) if planner.is_pending((table, day))), None)
    ledger = site.store.load_ledger()
    if first_unfinished is None:
        ledger.is_reopening = False
    # Closing stops at the first day that is still to be built.
    closed_before = max(min(_first_to_keep(site), first_unfinished or date.max), ledger.closed_before or date.min)
    ledger.closed_before = closed_before if closed_before > date.min else None
    site.store.save_ledger(ledger)
    # Also after reopening with no limit: curves made again on the way to theirs may have lacked their own past.
    if not ledger.is_reopening:
        _delete_unread_curves(site, closed_before)
    planner.note_retention(site.reopened())
