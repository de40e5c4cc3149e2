"""Indices, weights, scores and groups of the load-control portrait."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.assets.stage import EVENTS, Build, Read, stage
from lp_pipeline.messages import Message, examples
from lp_pipeline.methods.arrays import ratio
from lp_pipeline.methods.portrait.chance import shuffle_weather
from lp_pipeline.methods.portrait.groups import group_customers, number_groups
from lp_pipeline.methods.portrait.indices import (
    INDICES,
    POTENTIALS,
    fill_from_industry,
    load_indices,
    temperature_correlation,
)
from lp_pipeline.methods.portrait.scores import score_potentials, weigh_indices
from lp_pipeline.methods.ranking import ranks
from lp_pipeline.methods.slots import Floats
from lp_pipeline.site.window import system_peak, window_back, window_days
from lp_pipeline.store.columns import as_array, is_among, matrix, positions, text_array, to_numpy
from lp_pipeline.store.message_columns import MessageColumn
from lp_pipeline.store.sorted_files import read_all, read_ids

BUSINESSES = ("commercial", "industrial")
WHAT_TO_SUPPLY = {
    "rest_kw": Message("portrait.no_rest_day"),
    "temperature_corr": Message("portrait.no_weather"),
    "output_per_kwh": Message("portrait.no_output"),
}


def _daily_maxima_kw(path: Path | None, ids: pa.Array) -> Floats:
    max_kw = np.full(len(ids), np.nan)
    if path is not None:
        rows = read_ids(path, "customer_id", ids, ["max_kw"])
        max_kw[positions(rows["customer_id"], ids)] = to_numpy(rows["max_kw"])
    return max_kw


def _temperature_corr(build: Build, customers: pd.DataFrame) -> Floats:
    """Over the window's workdays, leaving out those on which the customer was called."""
    references = build.references
    days = window_days(build.site, build.day)
    ids = text_array(customers.index)
    paths = [build.store.existing("customer_curves", day) if references.is_workday(day) else None for day in days]
    max_kw = np.column_stack(list(build.map_batches(_daily_maxima_kw, ((path, ids) for path in paths))))
    for number, day in enumerate(days):
        if called := references.events.called_on(day):
            max_kw[is_among(customers.index, called), number] = np.nan
    temp_c = references.temperatures_c(customers.region, days)
    correlation = temperature_correlation(max_kw, temp_c)
    has_weight = pd.Series(correlation).round(9).nunique() > 1
    if has_weight and (test := shuffle_weather(max_kw, temp_c)).is_chance:
        build.warn(Message("portrait.chance_correlation", observed=test.observed, shuffled=test.shuffled))
    return correlation


def _marked_columns(marks: pd.DataFrame) -> pd.Series:
    """Each row's list of the columns that are true in it. Few patterns occur, so each is listed once."""
    column_bits = 1 << np.arange(marks.shape[1])
    bit_patterns = marks.to_numpy() @ column_bits
    _, first_rows, pattern_of_row = np.unique(bit_patterns, return_index=True, return_inverse=True)
    names = [list(marks.columns[marks.iloc[row]]) for row in first_rows]
    return pd.Series([names[pattern] for pattern in pattern_of_row], marks.index, dtype=object)


def _measure_indices(build: Build, typical: pa.Table, customers: pd.DataFrame) -> pd.DataFrame:
    """The nine indices, with NaN where a customer lacks the data. Both tables have the same customers."""
    workday_kw = matrix(typical["workday_kw"])
    rest_day_kw = matrix(typical["rest_day_kw"])
    peak = system_peak(build.site, build.day)
    safety_kw = customers.safety_kw.to_numpy()
    from_load = load_indices(workday_kw, rest_day_kw, peak, safety_kw, build.settings.portrait.safety_quantile)
    measured = pd.DataFrame(from_load, customers.index)
    measured["temperature_corr"] = _temperature_corr(build, customers)
    measured["output_per_kwh"] = ratio(customers.annual_output, customers.annual_kwh)
    return measured


def _reasons_for_no_score(build: Build, workdays: pd.Series) -> MessageColumn:
    """From each business's count of usable workdays. Null for those that have enough."""
    rules = build.settings.portrait
    too_few = workdays.to_numpy() < rules.min_workdays
    if too_few.any():
        build.note(Message("portrait.unscored", needed=rules.min_workdays, ids=examples(workdays.index[too_few])))

    def reason(found: int) -> Message:
        return Message("portrait.too_few_workdays", needed=rules.min_workdays, window=rules.window_days, found=found)

    return MessageColumn.where(too_few, reason, workdays.to_numpy())


