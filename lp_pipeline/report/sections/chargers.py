"""Chargers: the visit list, each with its curve and reason."""

from datetime import date

import numpy as np
import pyarrow.compute as pc

from lp_pipeline.methods.slots import Quality
from lp_pipeline.report.blocks import Chart, Row, Section, Series, amount, figure
from lp_pipeline.report.day import Day
from lp_pipeline.store.columns import matrix, text_array
from lp_pipeline.store.sorted_files import read_ids

TOP = 12


def meter_curves(day: Day, meter_ids: list[str], on: date) -> dict[str, list[Series]]:
    """Each meter's clean curve for one day, with any imputed slots marked."""
    path = day.site.store.existing("clean_curves", on)
    if path is None:
        return {}
    rows, curves = read_ids(path, "meter_id", text_array(sorted(meter_ids)), ["kw", "quality"]), {}
    for meter_id, kw, quality in zip(
        rows["meter_id"].to_pylist(), matrix(rows["kw"]), matrix(rows["quality"]), strict=True
    ):
        imputed = quality >= int(Quality.MISSING)
        marks = [Series(day.words("Imputed"), np.where(imputed, kw, np.nan), "dots")] if imputed.any() else []
        curves[meter_id] = [Series(day.words("Load"), kw), *marks]
    return curves


def charger_section(day: Day) -> Section:
    t, section, cases = day.words, Section("chargers", day.words("Chargers")), day.table("charger_cases")
    flagged, rules = (
        day.site.store.read("charger_flags", day.date, ["flagged"])["flagged"],
        day.site.settings.chargers,
    )
    if len(flagged) == 0 and cases.empty:
        return section.add(
            t("No charger was screened. Screening needs meters whose category is charger in customers.csv.")
        )
    section.add(
        t(
            "{screened} chargers were in use and screened, and {flagged} are flagged today. A visit needs flags on"
            " {least} of the last {window} days. A flag is a reason for a visit, not a finding of guilt.",
            screened=figure(len(flagged)),
            flagged=figure(pc.sum(flagged, min_count=0).as_py()),
            least=rules.case_min_days,
            window=rules.case_window_days,
        )
    )
    if cases.empty:
        return section.add(t("No charger needs a visit."))
    facts = {
        "count": figure(len(cases)),
        "kwh": amount(cases.foreign_kwh.sum()),
        "money": figure(cases.recoverable.sum(), ",.2f"),
    }
    section.attention.append(
        t("Chargers worth a visit: {count}, with about {kwh} kWh of other load and {money} to recover.", **facts)
    )
    top = cases.nsmallest(TOP, "rank")
    curves: dict[str, list[Series]] = {}
    for on, own in top.groupby("last_flagged"):
        curves |= meter_curves(day, list(own.meter_id), on)
    charts = [
        Chart(
            t(
                "{rank}. {meter} · {days} days · {kwh} kWh",
                rank=r.rank,
                meter=r.meter_id,
                days=r.days_flagged,
                kwh=amount(r.foreign_kwh),
            ),
            "kW",
            curves.get(r.meter_id, []),
            caption=f"{r.last_flagged}: {t.stored(r.reason)}",
        )
        for r in top.itertuples()
    ]
    return section.add(t("The first {count} follow; the workbook has the whole list.", count=len(top)), Row(charts, 3))
