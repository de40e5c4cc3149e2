"""Flexible load: how many kW can be counted on, where and from whom, and what a plan does to the grid's curve."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd

from lp_pipeline.messages import Message
from lp_pipeline.methods.portrait.indices import longest_stretch
from lp_pipeline.methods.slots import SLOT_HOURS, SLOTS, Floats, Ints, longest_run, period_mask
from lp_pipeline.report.blocks import (
    Block,
    Chart,
    Row,
    Section,
    Series,
    TableBlock,
    amount,
    customer_labels,
    figure,
    figures,
)
from lp_pipeline.report.day import Day
from lp_pipeline.site.curtailment import Curtailment
from lp_pipeline.site.flexible_load import PROTECTED, FlexibleLoad

TOP = 10
SHOWN_GROUPS = 15
MOST_EASY_SHIFT_HOURS = 4
CURVE_POINTS = 40
CURVE_SHARE = 0.99  # of the kW; the long tail of businesses beyond it would flatten the rest of the curve


def _headline(day: Day) -> str:
    totals = day.flexible_totals
    firm = [
        Message("flexibility.firm_part", potential=day.words.term(name), kw=amount(totals.firm_kw[name]))
        for name in ("shift", "rest", "avoid")
        if name in totals.index
    ]
    return day.words.message(Message("flexibility.headline", hours=list(totals.peak_hours.iloc[0]), firm=firm))


def _firm_table(day: Day, loads: dict[str, FlexibleLoad], labels: pd.Series, header: str, title: str) -> TableBlock:
    """Firm kW for each value of ``labels``, which has one for each business. The smallest are shown as one."""
    t = day.words
    largest = loads["avoid"].rows.kw.groupby(labels).sum().sort_values(ascending=False, kind="stable").index
    rows_of = labels.groupby(labels).indices
    groups = [(label or t("Not given"), rows_of[label]) for label in largest[:SHOWN_GROUPS]]
    if len(largest) > SHOWN_GROUPS:
        others = np.flatnonzero(labels.isin(largest[SHOWN_GROUPS:]))
        groups.append((t("{count} others", count=figure(len(largest) - SHOWN_GROUPS)), others))
    columns: dict[str, Iterable[str]] = {
        header: [label for label, _ in groups],
        t("Businesses"): figures(len(rows) for _, rows in groups),
    }
    for potential, load in loads.items():
        columns[t.term(potential).capitalize()] = map(amount, _firm_kw(day, load, [rows for _, rows in groups]))
    return TableBlock.of(title, columns)


def _firm_kw(day: Day, load: FlexibleLoad, groups: list[Ints]) -> Floats:
    return load.firm_totals_kw(groups, day.site.settings.portrait.firm_drift)


def _total_table(day: Day, loads: dict[str, FlexibleLoad]) -> TableBlock:
    t = day.words
    totals = day.flexible_totals.loc[list(loads)]
    columns = {
        t("Measure"): [t.term(name).capitalize() for name in loads],
        t("Firm (kW)"): map(amount, totals.firm_kw),
        t("Typical (kW)"): map(amount, totals.kw),
    }
    for level in ("high", "medium", "low"):
        columns[t.term(level).capitalize()] = figures((load.rows.level == level).sum() for load in loads.values())
    medium_kw, high_kw = figures(day.site.settings.portrait.level_kw, ",g")
    levels = t("A business is medium from {medium} kW, and high from {high} kW.", medium=medium_kw, high=high_kw)
    return TableBlock.of(t("The whole site, and businesses at each level"), columns, levels)


def _called_chart(day: Day, loads: dict[str, FlexibleLoad]) -> Chart:
    t = day.words
    ranked = {
        name: load.rows.relief_kw[load.rows.left_out.isna()].sort_values(ascending=False, kind="stable")
        for name, load in loads.items()
    }
    most = max(int(np.searchsorted(kw.cumsum(), CURVE_SHARE * kw.sum())) + 1 for kw in ranked.values())
    # The points are closest where the curve bends.
    counts = np.unique(np.ceil(most * np.linspace(0, 1, CURVE_POINTS) ** 2).astype(int))
    series = []
    for name, kw in ranked.items():
        order = kw.index.to_numpy()
        firm_kw = _firm_kw(day, loads[name], [order[:count] for count in counts])
        series.append(Series(t.term(name).capitalize(), list(zip(counts, firm_kw, strict=True))))
    title = t("Firm kW against businesses called")
    return Chart(title, "kW", series, caption=t("The largest are called first."), x_unit=t("Businesses called"))


def _measure_label(day: Day, measure: str, shift_hours: float) -> str:
    t = day.words
    if shift_hours < 0:
        return t("shift earlier")
    return t("shift later") if shift_hours > 0 else t.term(measure)


def _plan_blocks(day: Day, planned: Curtailment) -> list[Block]:
    t = day.words
    before_kw = planned.grid.week_kw
    after_kw = planned.plan.after_kw
    series = [Series(t("Workday"), before_kw[:SLOTS]), Series(t("Workday, with the plan"), after_kw[:SLOTS], "dashed")]
    if not np.isnan(before_kw[SLOTS:]).any():
        series.append(Series(t("Rest day"), before_kw[SLOTS:]))
    if not np.allclose(before_kw[SLOTS:], after_kw[SLOTS:], equal_nan=True):
        series.append(Series(t("Rest day, with the plan"), after_kw[SLOTS:], "dashed"))
    peak = longest_run(planned.grid.peak)
    chart = Chart(
        t("The grid's curve before and after a cut of {kw} kW", kw=amount(planned.goal_kw)),
        "kW",
        series,
        caption=t("Only firm kW are taken off. The band is the peak period."),
        shaded=(peak.start, peak.stop - 1),
        from_zero=False,
    )
    calls = planned.calls.head(TOP).fillna({"name": ""})
    columns = {
        t("Customer"): customer_labels(calls),
        t("Measure"): map(partial(_measure_label, day), calls.measure, calls.shift_hours),
        t("Counted on (kW)"): map(amount, calls.kw),
    }
    title = (
        t("The plan's calls") if len(calls) == len(planned.calls) else t("The largest calls; the workbook has them all")
    )
    sentences = Message("curtail.example", sentences=[*planned.summary(), *planned.warnings()])
    return [t.message(sentences), Row([chart, TableBlock.of(title, columns)])]


def _top_table(day: Day, potential: str) -> TableBlock:
    t = day.words
    rows = day.table("flexibility")
    top = rows[(rows.potential == potential) & (rows.kw > 0)].nsmallest(TOP, "rank")
    scores = day.table("topsis_scores")
    scores = scores[scores.potential == potential].set_index("customer_id").score
    marks = [f" ({t.term(why)})" if pd.notna(why) else "" for why in top.left_out]
    columns = {
        t("Customer"): [label + mark for label, mark in zip(customer_labels(top), marks, strict=True)],
        "kW": map(amount, top.kw),
        t("Firm"): map(amount, top.firm_kw),
        t("Score"): figures(scores.reindex(top.customer_id), ".3f"),
    }
    return TableBlock.of(t("Most kW: {potential}", potential=t.term(potential)), columns)


def _long_shift_notes(day: Day) -> list[str]:
    """On a flat curve the peak is most of the working day, and its shift kW would mean a change to night work."""
    peak = period_mask(list(day.flexible_totals.peak_hours.iloc[0]))
    shift_hours = longest_stretch(peak) * SLOT_HOURS
    if shift_hours <= MOST_EASY_SHIFT_HOURS:
        return []
    note = day.words(
        "Shift kW mean moving the day by {hours} h, the length of the peak period. If a shorter period matters most,"
        " set portrait.peak_hours.",
        hours=figure(shift_hours, "g"),
    )
    return [note]


def flexibility_section(day: Day) -> Section:
    t = day.words
    section = Section("flexibility", t("Flexible load"))
    if day.site.store.existing("flexibility_totals", day.date) is None:
        return section.add(t.message(Message("flexibility.not_built", day=day.date)))
    loads = FlexibleLoad.of_each_potential(day.read("flexibility"))
    if not loads:
        return section.add(t("No business has enough workdays of readings yet."))
    section.attention.append(_headline(day))
    section.add(
        t(
            "Firm kW should come off the peak on nine in ten coming workdays. Typical kW are an ordinary workday's, and"
            " also count protected businesses and, for rest, load outside the peak. A business can shift its day, rest"
            " on another day or avoid the peak, but only one of them, so the three don't add up."
        )
    )
    businesses = loads["avoid"].rows
    if protected := (businesses.left_out == PROTECTED).sum():
        section.notes.append(t("Protected businesses, which no curtailment calls: {count}.", count=protected))
    section.notes += _long_shift_notes(day)

    industries = day.site.references.describe(businesses.customer_id).industry.reset_index(drop=True)
    tables = [
        _firm_table(day, loads, labels.fillna(""), header, title)
        for labels, header, title in (
            (businesses.region, t("Region"), t("Firm kW by region")),
            (industries, t("Industry"), t("Firm kW by industry")),
        )
        if labels.notna().any()
    ]
    if len(tables) < 2:
        section.notes.append(t("For firm kW by region and by industry, fill in those columns of customers.csv."))
    section.add(Row([_total_table(day, loads), _called_chart(day, loads)]), Row(tables))
    if planned := day.curtailment:
        section.add(*_plan_blocks(day, planned))
    return section.add(Row([_top_table(day, potential) for potential in loads], 3))
