"""Behaviour labels, fuzzy groups, and shares of the capacity cost."""

import numpy as np
import pandas as pd

from lp_pipeline.assets.stage import Build, Read, stage
from lp_pipeline.messages import Message, examples, money_text, term
from lp_pipeline.methods import allocation
from lp_pipeline.methods.allocation.labels import (
    COMPOSITES,
    LABELS,
    DailyLoad,
    behaviour_labels,
    group_traits,
    scale_labels,
    scale_parts,
)
from lp_pipeline.methods.allocation.shares import assessed_output, category_parts, is_declared
from lp_pipeline.methods.fuzzy import fuzzy_c_means
from lp_pipeline.methods.parameters.allocation import CATEGORIES
from lp_pipeline.methods.ranking import entropy_weights
from lp_pipeline.methods.slots import period_mask
from lp_pipeline.site.window import daily_summaries, typical_system_kw, window_back, window_days
from lp_pipeline.store.columns import as_array, list_column, matrix, positions, text_array
from lp_pipeline.store.message_columns import MessageColumn

USUAL_CATEGORIES = ("residential", "commercial", "industrial")


@stage("typical_days", Read("customer_curves", window_back), files=["customers", "calendar"], version=2)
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


@stage("behavior_labels")
def label_weights(build: Build) -> pd.DataFrame:
    """The entropy weights with which each category's two composite labels add up their parts."""
    rows = []
    for label, names in COMPOSITES.items():
        for category, members in build.frame("behavior_labels", ["category", *names]).groupby("category"):
            if members[list(names)].isna().all(axis=None):
                continue  # the labels were stored before their parts were
            weights = entropy_weights(scale_parts({name: members[name].to_numpy(float) for name in names}))
            rows += [(category, label, name, weight) for name, weight in zip(names, weights, strict=True)]
    return pd.DataFrame(rows, columns=["category", "label", "part", "weight"])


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
    # A group that is nobody's nearest has no size, and comes last.
    mean_size_kw = labels.size_kw.groupby(nearest).mean().reindex(range(len(groups.centres)))
    number_by_size = mean_size_kw.rank(method="first", na_option="bottom").astype(int).to_numpy()
    memberships = list_column(groups.memberships[:, number_by_size.argsort()])
    descriptions = MessageColumn.of(_describe_group(group_traits(centre, scaled)) for centre in groups.centres)
    return labels[["customer_id", "category"]].assign(
        cluster=number_by_size[nearest],
        memberships=pd.arrays.ArrowExtensionArray(memberships),
        membership=groups.memberships.max(axis=1),
        **descriptions.take(nearest).named("description"),
    )


@stage("behavior_labels", version=2)
def fuzzy_clusters(build: Build) -> pd.DataFrame | None:
    """Group each category's customers by their scaled behaviour labels, and describe each group.

    The equations are in ``methods.fuzzy.fuzzy_c_means``.
    """
    by_category = build.frame("behavior_labels", ["customer_id", "category", *LABELS]).groupby("category")
    tables = [_group_category(build, str(category), labels) for category, labels in by_category]
    return pd.concat(tables) if tables else None


