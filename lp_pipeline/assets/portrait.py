"""Indices, weights, scores and groups of the load-control portrait."""

import numpy as np
import pandas as pd

from lp_pipeline.assets.stage import EVENTS, Build, Read, stage
from lp_pipeline.methods.arrays import ratio
from lp_pipeline.methods.portrait.indices import (
    INDICES,
    POTENTIALS,
    fill_from_industry,
    load_indices,
    temperature_correlation,
)
from lp_pipeline.methods.portrait.scores import PotentialScores, group_customers, number_groups, score_potentials
from lp_pipeline.methods.ranking import ranks
from lp_pipeline.methods.slots import Floats
from lp_pipeline.phrases import examples
from lp_pipeline.site.window import daily_summaries, system_peak, window_back, window_days
from lp_pipeline.store.columns import matrix, text_array

BUSINESSES = ("commercial", "industrial")
WHAT_TO_SUPPLY = {
    "rest_kw": "No business has a usable rest day in the window yet, so there is no rest potential.",
    "temperature_corr": "temperature_corr is left out. Supply weather.csv with date and temp_max_c for the window.",
    "output_per_kwh": "output_per_kwh is left out. Supply annual_output and annual_kwh in customers.csv.",
}


def _temperature_corr(build: Build, customers: pd.DataFrame) -> Floats:
    days, references = window_days(build.site, build.day), build.references
    (max_kw,) = daily_summaries(build.site, build.day, text_array(customers.index), ["max_kw"])
    max_kw[:, ~references.are_workdays(days)] = np.nan
    for number, day in enumerate(days):
        if called := references.events.called_on(day):
            max_kw[customers.index.isin(called), number] = np.nan
    return temperature_correlation(max_kw, references.temperatures_c(customers.region, days))


def _marked_columns(marks: pd.DataFrame) -> pd.Series:
    """Each row's list of the columns that are true in it. Few patterns occur, so each is listed once."""
    codes = marks.to_numpy() @ (1 << np.arange(marks.shape[1]))
    _, first_rows, pattern = np.unique(codes, return_index=True, return_inverse=True)
    names = [list(marks.columns[marks.iloc[row]]) for row in first_rows]
    return pd.Series([names[number] for number in pattern], marks.index, dtype=object)


@stage("typical_days", *(Read(source, window_back) for source in ("system_load", "customer_curves", EVENTS)))
def potential_indices(build: Build) -> pd.DataFrame | None:
    rules, listed = build.settings.portrait, build.references.customers
    typical = build.read("typical_days", ["customer_id", "workday_kw", "rest_day_kw", "workdays"])
    customers = build.references.describe(typical["customer_id"]).assign(workdays=typical["workdays"].to_numpy())
    is_business = customers.category.isin(BUSINESSES).to_numpy()
    everyone = customers.index[is_business].union(listed.index[listed.category.isin(BUSINESSES)])
    if everyone.empty:
        build.note("The portrait needs readings of commercial or industrial customers.")
        return None
    workdays = customers.workdays.reindex(everyone, fill_value=0)
    too_few = workdays < rules.min_workdays
    if too_few.any():
        build.note(
            f"Businesses with fewer than {rules.min_workdays} usable workdays have no score:"
            f" {examples(everyone[too_few])}."
        )

    scored = is_business & (customers.workdays >= rules.min_workdays).to_numpy()
    typical, customers = typical.filter(scored), customers[scored]
    peak = system_peak(build.site, build.day)
    curves = matrix(typical["workday_kw"]), matrix(typical["rest_day_kw"])
    measured = pd.DataFrame(
        load_indices(*curves, peak, customers.safety_kw.to_numpy(), rules.safety_quantile), customers.index
    )
    measured["temperature_corr"] = _temperature_corr(build, customers)
    measured["output_per_kwh"] = ratio(customers.annual_output, customers.annual_kwh)
    indices = fill_from_industry(measured, customers.industry)
    for name, advice in WHAT_TO_SUPPLY.items():
        if len(indices) and indices[name].isna().all():
            build.note(advice)

    indices["filled_indices"] = _marked_columns(measured.isna() & indices.notna())
    shortage = f"it needs {rules.min_workdays} usable workdays in the last {rules.window_days} days, and has "
    reason = shortage + workdays[too_few].astype(str)
    return indices.reindex(everyone).assign(reason=reason).rename_axis("customer_id").reset_index()


def _potentials(build: Build) -> tuple[pd.Series, dict[str, PotentialScores]]:
    """Weights and scores come from one quick calculation, so each of their tables makes it."""
    indices = build.frame("potential_indices", ["customer_id", "reason", *INDICES])
    scored = indices[indices.reason.isna()]
    return scored.customer_id, score_potentials(scored, build.settings.portrait)


@stage("potential_indices")
def entropy_weights(build: Build) -> pd.DataFrame | None:
    tables = [
        pd.DataFrame(
            {"potential": name, "index_name": p.index_names, "weight": p.ranking.weights, "floored": p.ranking.floored}
        )
        for name, p in _potentials(build)[1].items()
    ]
    build.count("floored_values", sum(table.floored.sum() for table in tables))
    return pd.concat(tables) if tables else None


@stage("potential_indices", "entropy_weights")
def topsis_scores(build: Build) -> pd.DataFrame | None:
    customer_id, potentials = _potentials(build)
    tables = [
        pd.DataFrame(
            {
                "customer_id": customer_id,
                "potential": name,
                "score": p.ranking.scores,
                "rank": ranks(p.ranking.scores),
                "level": p.levels,
            }
        )
        for name, p in potentials.items()
    ]
    return pd.concat(tables) if tables else None


@stage("topsis_scores")
def portrait_clusters(build: Build) -> pd.DataFrame | None:
    rows = build.frame("topsis_scores")
    if rows.empty:
        return None
    present = [name for name in POTENTIALS if (rows.potential == name).any()]
    table = rows.pivot(index="customer_id", columns="potential", values=["score", "level"])
    scores = table.score[present].to_numpy(float)
    grouping = group_customers(scores, build.settings.portrait)
    if not grouping.converged:
        build.warn(
            "Affinity propagation did not converge, so there are no groups. Raise portrait.damping or"
            " portrait.max_iterations."
        )
        return None
    build.count("groups", len(np.unique(grouping.exemplars)))
    build.count("representatives", grouping.representatives)
    tags = table.level.reindex(columns=list(POTENTIALS)).iloc[grouping.exemplars].add_suffix("_tag")
    clusters = tags.rename_axis("exemplar_id").reset_index()
    return clusters.assign(customer_id=table.index, cluster=number_groups(scores, grouping.exemplars))
