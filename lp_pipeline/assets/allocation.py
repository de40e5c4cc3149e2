"""Behaviour labels, fuzzy groups, and shares of the capacity cost."""

import numpy as np
import pandas as pd

from lp_pipeline.assets.stage import Build, Read, stage
from lp_pipeline.messages import Message, examples, term
from lp_pipeline.methods import allocation
from lp_pipeline.methods.allocation.labels import LABELS, DailyLoad, behaviour_labels, group_traits, scale_labels
from lp_pipeline.methods.fuzzy import fuzzy_c_means
from lp_pipeline.methods.slots import period_mask
from lp_pipeline.site.window import daily_summaries, typical_system_kw, window_back, window_days
from lp_pipeline.store.columns import as_array, matrix, positions, text_array
from lp_pipeline.store.message_columns import MessageColumn

CATEGORIES = ("residential", "commercial", "industrial")


@stage("typical_days", Read("customer_curves", window_back), files=["customers", "calendar"])
def behavior_labels(build: Build) -> pd.DataFrame | None:
    """Six labels of each customer's behaviour, from its mean day and its daily summaries over the window.

    Stability and price sensitivity are relative, so each category is labelled on its own.
    The equations are in ``methods.allocation.labels.behaviour_labels``.
    """
    typical = build.read("typical_days", ["customer_id", "mean_day_kw"])
    tariff = build.settings.tariff
    customers = build.references.describe(typical["customer_id"])
    mean_day_kw = matrix(typical["mean_day_kw"])
    ids = as_array(typical["customer_id"])
    summaries = daily_summaries(build.site, build.day, ids, ["mean_kw", "max_kw", "min_kw", "sd_kw"])
    mean_kw, max_kw, min_kw, sd_kw = summaries
    is_workday = build.references.are_workdays(window_days(build.site, build.day))
    tables = []
    for category in CATEGORIES:
        rows = (customers.category == category).to_numpy()
        if rows.any():
            load = DailyLoad(mean_kw[rows], max_kw[rows], min_kw[rows], sd_kw[rows], is_workday)
            contract_kw = customers.contract_kw.to_numpy()[rows]
            transfer_curve = getattr(tariff, category)
            labels = behaviour_labels(load, mean_day_kw[rows], contract_kw, tariff, transfer_curve)
            details = {
                "customer_id": customers.index[rows],
                "category": category,
                "days_used": np.isfinite(load.mean_kw).sum(axis=1),
            }
            tables.append(pd.DataFrame(details | labels))
    unmeasured = build.references.customers.index.difference(customers.index)
    if len(unmeasured):
        build.warn(Message("allocation.no_usable_day", ids=examples(unmeasured)))
    return pd.concat(tables) if tables else None


def _describe_group(traits: list[str]) -> Message:
    return Message("allocation.group_traits", traits=[term(trait) for trait in traits])


def _group_category(build: Build, category: str, labels: pd.DataFrame) -> pd.DataFrame:
    rules = build.settings.allocation
    scaled = scale_labels(labels[list(LABELS)].to_numpy(float))
    group_count = None if rules.groups == "auto" else rules.groups
    groups = fuzzy_c_means(scaled, group_count, rules.fuzzifier)
    if groups.collapsed:
        build.note(Message("allocation.groups_collapsed", category=term(category)))
    if not groups.converged:
        build.note(Message("allocation.groups_not_converged", category=term(category)))
    nearest = groups.memberships.argmax(axis=1)
    mean_size_kw = labels.size_kw.groupby(nearest).mean()
    number_by_size = mean_size_kw.rank(method="first").astype(int)
    descriptions = MessageColumn.of(_describe_group(group_traits(centre, scaled)) for centre in groups.centres)
    return labels[["customer_id", "category"]].assign(
        cluster=number_by_size[nearest].to_numpy(),
        membership=groups.memberships.max(axis=1),
        **descriptions.take(nearest).named("description"),
    )


