"""The chargers whose flags persist, less those that an inspection has cleared."""

from datetime import date, timedelta

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.assets.stage import Build, Read, stage
from lp_pipeline.days import days_back
from lp_pipeline.settings import Settings
from lp_pipeline.site import Site
from lp_pipeline.store.columns import text_array
from lp_pipeline.store.sql import select

FLAG_COLUMNS = ["day", "meter_id", "flagged", "foreign_kwh", "reason", "reason_message"]
CASES = """
    WITH cases AS (
        SELECT
            meter_id,
            count(*) AS days_flagged,
            fsum(foreign_kwh) AS foreign_kwh,
            max(day) AS last_flagged,
            arg_max_null(reason, day) AS reason,
            arg_max_null(reason_message, day) AS reason_message
        FROM flags ANTI JOIN excused USING (meter_id)
        GROUP BY meter_id
        HAVING days_flagged >= $least_days
    )
    SELECT
        *,
        row_number() OVER (ORDER BY days_flagged DESC, foreign_kwh DESC, meter_id) AS rank,
        foreign_kwh * $tariff_gap_per_kwh AS recoverable
    FROM cases
    ORDER BY meter_id
"""


def _cleared(site: Site, day: date) -> pd.Series:
    """The date on which each meter was cleared, if that is its latest inspection and is still remembered."""
    visits = site.references.frame("inspections")
    latest = visits[visits.date <= day].drop_duplicates("meter_id", keep="last").set_index("meter_id")
    oldest_remembered = day - timedelta(days=site.settings.chargers.cleared_days)
    return latest.date[~latest.confirmed & (latest.date >= oldest_remembered)]


def _days_as_inspected(site: Site, visit: date, day: date) -> list[date]:
    """The window that ended with a visit, or the site's first if the visit came before that."""
    size = site.settings.chargers.case_window_days
    first_window_end = site.readings.days[0] + timedelta(days=size - 1)
    window_end = min(max(visit, first_window_end), day)
    return days_back(window_end, size)


def _case_days(site: Site, day: date) -> list[date]:
    """Today's window, and the window that each remembered inspection saw."""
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


def _excused(build: Build, flags: pa.Table) -> list[str]:
    """The flagged meters that an inspection has cleared, and whose load has not grown since."""
    cleared = _cleared(build.site, build.day)
    is_of_cleared = pc.is_in(flags["meter_id"], text_array(cleared.index))
    their_flags = flags.filter(is_of_cleared).to_pandas()
    cleared = cleared[cleared.index.isin(their_flags.meter_id)]
    excused: list[str] = []
    for visit, meters in cleared.groupby(cleared):
        changed = _has_changed(build, their_flags[their_flags.meter_id.isin(meters.index)], visit)
        excused.extend(meters.index.difference(changed))
    return excused


def _look_back(settings: Settings) -> int:
    return settings.chargers.cleared_days + settings.chargers.case_window_days


@stage(Read("charger_flags", _look_back, only=_case_days), files=["inspections"])
def charger_cases(build: Build) -> list[pa.Table]:
    """The visit list: chargers flagged on enough days of the window, less those that an inspection has cleared.

    It only counts and ranks the rows of ``charger_flags``, by the query ``CASES``.
    """
    rules = build.settings.chargers
    days = reversed(days_back(build.day, rules.case_window_days))
    daily_flags = [build.store.read("charger_flags", day, FLAG_COLUMNS).filter(pc.field("flagged")) for day in days]
    flags = pa.concat_tables(daily_flags)
    excused = pa.table({"meter_id": text_array(_excused(build, flags))})
    parameters = {
        "least_days": min(rules.case_min_days, rules.case_window_days),
        "tariff_gap_per_kwh": rules.tariff_gap_per_kwh,
    }
    return [select(CASES, parameters, flags=flags, excused=excused)]
