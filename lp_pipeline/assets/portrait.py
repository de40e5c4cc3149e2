"""Indices, weights, scores and groups of the load-control portrait."""

import numpy as np
import pandas as pd

from lp_pipeline.assets.stage import EVENTS, Build, Read, examples, stage
from lp_pipeline.assets.window import daily_summaries, typical_system_kw, window_back, window_days
from lp_pipeline.methods.arrays import ratio
from lp_pipeline.methods.indices import (
    INDICES,
    POTENTIALS,
    fill_from_industry,
    load_indices,
    peak_period,
    temperature_correlation,
)
from lp_pipeline.methods.portrait import Potential, group_customers, number_groups, score_potentials
from lp_pipeline.methods.ranking import ranks
from lp_pipeline.methods.slots import Floats
from lp_pipeline.store.columns import matrix, text_array

BUSINESSES = ("commercial", "industrial")
WHAT_TO_SUPPLY = {
    "rest_kw": "No business has a usable rest day in the window yet, so there is no rest potential.",
    "temperature_corr": "temperature_corr is left out. Supply weather.csv with date and temp_max_c for the window.",
    "output_per_kwh": "output_per_kwh is left out. Supply annual_output and annual_kwh in customers.csv.",
}


def _temperature_corr(build: Build, customers: pd.DataFrame) -> Floats:
    days, references = window_days(build), build.references
    (max_kw,) = daily_summaries(build, text_array(customers.index), ["max_kw"])
    max_kw[:, [not references.is_workday(day) for day in days]] = np.nan
    for event in references.events.between(days[0], days[-1]):
        max_kw[customers.index.isin(event.awards_kw.index), days.index(event.day)] = np.nan
    return temperature_correlation(max_kw, references.temperatures_c(customers.region, days))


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
            f" {examples(everyone[too_few], too_few.sum())}."
        )

    scored = is_business & (customers.workdays >= rules.min_workdays).to_numpy()
    typical, customers = typical.filter(scored), customers[scored]
    peak = peak_period(typical_system_kw(build, workdays_only=True), rules.peak_share)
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

    was_filled = (measured.isna() & indices.notna()).to_numpy()
    patterns, pattern = np.unique(was_filled @ (1 << np.arange(len(INDICES))), return_index=True, return_inverse=True)[
        1:
    ]
    names = [list(indices.columns[was_filled[row]]) for row in patterns]
    indices["filled_indices"] = pd.Series([names[n] for n in pattern], indices.index, dtype=object)
    reason = f"it needs {rules.min_workdays} usable workdays in the last {rules.window_days} days, and has " + workdays[
        too_few
    ].astype(str)
    return indices.reindex(everyone).assign(reason=reason).rename_axis("customer_id").reset_index()


def _potentials(build: Build) -> tuple[pd.Series, dict[str, Potential]]:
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
        build.note(
            "Affinity propagation did not converge, so there are no groups. Raise portrait.damping or"
            " portrait.max_iterations."
        )
        return None
    build.count("groups", len(np.unique(grouping.exemplars)))
    build.count("representatives", grouping.representatives)
    tags = table.level.reindex(columns=list(POTENTIALS)).iloc[grouping.exemplars].add_suffix("_tag")
    clusters = tags.rename_axis("exemplar_id").reset_index()
    return clusters.assign(customer_id=table.index, cluster=number_groups(scores, grouping.exemplars))