@stage("behavior_labels")
def fuzzy_clusters(build: Build) -> pd.DataFrame | None:
    """Group each category's customers by their scaled behaviour labels, and describe each group.

    The equations are in ``methods.fuzzy.fuzzy_c_means``.
    """
    by_category = build.frame("behavior_labels").groupby("category")
    tables = [_group_category(build, str(category), labels) for category, labels in by_category]
    return pd.concat(tables) if tables else None


def _share_category(build: Build, category: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Add each customer's two shares of its category, and their blend."""
    deviation_share = allocation.proportional_shares(rows.peak_kwh.to_numpy())
    if not rows.peak_kwh.any():
        build.note(Message("allocation.no_peak_energy", category=term(category)))
    if not rows.annual_output.sum() > 0:
        build.note(Message("allocation.no_output", category=term(category)))
        return rows.assign(pay_share=np.nan, deviation_share=deviation_share, pay_weight=0.0, blended=deviation_share)
    without_output = rows.customer_id[rows.annual_output.isna()]
    if len(without_output):
        build.note(Message("allocation.some_without_output", category=term(category), ids=examples(without_output)))
    pay_share = allocation.pay_shares(rows.annual_output.to_numpy(), deviation_share)
    weight = build.settings.allocation.pay_weight
    if weight is None:
        weight = allocation.entropy_pay_weight(pay_share, deviation_share, rows.cluster.to_numpy())
    blended = allocation.blend(pay_share, deviation_share, weight)
    return rows.assign(pay_share=pay_share, deviation_share=deviation_share, pay_weight=weight, blended=blended)


def _with_share_inputs(build: Build, rows: pd.DataFrame) -> pd.DataFrame:
    """Add what the shares are worked out from: each customer's output, and its mean day against the grid's."""
    peak_hours = build.settings.allocation.peak_hours
    typical = build.read("typical_days", ["customer_id", "mean_day_kw"])
    typical_rows = positions(text_array(rows.customer_id), typical["customer_id"])
    mean_day_kw = matrix(typical["mean_day_kw"])[typical_rows]
    system_kw = typical_system_kw(build.site, build.day, workdays_only=False)
    peak = period_mask(peak_hours) if peak_hours else allocation.above_mean(system_kw)
    consumption = np.maximum(mean_day_kw.sum(axis=1, dtype=float), 0)
    return rows.assign(
        annual_output=build.references.describe(rows.customer_id).annual_output.to_numpy(),
        peak_kwh=allocation.peak_energy_kwh(mean_day_kw, peak),
        deviation_kwh=allocation.deviation_kwh(mean_day_kw, system_kw, peak),
        flat_share=allocation.proportional_shares(consumption),
    )


def _category_parts(build: Build, present: list[str]) -> pd.Series:
    """The part of the pool of each category that has customers. The parts sum to 1."""
    for category in CATEGORIES:
        if category not in present:
            build.note(Message("allocation.empty_category", category=term(category)))
    parts = pd.Series({category: getattr(build.settings.allocation, f"{category}_part") for category in present})
    return parts / parts.sum()


@stage("fuzzy_clusters", "typical_days", Read("system_load", window_back), files=["customers"])
def allocation_shares(build: Build) -> pd.DataFrame | None:
    """Each customer's share of the pool and its fee, from its peak energy and its annual output.

    Within a category, the share by ability to pay is blended with the share by the deviation principle.
    The equations are ``peak_energy_kwh``, ``pay_shares``, ``blend`` and ``split_pool`` in ``methods.allocation``.
    """
    rules = build.settings.allocation
    rows = build.frame("fuzzy_clusters", ["customer_id", "category", "cluster"])
    if rows.empty:
        build.note(Message("allocation.no_customers"))
        return None
    by_category = _with_share_inputs(build, rows).groupby("category")
    shared = [_share_category(build, str(category), members) for category, members in by_category]
    rows = pd.concat(shared).sort_index()

    rows["category_part"] = rows.category.map(_category_parts(build, list(rows.category.unique())))
    rows["share"] = rows.category_part * rows.blended
    if "pool" not in rules.model_fields_set:
        build.warn(Message("allocation.nominal_pool", pool=float(rules.pool)))
    build.count("pool", float(rules.pool))
    return rows.assign(fee=allocation.split_pool(rules.pool, rows.share.to_numpy()))
