"""How many kW a business offers, and why only some of them are firm."""

import numpy as np

from lp_pipeline.days import days_back
from lp_pipeline.methods.portrait.flexibility import KW_INDICES
from lp_pipeline.report.blocks import Chart, Row, Section, Series, amount, figure
from lp_pipeline.report.day import Day
from lp_pipeline.report.explain.customer import Customer
from lp_pipeline.report.groups import group_names
from lp_pipeline.site.flexible_load import PROTECTED, SILENT


def _daily_chart(day: Day, title: str, daily_kw: np.ndarray, firm_kw: float) -> Chart:
    t = day.words
    labels = [f"{date:%m-%d}" for date in days_back(day.date, len(daily_kw))[::-1]]
    series = [Series(t("Workday"), daily_kw, "bar"), Series(t("Firm"), np.full(len(daily_kw), firm_kw), "dashed")]
    return Chart(title, "kW", series, labels)


def flexibility_section(day: Day, customer: Customer) -> Section | None:
    t = day.words
    columns = ["potential", "kw", "rank", "level", "firm_kw", "left_out", "daily_kw"]
    rows = day.site.store.frame_of([customer.customer_id], "flexibility", [day.date], columns).set_index("potential")
    if rows.empty:
        return None
    section = Section("flexibility", t("Flexible load"))
    totals = day.flexible_totals
    charts = []
    for name in (name for name in KW_INDICES if name in rows.index):
        own = rows.loc[name]
        potential = t.term(name).capitalize()
        section.attention.append(
            t(
                "{potential}: {kw} kW, of which {firm} are firm. Rank {rank} of {count} by kW, {level}.",
                potential=potential,
                kw=amount(own.kw),
                firm=amount(own.firm_kw),
                rank=figure(own["rank"]),
                count=figure(totals.customers[name]),
                level=t.term(own.level),
            )
        )
        if own.kw > 0:
            charts.append(_daily_chart(day, potential, own.daily_kw, own.firm_kw))
    reasons = {
        PROTECTED: t("It is protected, so no plan calls it."),
        SILENT: t("It has had no usable readings for a week, so no plan calls it."),
    }
    if reason := reasons.get(rows.left_out.iloc[0]):
        section.attention.append(reason)
    for number in customer.rows(day.table("portrait_clusters")).cluster:
        section.attention.append(t("Its group is {number}: {name}.", number=number, name=group_names(day)[number]))

    rules = day.site.settings.portrait
    method = t(
        "The bars are its flexible kW on each workday, with the peak period {hours}. Firm kW is their median, less"
        " margins for their spread and for a change of season. Medium begins at {medium} kW and high at {high} kW, and"
        " a level is kept for up to {days} days while the kW are within {band} of its cut.",
        hours=", ".join(totals.peak_hours.iloc[0]),
        medium=figure(rules.level_kw[0], ",g"),
        high=figure(rules.level_kw[1], ",g"),
        days=rules.level_hold_days,
        band=figure(rules.level_dead_band, ".0%"),
    )
    return section.add(Row(charts, 3), method)