def _share_category(build: Build, category: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Add each customer's two shares of its category, and their blend."""
    rules = build.settings.allocation
    peak_kwh = rows.peak_kwh.to_numpy()
    declared = rows.annual_output.to_numpy()
    deviation_share = allocation.proportional_shares(peak_kwh)
    rows = rows.assign(deviation_share=deviation_share)
    if not peak_kwh.any():
        build.note(Message("allocation.no_peak_energy", category=term(category)))
    output = assessed_output(declared, peak_kwh, rules.undeclared_quantile)
    if output is None:
        build.note(Message("allocation.no_output", category=term(category)))
        return rows.assign(output=np.nan, pay_share=np.nan, pay_weight=0.0, blended=deviation_share)
    without_output = rows.customer_id[~is_declared(declared, peak_kwh)]
    if len(without_output):
        build.note(Message("allocation.some_without_output", category=term(category), ids=examples(without_output)))
    pay_share = allocation.proportional_shares(output)
    weight = rules.pay_weight
    if weight is None:
        weight = allocation.entropy_pay_weight(pay_share, deviation_share, rows.cluster.to_numpy())
    blended = allocation.blend(pay_share, deviation_share, weight)
    return rows.assign(output=output, pay_share=pay_share, pay_weight=weight, blended=blended)


def _with_share_inputs(build: Build, rows: pd.DataFrame) -> pd.DataFrame:
    """Add what the shares are worked out from: each customer's output, and its mean day against the grid's."""
    peak_hours = build.settings.allocation.peak_hours
    typical = build.read("typical_days", ["customer_id", "mean_day_kw"])
    typical_rows = positions(text_array(rows.customer_id), typical["customer_id"])
    mean_day_kw = matrix(typical["mean_day_kw"])[typical_rows]
    system_kw = typical_system_kw(build.site, build.day, workdays_only=False)
    peak = period_mask(peak_hours) if peak_hours else allocation.above_mean(system_kw)
    consumption = np.maximum(mean_day_kw.sum(axis=1, dtype=float), 0)
    consumption[rows.category.isin(build.settings.billing.exempt)] = 0
    return rows.assign(
        annual_output=build.references.describe(rows.customer_id).annual_output.to_numpy(),
        peak_kwh=allocation.peak_energy_kwh(mean_day_kw, peak),
        deviation_kwh=allocation.deviation_kwh(mean_day_kw, system_kw, peak),
        flat_share=allocation.proportional_shares(consumption),
    )


def _category_parts(build: Build, rows: pd.DataFrame) -> pd.Series:
    """Each customer's category's part of the pool, which is 0 if it is exempt."""
    rules = build.settings.allocation
    exempt = build.settings.billing.exempt
    peak_kwh = rows[~rows.category.isin(exempt)].groupby("category").peak_kwh.sum().to_dict()
    if rules.set_parts:
        for category, part in (dict.fromkeys(USUAL_CATEGORIES, 1.0) | rules.set_parts).items():
            if part > 0 and category not in (*peak_kwh, *exempt):
                build.note(Message("allocation.empty_category", category=term(category)))
    return rows.category.map(category_parts(peak_kwh, rules)).fillna(0.0)


@stage("fuzzy_clusters", "typical_days", Read("system_load", window_back), files=["customers"], version=2)
def allocation_shares(build: Build) -> pd.DataFrame | None:
    """Each customer's share of the pool and its fee, from its peak energy and its annual output.

    Within a category, the share by ability to pay is blended with the share by the deviation principle.
    The equations are ``peak_energy_kwh``, ``assessed_output``, ``blend`` and ``split_pool``, in
    ``methods.allocation.shares``. The shares are an indication: ``bill_drafts`` has what is billed.
    """
    rules = build.settings.allocation
    rows = build.frame("fuzzy_clusters", ["customer_id", "category", "cluster"])
    if rows.empty:
        build.note(Message("allocation.no_customers"))
        return None
    by_category = _with_share_inputs(build, rows).groupby("category")
    shared = [_share_category(build, str(category), members) for category, members in by_category]
    rows = pd.concat(shared).sort_index()

    rows["category_part"] = _category_parts(build, rows)
    rows["share"] = rows.category_part * rows.blended
    if not rows.share.any():
        build.warn(Message("allocation.nobody_pays"))
        return None
    if "pool" not in rules.model_fields_set:
        has_billing_pool = f"{build.day:%Y-%m}" in build.settings.billing.pools
        say = build.note if has_billing_pool else build.warn
        say(Message("allocation.nominal_pool", pool=money_text(rules.pool, build.settings.site.currency_code)))
    build.count("pool", float(rules.pool))
    return rows.assign(fee=allocation.split_pool(rules.pool, rows.share.to_numpy()))
