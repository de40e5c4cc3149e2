"""Portraits: weights, the ranked lists, and each group's curves."""

import pandas as pd

from lp_pipeline.methods.arrays import mean_where, ratio
from lp_pipeline.methods.indices import POTENTIALS
from lp_pipeline.report.blocks import Chart, Row, Section, Series, Table, figure
from lp_pipeline.report.day import Day
from lp_pipeline.store.columns import matrix, positions, text_array

TOP = 10


def _group_charts(day: Day, clusters: pd.DataFrame) -> list[Chart]:
    """Each member counts alike, by its load over its own peak, so that one giant doesn't draw the curve."""
    t, typical = (
        day.words,
        day.site.store.read("typical_days", day.date, ["customer_id", "workday_kw", "rest_day_kw"]),
    )
    rows = positions(text_array(clusters.customer_id), typical["customer_id"])
    workday_kw, rest_day_kw = matrix(typical["workday_kw"]), matrix(typical["rest_day_kw"])
    charts = []
    for number, members in clusters.groupby("cluster"):
        own, first = rows[members.index], members.iloc[0]
        peak_kw = workday_kw[own].max(axis=1, keepdims=True)
        workday, rest_day = (100 * mean_where(ratio(kw[own], peak_kw), axis=0) for kw in (workday_kw, rest_day_kw))
        tags = [
            f"{t.stored(name)} {t.stored(first[f'{name}_tag'])}"
            for name in POTENTIALS
            if pd.notna(first[f"{name}_tag"])
        ]
        charts.append(
            Chart(
                t("Group {number} · members: {count}", number=number, count=figure(len(members))),
                t("% of workday peak"),
                [Series(t("Workday"), workday), Series(t("Rest day"), rest_day, "dashed")],
                caption=t("{tags}. Exemplar: {exemplar}", tags=" · ".join(tags), exemplar=first.exemplar_id),
            )
        )
    return charts


def portrait_section(day: Day) -> Section:
    t, section = day.words, Section("portraits", day.words("Portraits"))
    scores, weights, clusters = map(day.table, ("topsis_scores", "entropy_weights", "portrait_clusters"))
    if scores.empty:
        least = day.site.settings.portrait.min_workdays
        return section.add(t("No business has a score yet. Each needs {days} usable workdays of readings.", days=least))
    scored = scores.customer_id.nunique()
    section.add(
        t(
            "Who can shift load away from the peak, rest on another day, or avoid the peak altogether. Businesses"
            " scored: {scored}; with too few days: {unscored}.",
            scored=figure(scored),
            unscored=figure(len(day.table("potential_indices")) - scored),
        )
    )
    charts, lists = [], []
    for name in (name for name in POTENTIALS if (weights.potential == name).any()):
        own, top = weights[weights.potential == name], scores[scores.potential == name].nsmallest(TOP, "rank")
        bars = [Series(t("Weight"), 100 * own.weight, "bar")]
        charts.append(
            Chart(
                t("Weights: {potential}", potential=t.stored(name)),
                "%",
                bars,
                [*map(t.stored, own.index_name)],
                sideways=True,
            )
        )
        rows = [[figure(r.rank), f"{r.customer_id} {r.name}", figure(r.score, ".3f")] for r in top.itertuples()]
        lists.append(
            Table(
                t("Highest potential: {potential}", potential=t.stored(name)),
                [t("Rank"), t("Customer"), t("Score")],
                rows,
            )
        )
    section.add(Row(charts, 3), Row(lists, 3))
    if clusters.empty:
        section.attention.append(t("Affinity propagation did not converge, so there are no groups today."))
        return section
    return section.add(Row(_group_charts(day, clusters), 3))
