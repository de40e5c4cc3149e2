"""The evidence on a customer's charger."""

import numpy as np
import pandas as pd

from lp_pipeline.days import days_back
from lp_pipeline.methods.chargers.rule import as_amps, slope_signs
from lp_pipeline.methods.kmeans_1d import least_costs
from lp_pipeline.report.blocks import Block, Chart, Row, Section, Series, TableBlock, amount, figure, figures
from lp_pipeline.report.day import Day
from lp_pipeline.report.explain.customer import Customer

FLAG_COLUMNS = [
    "day",
    "flagged",
    "score",
    "foreign_kwh",
    "reason",
    "reason_message",
    "rule_flag",
    "clusters",
    "slope_changes",
    "kind",
    "charging_kw",
    "standby_kw",
    "resolution_kw",
]


def _flag_table(day: Day, flags: pd.DataFrame) -> TableBlock:
    t = day.words
    verdicts = {True: t("yes"), False: t("no"), None: ""}
    columns = {
        t("Day"): figures(flags.day, "%Y-%m-%d"),
        t("Meter"): flags.meter_id,
        t("Flagged"): map(verdicts.get, flags.flagged),
        t("Kind"): t.terms(flags.kind).fillna(""),
        t("Score"): figures(flags.score, ".2f"),
        t("Other load (kWh)"): map(amount, flags.foreign_kwh),
        t("Evidence"): t.column(flags, "reason"),
        t("Published rule"): map(verdicts.get, flags.rule_flag),
        t("Current levels"): figures(flags.clusters),
        t("Slope changes"): figures(flags.slope_changes),
    }
    return TableBlock.of(t("Days in use"), columns)


def _standing(day: Day, customer: Customer) -> list[str]:
    """Its places on the visit list, and its last inspection."""
    t = day.words
    cases = day.table("charger_cases")
    visits = day.site.references.frame("inspections")
    cases = cases[cases.meter_id.isin(customer.meter_ids)]
    points = [
        t("Number {rank} on the visit list: {why}.", rank=rank, why=reason)
        for rank, reason in zip(cases["rank"], t.column(cases, "reason"), strict=True)
    ]
    if len(cases):
        points.append(
            t(
                "Other load on its flagged days: about {kwh} kWh, with {money} to recover.",
                kwh=amount(cases.foreign_kwh.sum()),
                money=day.money(cases.recoverable.sum()),
            )
        )
    points += [t("Since its last inspection: {what}.", what=what) for what in t.terms(cases.history).dropna()]
    if not points:
        points.append(t("It is not on the visit list."))
    visits = visits[visits.meter_id.isin(customer.meter_ids) & (visits.date <= day.date)]
    for visit in visits.sort_values("date", kind="stable").tail(1).itertuples():
        if visit.confirmed:
            points.append(t("An inspection on {day} confirmed misuse.", day=visit.date))
        else:
            points.append(t("An inspection on {day} cleared it.", day=visit.date))
        if cases.empty:
            points.append(t("An inspected meter returns to the list only if it relapses, is not put right, or grows."))
    return points


def _what_was_learned(day: Day, latest: pd.Series) -> list[str]:
    """A value of 0 means that the meter's recent days didn't show it, as when other load hides its standby."""
    t = day.words
    learned = []
    if latest.charging_kw > 0:
        learned.append(t("It charges at up to {kw} kW.", kw=amount(latest.charging_kw)))
    if latest.standby_kw > 0:
        learned.append(t("It stands by at {watts} W.", watts=figure(1000 * latest.standby_kw)))
    if latest.resolution_kw > 0:
        learned.append(t("It reads in steps of {watts} W.", watts=figure(1000 * latest.resolution_kw)))
    if not learned:
        return []
    return [t.sentences(t("This was learned from the recent days of {meter}.", meter=latest.meter_id), *learned)]


def _rule_pictures(day: Day, flags: pd.DataFrame) -> list[Block]:
    """The paper's two pictures, of the meter's last flagged day, or else its last day in use."""
    t = day.words
    rules = day.site.settings.chargers
    screened = flags.dropna(subset="clusters").sort_values(["flagged", "day"])
    if screened.empty:
        return []
    shown = screened.iloc[-1]
    curves = day.site.store.frame_of([shown.meter_id], "clean_curves", [shown.day], ["kw", "phases"])
    if curves.empty:
        return []
    (amps,) = as_amps(np.stack(curves.kw), curves.phases.to_numpy())

    # The first cost is often thousands of times the tolerance, so the roots are drawn.
    costs = least_costs(amps, rules.max_clusters)
    tolerance = np.full(len(costs), rules.cluster_tolerance_amps2)
    levels = figure(shown.clusters)
    elbow = Chart(
        t("The k-means elbow: {meter} on {day}", meter=shown.meter_id, day=shown.day),
        t("Distance (A)"),
        [Series(t("With k levels"), np.sqrt(costs)), Series(t("Tolerance"), np.sqrt(tolerance), "dashed")],
        [f"k = {k}" for k in range(1, len(costs) + 1)],
        t(
            "Levels needed: {count}. More than {limit} are suspect.",
            count=levels if costs[-1] <= tolerance[-1] else t("{count} or more", count=levels),
            limit=rules.cluster_limit,
        ),
    )
    signs = slope_signs(amps, rules.dead_band_amps)
    slopes = Chart(
        t("The signs of the slope: {meter} on {day}", meter=shown.meter_id, day=shown.day),
        "A",
        [
            Series(t("Current"), amps),
            Series(t("Rising"), np.where(signs > 0, amps, np.nan), "dots"),
            Series(t("Falling"), np.where(signs < 0, amps, np.nan), "dots"),
        ],
        caption=t(
            "Changes of sign: {count}. More than {limit} are suspect.",
            count=figure(shown.slope_changes),
            limit=rules.slope_change_limit,
        ),
    )
    return [Row([elbow, slopes])]


def evidence_section(day: Day, customer: Customer) -> Section | None:
    if customer.details.category != "charger":
        return None
    t = day.words
    window = day.site.settings.chargers.case_window_days
    dates = days_back(day.date, window)[::-1]
    flags = day.site.store.frame_of(customer.meter_ids, "charger_flags", dates, FLAG_COLUMNS)
    summary = t("Days flagged in the last {window}: {count}.", window=window, count=flags.day[flags.flagged].nunique())
    section = Section("charger", t("Charger evidence"), attention=[summary, *_standing(day, customer)])
    section.add(_flag_table(day, flags))
    for _, own in flags.groupby("meter_id"):
        section.add(*_what_was_learned(day, own.iloc[-1]), *_rule_pictures(day, own))
    return section.add(t("A flag is a reason for a visit, not a finding of guilt."))
