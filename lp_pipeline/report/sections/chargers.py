"""Chargers: the visit list, each with its curve and reason."""

import pandas as pd

from lp_pipeline.days import days_back
from lp_pipeline.report.blocks import Chart, Row, Section, amount, figure, money
from lp_pipeline.report.charts import load_series
from lp_pipeline.report.day import Day, curve_days

TOP = 12


def _case_charts(day: Day, cases: pd.DataFrame) -> list[Chart]:
    """Each case's curve on its last flagged day."""
    t = day.words
    readable_days = days_back(day.date, curve_days(day.site.settings))
    dates = sorted(set(cases.last_flagged).intersection(readable_days))
    rows = day.site.store.frame_of(cases.meter_id, "clean_curves", dates, ["day", "kw", "quality"])
    curves = {(row.meter_id, row.day): load_series(day, row.kw, row.quality) for row in rows.itertuples()}
    charts = []
    for case in cases.assign(reason=t.column(cases, "reason")).itertuples():
        title = t(
            "{rank}. {meter} · {days} days · {kwh} kWh",
            rank=case.rank,
            meter=case.meter_id,
            days=case.days_flagged,
            kwh=amount(case.foreign_kwh),
        )
        series = curves.get((case.meter_id, case.last_flagged), [])
        charts.append(Chart(title, "kW", series, caption=f"{case.last_flagged}: {case.reason}"))
    return charts


def charger_section(day: Day) -> Section:
    t = day.words
    rules = day.site.settings.chargers
    section = Section("chargers", t("Chargers"))
    cases = day.table("charger_cases")
    flagged = day.site.store.frame("charger_flags", [day.date], ["flagged"]).flagged
    if flagged.empty and cases.empty:
        return section.add(t("No charger was screened."))
    screening = t(
        "{screened} chargers were in use and screened, and {flagged} are flagged today. A visit needs flags on"
        " {least} of the last {window} days.",
        screened=figure(len(flagged)),
        flagged=figure(flagged.sum()),
        least=rules.case_min_days,
        window=rules.case_window_days,
    )
    section.add(screening + " " + t("A flag is a reason for a visit, not a finding of guilt."))
    if cases.empty:
        return section.add(t("No charger needs a visit."))
    visits = t(
        "Chargers worth a visit: {count}, with about {kwh} kWh of other load and {money} to recover.",
        count=figure(len(cases)),
        kwh=amount(cases.foreign_kwh.sum()),
        money=money(cases.recoverable.sum()),
    )
    section.attention.append(visits)
    top = cases.nsmallest(TOP, "rank")
    lead = t("The first {count} follow; the workbook has the whole list.", count=len(top))
    return section.add(lead, Row(_case_charts(day, top), 3))
