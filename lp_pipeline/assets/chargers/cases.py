"""The chargers whose flags persist, less those that an inspection has cleared."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.assets.stage import Build, Read, stage
from lp_pipeline.days import days_back
from lp_pipeline.site import Site


def _cleared(site: Site, day: date) -> pd.Series:
    """The date on which each meter was cleared, if that is its latest inspection and is still remembered."""
    visits = site.references.frame("inspections")
    latest = visits[visits.date <= day].drop_duplicates("meter_id", keep="last").set_index("meter_id")
    return latest.date[~latest.confirmed & (latest.date >= day - timedelta(days=site.settings.chargers.cleared_days))]


def _days_as_inspected(site: Site, visit: date, day: date) -> list[date]:
    """The window that ended with a visit, or the site's first if the visit came before that."""
    size, first_day = site.settings.chargers.case_window_days, site.readings.days[0]
    return days_back(min(max(visit, first_day + timedelta(days=size - 1)), day), size)


def _case_days(site: Site, day: date) -> list[date]:
    inspected = [other for visit in set(_cleared(site, day)) for other in _days_as_inspected(site, visit, day)]
    return days_back(day, site.settings.chargers.case_window_days) + inspected


def _has_changed(build: Build, flags: pd.DataFrame, visit: date) -> pd.Index:
    """Which of the meters, all cleared on one day, have since drawn clearly more foreign energy than then."""
    rules = build.settings.chargers
    days = _days_as_inspected(build.site, visit, build.day)
    if not any(build.store.paths("charger_flags", days)):
        return pd.Index([])
    inspected = build.store.frame_of(flags.meter_id, "charger_flags", days, ["flagged", "foreign_kwh"])
    then = inspected[inspected.flagged].groupby("meter_id").foreign_kwh.mean()
    since = flags[flags.day > visit].groupby("meter_id").foreign_kwh.agg(["size", "mean"])
    has_grown = since["mean"] > (1 + rules.cleared_change_share) * then.reindex(since.index, fill_value=0)
    return since.index[has_grown & (since["size"] >= rules.case_min_days)]


@stage(Read("charger_flags", lambda s: s.chargers.cleared_days + s.chargers.case_window_days, only=_case_days))
def charger_cases(build: Build) -> pd.DataFrame:
    rules, columns = build.settings.chargers, ["day", "meter_id", "flagged", "foreign_kwh", "reason"]
    days = days_back(build.day, rules.case_window_days)[::-1]
    flagged = [build.store.read("charger_flags", day, columns).filter(pc.field("flagged")) for day in days]
    flags = pa.concat_tables(flagged).to_pandas()
    cleared = _cleared(build.site, build.day)
    cleared = cleared[cleared.index.intersection(flags.meter_id.unique())]
    for visit, meters in cleared.groupby(cleared):
        unchanged = meters.index.difference(_has_changed(build, flags[flags.meter_id.isin(meters.index)], visit))
        flags = flags[~flags.meter_id.isin(unchanged)]
    flags = flags.astype({"day": "datetime64[s]"})
    cases = flags.groupby("meter_id", as_index=False).agg(
        days_flagged=("day", "size"),
        foreign_kwh=("foreign_kwh", "sum"),
        last_flagged=("day", "last"),
        reason=("reason", "last"),
    )
    cases = cases[cases.days_flagged >= min(rules.case_min_days, rules.case_window_days)]
    cases = cases.sort_values(["days_flagged", "foreign_kwh", "meter_id"], ascending=[False, False, True])
    return cases.assign(rank=np.arange(1, len(cases) + 1), recoverable=cases.foreign_kwh * rules.tariff_gap_per_kwh)
