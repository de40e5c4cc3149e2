"""Chargers: the visit list, each with its curve and reason."""

import pandas as pd

from lp_pipeline.days import days_back
from lp_pipeline.methods.chargers.verdict import KINDS
from lp_pipeline.report.blocks import Chart, Figure, Row, Section, TableBlock, amount, figure, figures
from lp_pipeline.report.charts import load_series
from lp_pipeline.report.day import Day, curve_days
from lp_pipeline.store.sql import select

TOP = 12
REGIONS = """
    SELECT
        region,
        count(*) AS cases,
        count(*) FILTER (visit_today) AS today,
        coalesce(fsum(recoverable) FILTER (visit_today), 0) AS recoverable_today,
        fsum(recoverable) AS recoverable
    FROM cases
    GROUP BY region
    ORDER BY recoverable DESC, region
"""


def _case_charts(day: Day, cases: pd.DataFrame) -> list[Chart]:
    """Each case's curve on its last flagged day."""
    t = day.words
    readable_days = days_back(day.date, curve_days(day.site.settings))
    dates = sorted(set(cases.last_flagged).intersection(readable_days))
    rows = day.site.store.frame_of(cases.meter_id, "clean_curves", dates, ["day", "kw", "quality"])
    curves = {(row.meter_id, row.day): load_series(day, row.kw, row.quality) for row in rows.itertuples()}
    charts = []
    for case in cases.assign(
        reason=t.column(cases, "reason"), kind=t.terms(cases.kind), history=t.terms(cases.history)
    ).itertuples():
        title = t(
            "{rank}. {meter} · {days} days · {kwh} kWh",
            rank=case.rank,
            meter=case.meter_id,
            days=case.days_flagged,
            kwh=amount(case.foreign_kwh),
        )
        series = curves.get((case.meter_id, case.last_flagged), [])
        labels = [label for label in (case.region, case.kind, case.history) if pd.notna(label)]
        caption = " · ".join([*labels, f"{case.last_flagged}: {case.reason}"])
        charts.append(Chart(title, "kW", series, caption=caption))
    return charts


def _region_table(day: Day) -> TableBlock:
    t = day.words
    regions = select(REGIONS, cases=day.read("charger_cases", ["region", "visit_today", "recoverable"])).to_pandas()
    columns = {
        t("Region"): regions.region.fillna(t("not given")),
        t("Cases"): figures(regions.cases),
        t("To visit today"): figures(regions.today),
        t("To recover from those"): map(day.money, regions.recoverable_today),
        t("To recover from all"): map(day.money, regions.recoverable),
    }
    return TableBlock.of(t("Visits by region"), columns)


def _hit_rates(day: Day) -> list[TableBlock]:
    """What inspectors found at each kind of case, if they have been to any."""
    # scipy.stats is slow to import, which commands that make no report should not wait for.
    from scipy.stats import binomtest

    t = day.words
    made = day.site.store.provenance("charger_cases", day.date)
    rows = []
    for kind in KINDS:
        if made and (inspected := int(made.metrics.get(f"inspected_{kind}", 0))):
            confirmed = int(made.metrics[f"confirmed_{kind}"])
            interval = binomtest(confirmed, inspected).proportion_ci(method="wilson")
            rate, low, high = figures([confirmed / inspected, interval.low, interval.high], ".0%")
            rows.append([t.term(kind), figure(inspected), figure(confirmed), rate, Figure(f"{low}–{high}")])
    headers = [t("Kind"), t("Inspected"), t("Confirmed"), t("Hit rate"), t("{share} interval", share="95%")]
    return [TableBlock(t("What inspections found"), headers, rows)] if rows else []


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
    section.add(t.sentences(screening, t("A flag is a reason for a visit, not a finding of guilt.")))
    if cases.empty:
        return section.add(t("No charger needs a visit."), *_hit_rates(day))
    visits = t(
        "Chargers worth a visit: {count}, with about {kwh} kWh of other load and {money} to recover for the last"
        " {window} days.",
        window=rules.case_window_days,
        count=figure(len(cases)),
        kwh=amount(cases.foreign_kwh.sum()),
        money=day.money(cases.recoverable.sum()),
    )
    section.attention.append(visits)
    section.add(_region_table(day), *_hit_rates(day))
    top = cases[cases.visit_today.ne(False)].nsmallest(TOP, "rank")
    lead = t(
        "These are today's visits with the most to recover, each with its days flagged, its other load on those days,"
        " and its last flagged curve. The workbook has the whole list."
    )
    return section.add(lead, Row(_case_charts(day, top), 3))
