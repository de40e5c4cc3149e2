"""What inspections mean for the visit list, and what they say of the screen.

A meter that was cleared stays off the list until its foreign energy grows. One with confirmed misuse stays off it
until it has been put right, and is then watched: fewer flags bring it back.
"""

from datetime import date, timedelta

import pandas as pd

from lp_pipeline.days import ONE_DAY, days_back, days_between
from lp_pipeline.site import Site

FLAG_COLUMNS = ["day", "flagged", "rule_flag", "kind", "foreign_kwh"]
WATCHED_DAYS = 2  # the flagged days that bring back a meter that was put right


def remembered_visits(site: Site, day: date) -> pd.DataFrame:
    """Inspections up to the day, in order. One ``follows_misuse`` if the meter's previous visit confirmed some."""
    visits = site.references.frame("inspections")
    oldest = day - timedelta(days=site.settings.chargers.cleared_days)
    visits = visits[visits.date.between(oldest, day)].sort_values(["meter_id", "date"], ignore_index=True)
    return visits.assign(follows_misuse=visits.groupby("meter_id").confirmed.shift(fill_value=False))


def days_behind(site: Site, day: date) -> list[date]:
    """The days of ``charger_flags`` that this module may read."""
    visits = remembered_visits(site, day)
    days: set[date] = set()
    for visit in set(visits.date):
        days.update(_days_before(site, visit), _days_as_inspected(site, visit, day))
    for visit in set(visits.date[visits.confirmed]):
        days.update(_days_to_put_right(site, visit, day))
    return sorted(days)


def standings(site: Site, day: date, flags: pd.DataFrame) -> pd.DataFrame:
    """For each inspected meter among the window's flags: ``after``, the day after which its flags count; the
    ``least_days`` of them that make a case; and its ``history``.
    """
    rules = site.settings.chargers
    latest = remembered_visits(site, day).drop_duplicates("meter_id", keep="last")
    latest = latest[latest.meter_id.isin(flags.meter_id)]
    watched_days = min(WATCHED_DAYS, rules.least_case_days)

    rows: list[tuple[str, date, int, str | None]] = []
    for meter_id, put_right_on, deadline in _put_right(site, day, latest[latest.confirmed]):
        if put_right_on:
            rows.append((meter_id, put_right_on, watched_days, "relapsed"))
        elif day > deadline:
            rows.append((meter_id, deadline, rules.least_case_days, "not_put_right"))
        else:
            rows.append((meter_id, day, rules.least_case_days, None))
    # A clean inspection after a confirmed one shows that the meter was put right, and not that its load is honest.
    for visit in latest[~latest.confirmed & latest.follows_misuse].itertuples():
        rows.append((visit.meter_id, visit.date, watched_days, "relapsed"))
    cleared = latest[~latest.confirmed & ~latest.follows_misuse]
    has_grown = _has_grown(site, day, cleared, flags)
    for meter_id in cleared.meter_id:
        rows.append((meter_id, date.min if meter_id in has_grown else day, rules.least_case_days, "grown"))
    return pd.DataFrame(rows, columns=["meter_id", "after", "least_days", "history"])


def flags_before_visits(site: Site, visits: pd.DataFrame) -> pd.DataFrame:
    """The visits to chargers that were screened in the window before, with that window's count of days ``flagged``
    and with a ``rule_flag``, and their commonest ``kind``.
    """
    flags = _flags_on(site, visits, [_days_before(site, visit) for visit in visits.date])
    keys = [flags.meter_id, flags.date]
    counts = flags[["flagged", "rule_flag"]].eq(True).groupby(keys).sum()
    named = flags.dropna(subset="kind").groupby(["meter_id", "date", "kind"]).day.agg(["size", "max"])
    commonest = named.sort_values(["size", "max"]).reset_index("kind").groupby(["meter_id", "date"]).kind.last()
    return visits.join(counts.join(commonest), on=["meter_id", "date"], how="inner")


def _days_before(site: Site, visit: date) -> list[date]:
    """The window of the list that sent the inspector out."""
    return days_back(visit - ONE_DAY, site.settings.chargers.case_window_days)


def _days_as_inspected(site: Site, visit: date, day: date) -> list[date]:
    """The window that ended with a visit, or the site's first if the visit came before that."""
    size = site.settings.chargers.case_window_days
    first_window_end = site.readings.days[0] + timedelta(days=size - 1)
    return days_back(min(max(visit, first_window_end), day), size)


def _deadline(site: Site, visit: date) -> date:
    return visit + timedelta(days=site.settings.chargers.put_right_days)


def _days_to_put_right(site: Site, visit: date, day: date) -> list[date]:
    return days_between(visit + ONE_DAY, min(_deadline(site, visit), day))


def _flags_on(site: Site, visits: pd.DataFrame, days_of_each: list[list[date]]) -> pd.DataFrame:
    """Each visit's ``meter_id`` and ``date``, with its meter's flags on the given days. Each day is read once."""
    wanted = visits[["meter_id", "date"]].assign(day=pd.Series(days_of_each, visits.index, object)).explode("day")
    parts = [site.store.frame_of([], "charger_flags", [], FLAG_COLUMNS)]
    for day, meter_ids in wanted.groupby("day").meter_id:
        parts.append(site.store.frame_of(meter_ids, "charger_flags", [day], FLAG_COLUMNS))
    return wanted.merge(pd.concat(parts), on=["meter_id", "day"])


def _put_right(site: Site, day: date, confirmed: pd.DataFrame) -> list[tuple[str, date | None, date]]:
    """Each meter, the day that ended its first quiet run since the visit, if any, and its deadline."""
    rules = site.settings.chargers
    days_of_each = [_days_to_put_right(site, visit, day) for visit in confirmed.date]
    flags = _flags_on(site, confirmed, days_of_each)
    is_flagged = flags.set_index(["meter_id", "day"]).flagged.to_dict()
    results = []
    for visit, days in zip(confirmed.itertuples(), days_of_each, strict=True):
        put_right_on = None
        quiet_days = 0
        # A day on which the meter was not screened shows nothing either way: its readings may be missing.
        for other in (other for other in days if (visit.meter_id, other) in is_flagged):
            quiet_days = 0 if is_flagged[visit.meter_id, other] else quiet_days + 1
            if quiet_days == rules.quiet_days:
                put_right_on = other
                break
        results.append((visit.meter_id, put_right_on, _deadline(site, visit.date)))
    return results


def _has_grown(site: Site, day: date, cleared: pd.DataFrame, flags: pd.DataFrame) -> pd.Index:
    """The cleared meters that have since drawn clearly more foreign energy than they did then."""
    rules = site.settings.chargers
    days_of_each = [_days_as_inspected(site, visit, day) for visit in cleared.date]
    is_known = [any(site.store.paths("charger_flags", days)) for days in days_of_each]
    inspected = _flags_on(site, cleared, days_of_each)
    then_kwh = inspected[inspected.flagged].groupby("meter_id").foreign_kwh.mean()
    later = flags.merge(cleared.loc[is_known, ["meter_id", "date"]], on="meter_id")
    since = later[later.day > later.date].groupby("meter_id").foreign_kwh.agg(["size", "mean"])
    has_grown = since["mean"] > (1 + rules.cleared_change_share) * then_kwh.reindex(since.index, fill_value=0)
    return since.index[has_grown & (since["size"] >= rules.case_min_days)]