@stage(
    "typical_days",
    *(Read(source, window_back) for source in ("system_load", "customer_curves", EVENTS)),
    files=["customers", "calendar", "weather"],
    version=2,
)
def potential_indices(build: Build) -> pd.DataFrame | None:
    """Each business's nine load-control indices, from its typical days, the grid's peak, the weather and its output.

    A business with too few workdays gets a reason instead. The equations are ``load_indices`` and
    ``temperature_correlation`` in ``methods.portrait.indices``.
    """
    listed = build.references.table("customers").select(["customer_id", "category"])
    listed_businesses = listed.filter(pc.is_in(listed["category"], pa.array(BUSINESSES)))["customer_id"]
    # Without a customer list, every meter is taken for a business.
    path = build.path("typical_days")
    columns = ["workday_kw", "rest_day_kw", "workdays"]
    if build.references.has_customer_list:
        typical = read_ids(path, "customer_id", as_array(listed_businesses), columns)
    else:
        typical = read_all(path, ["customer_id", *columns])
    customers = build.references.describe(typical["customer_id"]).assign(workdays=typical["workdays"].to_numpy())
    is_business = customers.category.isin(BUSINESSES).to_numpy()
    businesses = customers.index[is_business].union(pd.Index(listed_businesses.to_pandas(), name="customer_id"))
    if businesses.empty:
        build.note(Message("portrait.no_businesses"))
        return None
    reasons = _reasons_for_no_score(build, customers.workdays.reindex(businesses, fill_value=0))

    is_scored = is_business & (customers.workdays >= build.settings.portrait.min_workdays).to_numpy()
    scored = customers[is_scored]
    measured = _measure_indices(build, typical.filter(is_scored), scored)
    indices = fill_from_industry(measured, scored.industry)
    for name, advice in WHAT_TO_SUPPLY.items():
        if len(indices) and indices[name].isna().all():
            build.note(advice)

    indices["filled_indices"] = _marked_columns(measured.isna() & indices.notna())
    rows = indices.reindex(businesses).rename_axis("customer_id").reset_index()
    return rows.assign(**reasons.named("reason"))


def _scored_indices(build: Build) -> pd.DataFrame:
    """The rows of ``potential_indices`` that have indices."""
    indices = build.frame("potential_indices", ["customer_id", "reason", *INDICES])
    return indices[indices.reason.isna()]


@stage("potential_indices")
def entropy_weights(build: Build) -> pd.DataFrame | None:
    """The weight of each index within each potential. An index weighs more the more businesses differ in it.

    The equation is in ``methods.portrait.weigh_indices``.
    """
    indices = _scored_indices(build)
    if indices.empty:
        build.count("floored_values", 0)
        return None
    weights = weigh_indices(indices, build.settings.portrait)
    build.count("floored_values", weights.floored.sum())
    return weights


@stage("potential_indices", "entropy_weights")
def topsis_scores(build: Build) -> pd.DataFrame | None:
    """Each business's score, rank and level for each potential, from its indices and the stored weights.

    The equation is in ``methods.portrait.score_potentials``.
    """
    indices = _scored_indices(build)
    weights = build.frame("entropy_weights")
    if weights.empty:
        return None
    tables = []
    for name, potential in score_potentials(indices, build.settings.portrait, weights=weights).items():
        scores = potential.ranking.scores
        columns = {"potential": name, "score": scores, "rank": ranks(scores), "level": potential.levels}
        tables.append(indices[["customer_id"]].assign(**columns))
    return pd.concat(tables)


@stage("topsis_scores")
def portrait_clusters(build: Build) -> pd.DataFrame | None:
    """Group the businesses by affinity propagation on their scores. A group's tags are its exemplar's levels.

    The method is in ``methods.portrait.groups.group_customers``.
    """
    rows = build.frame("topsis_scores")
    if rows.empty:
        return None
    present = [name for name in POTENTIALS if (rows.potential == name).any()]
    by_customer = rows.pivot(index="customer_id", columns="potential", values=["score", "level"])
    scores = by_customer.score[present].to_numpy(float)
    grouping = group_customers(scores, build.settings.portrait)
    if not grouping.converged:
        build.warn(Message("portrait.groups_not_converged"))
        return None
    build.count("groups", len(np.unique(grouping.exemplars)))
    build.count("representatives", grouping.representatives)
    levels = by_customer.level.reindex(columns=list(POTENTIALS))
    exemplar_tags = levels.iloc[grouping.exemplars].add_suffix("_tag")
    clusters = exemplar_tags.rename_axis("exemplar_id").reset_index()
    return clusters.assign(customer_id=by_customer.index, cluster=number_groups(scores, grouping.exemplars))
