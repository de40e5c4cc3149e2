"""How far a site has really got. One mistyped year can put a day far beyond the others."""

from datetime import date, timedelta

from lp_pipeline.assets.graph import METER_TABLES, STAGES
from lp_pipeline.days import ONE_DAY
from lp_pipeline.site.history.changes import Frontier
from lp_pipeline.store.store import Store

WEEK = 7


def _runs(days: list[date]) -> list[list[date]]:
    """The sorted days, split wherever more than a week is missing."""
    runs: list[list[date]] = []
    for day in days:
        if not runs or day - runs[-1][-1] > timedelta(days=WEEK):
            runs.append([])
        runs[-1].append(day)
    return runs


def _meters(store: Store, day: date) -> int:
    curves = store.provenance("raw_readings", day)
    return curves.rows if curves else 0


def _is_stray(store: Store, run: list[date], before: list[date]) -> bool:
    """Whether days after a gap are too few, or have too few meters, to be the site carrying on."""
    is_short = len(run) < WEEK and len(run) <= len(before)
    return is_short or 2 * _meters(store, run[-1]) < _meters(store, before[-1])


def days_with_results(store: Store) -> list[date]:
    """The days that count as built. A held day does not, nor one that has failed and never been finished."""
    days = {day for table in STAGES if table not in METER_TABLES for day in store.days(table)}
    unfinished = days.difference(store.days("reports"))
    return sorted(days - {day for day in unfinished if store.failure_note(day).exists()})


def newest_real_day(store: Store, days: list[date]) -> date | None:
    """The last of some sorted days, not counting strays at their end."""
    runs = _runs(days)
    if not runs:
        return None
    real = runs[0]
    for run in runs[1:]:
        if not _is_stray(store, run, real):
            real = run
    return real[-1]


def find_frontier(store: Store) -> Frontier:
    """The first day not yet built, from which new settings and snapshots apply."""
    days = days_with_results(store)
    newest = newest_real_day(store, days)
    if newest is None:
        return Frontier()
    return Frontier(newest + ONE_DAY, tuple(day for day in days if day > newest))
