"""The visit list: the chargers whose flags persist, by region and by the money to recover."""

from datetime import date

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.assets.chargers import inspections
from lp_pipeline.assets.stage import Build, Read, stage
from lp_pipeline.days import days_back
from lp_pipeline.messages import Message
from lp_pipeline.settings import Settings
from lp_pipeline.site import Site
from lp_pipeline.site.references import look_up_meters
from lp_pipeline.store.columns import look_up, text_array
from lp_pipeline.store.sql import select

NAMED_IDS = 5
FLAG_COLUMNS = ["day", "meter_id", "flagged", "kind", "foreign_kwh", "reason", "reason_message"]
STANDING = pa.schema({"meter_id": pa.string(), "after": pa.date32(), "least_days": pa.int32(), "history": pa.string()})
CASES = """
    WITH counted AS (
        SELECT *, count(kind) OVER (PARTITION BY meter_id, kind) AS days_of_kind
        FROM flags LEFT JOIN standings USING (meter_id)
        WHERE standings.after IS NULL OR day > standings.after
    ),
    cases AS (
        SELECT
            meter_id,
            history,
            count(*) AS days_flagged,
            fsum(foreign_kwh) AS foreign_kwh,
            max(day) AS last_flagged,
            last(kind ORDER BY days_of_kind, day) AS kind,
            arg_max_null(reason, day) AS reason,
            arg_max_null(reason_message, day) AS reason_message
        FROM counted
        GROUP BY meter_id, history, least_days
        HAVING days_flagged >= coalesce(least_days, $least_days)
    )
    SELECT
        *,
        foreign_kwh * $tariff_gap_per_kwh AS recoverable,
        row_number() OVER (ORDER BY foreign_kwh DESC, meter_id) AS rank,
        row_number() OVER (PARTITION BY region ORDER BY foreign_kwh DESC, meter_id) AS region_rank,
        region_rank <= $visits_per_day AS visit_today
    FROM cases JOIN regions USING (meter_id)
    ORDER BY meter_id
"""


def _look_back(settings: Settings) -> int:
    return settings.chargers.cleared_days + settings.chargers.case_window_days


def _days_needed(site: Site, day: date) -> list[date]:
    return days_back(day, site.settings.chargers.case_window_days) + inspections.days_behind(site, day)


def _regions(build: Build, meter_id: pa.Array) -> pa.Table:
    customer_id = look_up_meters(meter_id, build.references.meters)["customer_id"]
    customers = build.references.table("customers").select(["customer_id", "region"])
    return pa.table({"meter_id": meter_id, "region": look_up(customers, "customer_id", customer_id)["region"]})


def _count_hits(build: Build, visits: pd.DataFrame) -> None:
    """For each kind, how many of its cases have been inspected, and how many of those were confirmed."""
    # A visit to check that a meter was put right is no test of the screen.
    were_cases = visits[(visits.flagged >= build.settings.chargers.least_case_days) & ~visits.follows_misuse]
    for kind, confirmed in were_cases.groupby("kind").confirmed:
        build.count(f"inspected_{kind}", len(confirmed))
        build.count(f"confirmed_{kind}", confirmed.sum())


def _warn_of_unknown_meters(build: Build, meter_ids: set[str]) -> None:
    """An inspection under a mistyped id, or under its customer's, would leave the meter on the list."""
    chargers = build.references.meters.filter(pc.field("category") == "charger")
    mapped = chargers.filter(pc.field("meter_id") != pc.field("customer_id"))
    meters = chargers.filter(pc.invert(pc.is_in(chargers["meter_id"], mapped["customer_id"])))
    known = meters.filter(pc.field("meter_id").isin(text_array(sorted(meter_ids))))["meter_id"].to_pylist()
    if unknown := sorted(meter_ids.difference(known)):
        build.warn(Message("charger.unknown_inspected", count=len(unknown), ids=", ".join(unknown[:NAMED_IDS])))


@stage(Read("charger_flags", _look_back, only=_days_needed), files=["inspections", "meters", "customers"], version=2)
def charger_cases(build: Build) -> list[pa.Table]:
    """The visit list: chargers flagged on enough days of the window, as far as inspections leave them on it.

    It counts and ranks the rows of ``charger_flags``, by the query ``CASES``. The module ``inspections`` says which
    of an inspected meter's flags count.
    """
    rules = build.settings.chargers
    days = reversed(days_back(build.day, rules.case_window_days))
    daily_flags = [build.store.read("charger_flags", day, FLAG_COLUMNS).filter(pc.field("flagged")) for day in days]
    flags = pa.concat_tables(daily_flags)
    standings = STANDING.empty_table()
    if len(build.references.table("inspections")):
        energies = flags.select(["day", "meter_id", "foreign_kwh"]).to_pandas()
        standings = pa.Table.from_pandas(inspections.standings(build.site, build.day, energies), STANDING)
        visits = inspections.remembered_visits(build.site, build.day)
        screened_visits = inspections.flags_before_visits(build.site, visits)
        _count_hits(build, screened_visits)
        _warn_of_unknown_meters(build, set(visits.meter_id).difference(screened_visits.meter_id))
    parameters = {
        "least_days": rules.least_case_days,
        "tariff_gap_per_kwh": rules.tariff_gap_per_kwh,
        "visits_per_day": rules.visits_per_day,
    }
    regions = _regions(build, pc.unique(flags["meter_id"]))
    return [select(CASES, parameters, flags=flags, standings=standings, regions=regions)]
