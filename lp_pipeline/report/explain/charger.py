"""The evidence on a customer's charger."""

import pandas as pd

from lp_pipeline.days import days_back
from lp_pipeline.report.blocks import Section, TableBlock, amount, figures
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
]


def _flag_table(day: Day, flags: pd.DataFrame) -> TableBlock:
    t = day.words
    verdicts = {True: t("yes"), False: t("no"), None: ""}
    columns = {
        t("Day"): figures(flags.day, "%Y-%m-%d"),
        t("Meter"): flags.meter_id,
        t("Flagged"): map(verdicts.get, flags.flagged),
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
    if not points:
        points.append(t("It is not on the visit list."))
    visits = visits[visits.meter_id.isin(customer.meter_ids) & (visits.date <= day.date)]
    for visit in visits.sort_values("date", kind="stable").tail(1).itertuples():
        if visit.confirmed:
            points.append(t("An inspection on {day} confirmed misuse.", day=visit.date))
        else:
            points.append(t("An inspection on {day} cleared it.", day=visit.date))
    return points


def evidence_section(day: Day, customer: Customer) -> Section | None:
    if customer.details.category != "charger":
        return None
    t = day.words
    window = day.site.settings.chargers.case_window_days
    dates = days_back(day.date, window)[::-1]
    flags = day.site.store.frame_of(customer.meter_ids, "charger_flags", dates, FLAG_COLUMNS)
    summary = t("Days flagged in the last {window}: {count}.", window=window, count=flags.day[flags.flagged].nunique())
    section = Section("charger", t("Charger evidence"), attention=[summary, *_standing(day, customer)])
    return section.add(_flag_table(day, flags), t("A flag is a reason for a visit, not a finding of guilt."))
