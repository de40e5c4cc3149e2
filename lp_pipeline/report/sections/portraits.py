"""Portraits: weights, the ranked lists, and each group's curves."""

import pandas as pd

from lp_pipeline.methods.arrays import mean_where, ratio
from lp_pipeline.methods.portrait.indices import POTENTIALS
from lp_pipeline.report.blocks import Chart, Row, Section, Series, TableBlock, customer_labels, figure, figures
from lp_pipeline.report.charts import typical_day_series
from lp_pipeline.report.day import Day
from lp_pipeline.store.columns import matrix, positions, text_array

TOP = 10


def _group_charts(day: Day, clusters: pd.DataFrame) -> list[Chart]:
    """Each group's mean curves. Members are scaled to their own peaks first, so that the largest doesn't dominate."""
    t = day.words
    typical = day.site.store.read("typical_days", day.date, ["customer_id", "workday_kw", "rest_day_kw"])
    rows = positions(text_array(clusters.customer_id), typical["customer_id"])
    workday_kw = matrix(typical["workday_kw"])
    rest_day_kw = matrix(typical["rest_day_kw"])
    charts = []
    for number, members in clusters.groupby("cluster"):
        own = rows[members.index]
        first = members.iloc[0]
        peak_kw = workday_kw[own].max(axis=1, keepdims=True)
        workday = 100 * mean_where(ratio(workday_kw[own], peak_kw), axis=0)
        rest_day = 100 * mean_where(ratio(rest_day_kw[own], peak_kw), axis=0)
        tags = [
            f"{t.term(name)} {t.term(first[f'{name}_tag'])}" for name in POTENTIALS if pd.notna(first[f"{name}_tag"])
        ]
        charts.append(
            Chart(
                t("Group {number} · members: {count}", number=number, count=figure(len(members))),
                t("% of workday peak"),
                typical_day_series(day, workday, rest_day),
                caption=t("{tags}. Exemplar: {exemplar}", tags=" · ".join(tags), exemplar=first.exemplar_id),
            )
        )
    return charts


def _weight_chart(day: Day, potential: str, weights: pd.DataFrame) -> Chart:
    t = day.words
    title = t("Weights: {potential}", potential=t.term(potential))
    bars = [Series(t("Weight"), 100 * weights.weight, "bar")]
    return Chart(title, "%", bars, [*map(t.term, weights.index_name)], sideways=True)


def _top_table(day: Day, potential: str, scores: pd.DataFrame) -> TableBlock:
    t = day.words
    top = scores.nsmallest(TOP, "rank")
    columns = {
        t("Rank"): figures(top["rank"]),
        t("Customer"): customer_labels(top),
        t("Score"): figures(top.score, ".3f"),
    }
    return TableBlock.of(t("Highest potential: {potential}", potential=t.term(potential)), columns)


def portrait_section(day: Day) -> Section:
    t = day.words
    section = Section("portraits", t("Portraits"))
    scores = day.table("topsis_scores")
    weights = day.table("entropy_weights")
    clusters = day.table("portrait_clusters")
    if scores.empty:
        return section.add(t("No business has a score yet."))
    scored = scores.customer_id.nunique()
    summary = t(
        "Who can shift load away from the peak, rest on another day, or avoid the peak altogether. Businesses"
        " scored: {scored}; with too few days: {unscored}.",
        scored=figure(scored),
        unscored=figure(len(day.table("potential_indices")) - scored),
    )
    present = [name for name in POTENTIALS if (weights.potential == name).any()]
    return section.add(
        summary,
        Row([_weight_chart(day, name, weights[weights.potential == name]) for name in present], 3),
        Row([_top_table(day, name, scores[scores.potential == name]) for name in present], 3),
        Row(_group_charts(day, clusters), 3),
    )
