"""Portraits, as in the paper: weights, scores and their levels, and the groups."""

from collections import Counter

import numpy as np
import pandas as pd

from lp_pipeline.methods.arrays import mean_where, ratio
from lp_pipeline.methods.portrait.indices import POTENTIALS
from lp_pipeline.methods.portrait.scores import SCORE_LEVELS
from lp_pipeline.report.blocks import (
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
from lp_pipeline.report.charts import typical_day_series
from lp_pipeline.report.day import Day
from lp_pipeline.report.groups import group_names
from lp_pipeline.store.columns import matrix, positions, text_array
from lp_pipeline.store.sorted_files import read_ids

TOP = 10
TOP_INDUSTRIES = 3
CURVE_POINTS = 100
GROUP_POINTS = 60


def _thinned(rows: pd.DataFrame, most: int) -> pd.DataFrame:
    """At most so many rows, evenly spaced, with the first and the last."""
    return rows.iloc[np.linspace(0, len(rows) - 1, min(len(rows), most)).round().astype(int)]


def _tags(day: Day, member: pd.Series) -> str:
    t = day.words
    tags = {name: member[f"{name}_tag"] for name in POTENTIALS}
    return "\n".join(f"{t.term(name)} {t.term(tag)}" for name, tag in tags.items() if pd.notna(tag))


def _group_charts(day: Day, clusters: pd.DataFrame, names: pd.Series) -> list[Chart]:
    """Each group's mean curves. Members are scaled to their own peaks first, so that the largest doesn't dominate."""
    t = day.words
    ids = text_array(clusters.customer_id)
    path = day.site.store.partition("typical_days", day.date)
    typical = read_ids(path, "customer_id", ids, ["workday_kw", "rest_day_kw"])
    rows = positions(ids, typical["customer_id"])
    workday_kw = matrix(typical["workday_kw"])
    rest_day_kw = matrix(typical["rest_day_kw"])
    charts = []
    for number, members in clusters.groupby("cluster"):
        own = rows[members.index]
        peak_kw = workday_kw[own].max(axis=1, keepdims=True)
        workday = 100 * mean_where(ratio(workday_kw[own], peak_kw), axis=0)
        rest_day = 100 * mean_where(ratio(rest_day_kw[own], peak_kw), axis=0)
        charts.append(
            Chart(
                t("Group {number} · members: {count}", number=number, count=figure(len(members))),
                t("% of workday peak"),
                typical_day_series(day, workday, rest_day),
                caption=names[number],
            )
        )
    return charts


def _industries(members: pd.DataFrame) -> str:
    """The commonest industries, with their shares of the members."""
    commonest = Counter(sorted(filter(None, members.industry.tolist()))).most_common(TOP_INDUSTRIES)
    return "\n".join(f"{industry} {count / len(members):.0%}" for industry, count in commonest)


def _group_table(day: Day, clusters: pd.DataFrame, names: pd.Series) -> TableBlock:
    t = day.words
    groups = clusters.groupby("cluster")
    first = groups.head(1).sort_values("cluster")
    columns = {
        t("Group"): figures(first.cluster),
        t("Group's name"): names[first.cluster],
        t("Members"): figures(groups.size()),
    }
    flexibility = day.table("flexibility")
    for name in (name for name in POTENTIALS if (flexibility.potential == name).any()):
        kw = flexibility[flexibility.potential == name].set_index("customer_id").kw
        group_kw = clusters.customer_id.map(kw).groupby(clusters.cluster).sum()
        columns[f"{t.term(name).capitalize()} (kW)"] = map(amount, group_kw)
    if (clusters.industry != "").any():
        columns[t("Industries")] = [_industries(members) for _, members in groups]
    columns[t("Exemplar")] = first.exemplar_id
    columns[t("Its levels by score")] = [_tags(day, member) for _, member in first.iterrows()]
    return TableBlock.of(t("Groups"), columns)


def _group_plots(day: Day, clusters: pd.DataFrame, scores: pd.DataFrame) -> list[Chart]:
    """The groups among the scores: two views of three dimensions."""
    t = day.words
    places = scores.pivot(index="customer_id", columns="potential", values="score").loc[clusters.customer_id]
    groups = {number: _thinned(own, GROUP_POINTS) for number, own in places.groupby(clusters.cluster.to_numpy())}
    is_sample = sum(map(len, groups.values())) < len(places)
    plots = []
    for name in (name for name in ("rest", "avoid") if name in places):
        series = [
            Series(str(number), list(zip(own["shift"], own[name], strict=True)), "dots")
            for number, own in groups.items()
        ]
        plots.append(
            Chart(
                t("Groups by score: shift and {potential}", potential=t.term(name)),
                t("{potential} score", potential=t.term(name)).capitalize(),
                series,
                caption=t("Up to {count} members of each are shown.", count=GROUP_POINTS) if is_sample else "",
                x_unit=t("{potential} score", potential=t.term("shift")).capitalize(),
                from_zero=False,
            )
        )
    return plots


def _weight_chart(day: Day, potential: str, weights: pd.DataFrame) -> Chart:
    t = day.words
    title = t("Weights: {potential}", potential=t.term(potential))
    bars = [Series(t("Weight"), 100 * weights.weight, "bar")]
    return Chart(title, "%", bars, [*map(t.term, weights.index_name)], sideways=True)


def _score_chart(day: Day, potential: str, scores: pd.DataFrame) -> Chart:
    """The scores from best to worst. A level's cut-off is the lowest score that has it."""
    t = day.words
    series = []
    cut_offs = []
    for level in SCORE_LEVELS[::-1]:
        own = _thinned(scores[scores.level == level].sort_values("rank"), CURVE_POINTS)
        series.append(Series(t.term(level), list(zip(own["rank"], own.score, strict=True)), "dots"))
        if len(own) and level != "low":
            cut_offs.append(t("{level} from {score}", level=t.term(level), score=figure(own.score.min(), ".3f")))
    title = t("Sorted scores: {potential}", potential=t.term(potential))
    return Chart(title, t("Score"), series, caption=" · ".join(cut_offs).capitalize(), x_unit=t("Rank"))


def _top_table(day: Day, potential: str, scores: pd.DataFrame) -> TableBlock:
    t = day.words
    top = scores.nsmallest(TOP, "rank")
    columns = {
        t("Rank"): figures(top["rank"]),
        t("Customer"): customer_labels(top),
        t("Score"): figures(top.score, ".3f"),
    }
    flexibility = day.table("flexibility")
    if len(flexibility):
        kw = flexibility[flexibility.potential == potential].set_index("customer_id").kw
        columns["kW"] = map(amount, kw.reindex(top.customer_id))
    return TableBlock.of(t("Highest scores: {potential}", potential=t.term(potential)), columns)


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
        "Scores rank the shape of a load against the others', whatever its size, so go by kW to choose whom to call."
        " Businesses scored: {scored}; with too few days: {unscored}.",
        scored=figure(scored),
        unscored=figure(len(day.table("potential_indices")) - scored),
    )
    present = [name for name in POTENTIALS if (weights.potential == name).any()]
    section.add(
        summary,
        Row([_weight_chart(day, name, weights[weights.potential == name]) for name in present], 3),
        Row([_score_chart(day, name, scores[scores.potential == name]) for name in present], 3),
        Row([_top_table(day, name, scores[scores.potential == name]) for name in present], 3),
    )
    if clusters.empty:
        return section
    names = group_names(day)
    return section.add(
        _group_table(day, clusters, names),
        Row(_group_plots(day, clusters, scores)),
        Row(_group_charts(day, clusters, names), 3),
    )
