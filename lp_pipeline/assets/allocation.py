"""Behaviour labels, fuzzy groups, and shares of the capacity cost."""

import numpy as np
import pandas as pd

from lp_pipeline.assets.stage import Build, Read, stage
from lp_pipeline.methods import allocation
from lp_pipeline.methods.allocation.labels import LABELS, DailyLoad, behaviour_labels, describe_group, scale_labels
from lp_pipeline.methods.fuzzy import fuzzy_c_means
from lp_pipeline.methods.slots import period_mask
from lp_pipeline.phrases import examples
from lp_pipeline.site.window import daily_summaries, typical_system_kw, window_back, window_days
from lp_pipeline.store.columns import as_array, matrix, positions, text_array

CATEGORIES = ("residential", "commercial", "industrial")


@stage("typical_days", Read("customer_curves", window_back))
def behavior_labels(build: Build) -> pd.DataFrame | None:
    typical = build.read("typical_days", ["customer_id", "mean_day_kw"])
    tariff = build.settings.tariff
    customers = build.references.describe(typical["customer_id"])
    mean_day_kw = matrix(typical["mean_day_kw"])
    summaries = daily_summaries(
        build.site, build.day, as_array(typical["customer_id"]), ["mean_kw", "max_kw", "min_kw", "sd_kw"]
    )
    is_workday = build.references.are_workdays(window_days(build.site, build.day))
    tables = []
    for category in CATEGORIES:
        rows = (customers.category == category).to_numpy()
        if rows.any():
            mean_kw, max_kw, min_kw, sd_kw = (summary[rows] for summary in summaries)
            load = DailyLoad(mean_kw, max_kw, min_kw, sd_kw, is_workday)
            labels = behaviour_labels(
                load, mean_day_kw[rows], customers.contract_kw.to_numpy()[rows], tariff, getattr(tariff, category)
            )
            details = {
                "customer_id": customers.index[rows],
                "category": category,
                "days_used": np.isfinite(mean_kw).sum(axis=1),
            }
            tables.append(pd.DataFrame(details | labels))
    unmeasured = build.references.customers.index.difference(customers.index)
    if len(unmeasured):
        build.warn(f"Customers with no usable day in the window get no share: {examples(unmeasured)}.")
    return pd.concat(tables) if tables else None


def _group_category(build: Build, category: str, labels: pd.DataFrame) -> pd.DataFrame:
    rules = build.settings.allocation
    scaled = scale_labels(labels[list(LABELS)].to_numpy(float))
    groups = fuzzy_c_means(scaled, None if rules.groups == "auto" else rules.groups, rules.fuzzifier)
    if groups.collapsed:
        build.note(
            f"The {category} groups collapsed to equal memberships, and mean little. Lower allocation.fuzzifier."
        )
    if not groups.converged:
        build.note(f"Fuzzy c-means did not converge for {category} customers. Try fewer allocation.groups.")
    nearest = groups.memberships.argmax(axis=1)
    by_size = labels.size_kw.groupby(nearest).mean().rank(method="first").astype(int)
    words = np.array([describe_group(centre, scaled) for centre in groups.centres])
    return labels[["customer_id", "category"]].assign(
        cluster=by_size[nearest].to_numpy(), membership=groups.memberships.max(axis=1), description=words[nearest]
    )


@stage("behavior_labels")
def fuzzy_clusters(build: Build) -> pd.DataFrame | None:
    tables = [
        _group_category(build, str(category), labels)
        for category, labels in build.frame("behavior_labels").groupby("category")
    ]
    return pd.concat(tables) if tables else None


def _share_category(build: Build, category: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Add each customer's two shares of its category, and their blend."""
    deviation_share = allocation.proportional_shares(rows.peak_kwh.to_numpy())
    if not rows.peak_kwh.any():
        build.note(f"No {category} customer drew anything at the peak, so they share their part equally.")
    if not rows.annual_output.sum() > 0:
        build.note(
            f"Shares of {category} customers follow the deviation principle alone. Supply annual_output in"
            " customers.csv to blend in ability to pay."
        )
        return rows.assign(pay_share=np.nan, deviation_share=deviation_share, pay_weight=0.0, blended=deviation_share)
    if len(unknown := rows.customer_id[rows.annual_output.isna()]):
        build.note(
            f"Among {category} customers, those with no annual_output pay by the deviation principle alone:"
            f" {examples(unknown)}."
        )
    pay_share = allocation.pay_shares(rows.annual_output.to_numpy(), deviation_share)
    weight = build.settings.allocation.pay_weight
    if weight is None:
        weight = allocation.entropy_pay_weight(pay_share, deviation_share, rows.cluster.to_numpy())
    blended = allocation.blend(pay_share, deviation_share, weight)
    return rows.assign(pay_share=pay_share, deviation_share=deviation_share, pay_weight=weight, blended=blended)


@stage("fuzzy_clusters", "typical_days", Read("system_load", window_back))
def allocation_shares(build: Build) -> pd.DataFrame | None:
    rules = build.settings.allocation
    rows = build.frame("fuzzy_clusters", ["customer_id", "category", "cluster"])
    if rows.empty:
        build.note("The allocation needs readings of residential, commercial or industrial customers.")
        return None
    typical = build.read("typical_days", ["customer_id", "mean_day_kw"])
    mean_day_kw = matrix(typical["mean_day_kw"])[positions(text_array(rows.customer_id), typical["customer_id"])]
    system_kw = typical_system_kw(build.site, build.day, workdays_only=False)
    peak = period_mask(rules.peak_hours) if rules.peak_hours else allocation.above_mean(system_kw)
    rows = rows.assign(
        annual_output=build.references.describe(rows.customer_id).annual_output.to_numpy(),
        peak_kwh=allocation.peak_energy_kwh(mean_day_kw, peak),
        deviation_kwh=allocation.deviation_kwh(mean_day_kw, system_kw, peak),
        flat_share=allocation.proportional_shares(np.maximum(mean_day_kw.sum(axis=1, dtype=float), 0)),
    )
    rows = pd.concat(_share_category(build, str(name), part) for name, part in rows.groupby("category")).sort_index()

    parts = pd.Series({name: getattr(rules, f"{name}_part") for name in rows.category.unique()})
    for empty in (name for name in CATEGORIES if name not in parts):
        build.note(f"There are no {empty} customers, so the other categories split the whole pool.")
    if "pool" not in rules.model_fields_set:
        build.warn(f"Fees are parts of a nominal pool of {rules.pool:,}. Set allocation.pool before billing.")
    rows["category_part"] = rows.category.map(parts / parts.sum())
    rows["share"] = rows.category_part * rows.blended
    build.count("pool", float(rules.pool))
    return rows.assign(fee=allocation.split_pool(rules.pool, rows.share.to_numpy()))
