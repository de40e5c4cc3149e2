"""What every writer does before it builds anything."""

from datetime import date
from itertools import starmap

from lp_pipeline.ingest.intake import IntakeReport, Spread, take_in
from lp_pipeline.ingest.reference.periods import Span
from lp_pipeline.orchestration.damage import mend_references
from lp_pipeline.orchestration.erasure.erase import erase_new_meters, finish_erasure
from lp_pipeline.orchestration.erasure.meters import release_meters
from lp_pipeline.orchestration.frontier import find_frontier
from lp_pipeline.orchestration.planner import LAST_TABLE, Partition, Planner
from lp_pipeline.orchestration.retention import reopen_days
from lp_pipeline.progress import Progress
from lp_pipeline.site import Site
from lp_pipeline.site.history.changes import Changes, apply_today, check_stored_days_stay
from lp_pipeline.site.history.recovery import with_history
from lp_pipeline.store.parts.cleanup import remove_unused_parts


def _remove_partition(site: Site, partition: Partition) -> None:
    table, day = partition
    # A held day has a report too, but no partition of `reports`.
    if table in ("reports", "clean_curves"):
        for suffix in ("html", "xlsx"):
            (site.reports / f"{day}.{suffix}").unlink(missing_ok=True)
    site.store.partition(table, day).unlink(missing_ok=True)


def remove_strays(planner: Planner) -> None:
    """Delete the tables and reports of days that have been withdrawn or held. Such days still count as built."""
    strays = planner.strays()
    if strays:
        store = planner.site.store
        history = planner.site.reopened().history
        history.built_before = max(history.built_before, find_frontier(store).first_unbuilt)
        store.save_history(history)
    for partition in strays:
        _remove_partition(planner.site, partition)
        planner.forget(partition)


def _was_published_as_it_is(planner: Planner, day: date) -> bool:
    report = planner.provenance((LAST_TABLE, day))
    if report is None:
        return False
    return all(planner.fingerprint(read) == read.digest for read in report.inputs if read.source == "clean_curves")


def _keep_published_days(planner: Planner) -> None:
    """A stricter limit, or a day taken off the list of accepted ones, must not delete results that people have had."""
    site = planner.site
    limits = {}
    for day in planner.days:
        curves = None if planner.is_closed(day) else planner.provenance(("clean_curves", day))
        limit = site.with_limit_of(day, site.settings).checks.min_completeness
        if curves and curves.metrics["completeness"] < limit and _was_published_as_it_is(planner, day):
            limits[day] = min(curves.metrics["completeness"], curves.metrics["completeness_limit"])
    if limits:
        history = site.reopened().history
        history.completeness_limits |= limits
        site.store.save_history(history)
        planner.reopen(site.reopened())


def apply_today_to(planner: Planner, first: date, last: date) -> None:
    """Give the open days of a range today's files and settings, before they are forced."""
    site = planner.site
    if days := Span(first, last).within(Span(site.ledger.closed_before or date.min)):
        apply_today(site, days)
        planner.reopen(site.reopened())


def prepare(
    site: Site, last_day: date, progress: Progress | None = None, spread: Spread = starmap
) -> tuple[Planner, IntakeReport]:
    """Take in the inbox, apply what has changed, and clear away what no longer belongs.

    The caller holds the store's lock.
    """
    store = site.store
    store.remove_leftovers()
    mend_references(site.reopened())
    check_stored_days_stay(with_history(site))
    finish_erasure(site)
    intake = take_in(site.inbox, store, site.settings, last_day, progress, spread)
    changes = Changes(site.reopened(), lambda: find_frontier(store))
    changes.record()
    intake.messages += changes.messages
    intake.new_doubts = changes.new_doubts
    intake.messages += erase_new_meters(site)
    intake.messages += release_meters(site.reopened())
    intake.messages += reopen_days(site.reopened())
    planner = Planner(site.reopened())
    _keep_published_days(planner)
    remove_strays(planner)
    remove_unused_parts(store.root)
    return planner, intake
