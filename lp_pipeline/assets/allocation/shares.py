"""Each customer's share of the capacity cost, over the trailing window."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.assets.allocation.categories import by_category
from lp_pipeline.assets.allocation.labels import GridShape
from lp_pipeline.assets.stage import Build, Read, stage
from lp_pipeline.messages import Message, examples, money_text, term
from lp_pipeline.messages.message import SHOWN_IDS
from lp_pipeline.methods import allocation
from lp_pipeline.methods.allocation.shares import assessed_output, category_parts, is_declared, split_cents
from lp_pipeline.methods.slots import Floats, Ints
from lp_pipeline.site.window import window_back
from lp_pipeline.store.columns import look_up, matrix, money_column, positions, to_numpy
from lp_pipeline.store.precision import Precision
from lp_pipeline.store.sorted_files import read_ids

USUAL_CATEGORIES = ("residential", "commercial", "industrial")
AGAINST_GRID = ("peak_kwh", "deviation_kwh")


def _customers(build: Build) -> pa.Table:
    """Everyone that has a group, with the few numbers from which the shares are worked out."""
    customers = build.read("fuzzy_clusters", ["customer_id", "category", "cluster"])
    customer_id = customers["customer_id"].combine_chunks()
    labels = look_up(
        build.read("behavior_labels", ["customer_id", "energy_kwh", *AGAINST_GRID]), "customer_id", customer_id
    )
    listed = build.references.table("customers").select(["customer_id", "annual_output"])
    columns = {name: labels[name] for name in ("energy_kwh", *AGAINST_GRID)}
    columns["annual_output"] = look_up(listed, "customer_id", customer_id)["annual_output"]
    if labels["peak_kwh"].null_count:  # the first release made these labels
        typical = read_ids(build.path("typical_days"), "customer_id", customer_id, ["mean_day_kw"])
        mean_day_kw = matrix(typical["mean_day_kw"])[positions(customer_id, typical["customer_id"])]
        columns |= GridShape.of(build).measure(mean_day_kw)
    return pa.table({name: customers[name] for name in customers.column_names} | columns)


def _share_category(build: Build, category: str, customers: pa.Table, rows: Ints) -> dict[str, Floats | float]:
    """The members' two shares of their category, and the blend of those."""
    rules = build.settings.allocation
    peak_kwh = to_numpy(customers["peak_kwh"])[rows]
    declared = to_numpy(customers["annual_output"])[rows]
    deviation_share = allocation.proportional_shares(peak_kwh)
    if not peak_kwh.any():
        build.note(Message("allocation.no_peak_energy", category=term(category)))
    output = assessed_output(declared, peak_kwh, rules.undeclared_quantile)
    if output is None:
        build.note(Message("allocation.no_output", category=term(category)))
        return {
            "deviation_share": deviation_share,
            "output": np.nan,
            "pay_share": np.nan,
            "pay_weight": 0.0,
            "blended": deviation_share,
        }
    undeclared = rows[~is_declared(declared, peak_kwh)]
    if len(undeclared):
        named = examples(customers["customer_id"].take(undeclared[:SHOWN_IDS]).to_pylist(), len(undeclared))
        build.note(Message("allocation.some_without_output", category=term(category), ids=named))
    pay_share = allocation.proportional_shares(output)
    weight = rules.pay_weight
    if weight is None:
        weight = allocation.entropy_pay_weight(pay_share, deviation_share, to_numpy(customers["cluster"])[rows])
    return {
        "deviation_share": deviation_share,
        "output": output,
        "pay_share": pay_share,
        "pay_weight": weight,
        "blended": allocation.blend(pay_share, deviation_share, weight),
    }


def _category_parts(build: Build, peak_kwh: dict[str, float]) -> dict[str, float]:
    """The part of the pool of each category that is not exempt."""
    rules = build.settings.allocation
    exempt = build.settings.billing.exempt
    if rules.set_parts:
        for category, part in (dict.fromkeys(USUAL_CATEGORIES, 1.0) | rules.set_parts).items():
            if part > 0 and category not in (*peak_kwh, *exempt):
                build.note(Message("allocation.empty_category", category=term(category)))
    return category_parts({category: kwh for category, kwh in peak_kwh.items() if category not in exempt}, rules)


def _shares(build: Build, customers: pa.Table) -> dict[str, Floats]:
    """Everyone's share of the pool, the steps towards it, and its share under a flat rate."""
    members = dict(by_category(customers))
    columns: dict[str, Floats] = defaultdict(lambda: np.zeros(len(customers)))
    for category, rows in members.items():
        for name, values in _share_category(build, category, customers, rows).items():
            columns[name][rows] = values

    peak_kwh = to_numpy(customers["peak_kwh"])
    category_kwh = {category: peak_kwh[rows].sum() for category, rows in members.items()}
    for category, part in _category_parts(build, category_kwh).items():
        columns["category_part"][members[category]] = part
    columns["share"] = columns["category_part"] * columns.pop("blended")

    is_exempt = to_numpy(pc.is_in(customers["category"], pa.array(build.settings.billing.exempt, pa.string())))
    paying_kwh = np.where(is_exempt, 0, np.maximum(to_numpy(customers["energy_kwh"]), 0))
    columns["flat_share"] = Precision.for_rows(len(customers)).comparisons(allocation.proportional_shares(paying_kwh))
    return columns


@stage(
    "fuzzy_clusters",
    "behavior_labels",
    "typical_days",
    Read("system_load", window_back),
    files=["customers"],
    version=2,
)
def allocation_shares(build: Build) -> Iterator[pa.Table]:
    """Each customer's share of the pool and its fee, from its peak energy and its annual output.

    Within a category, the share by ability to pay is blended with the share by the deviation principle.
    The equations are ``peak_energy_kwh``, ``assessed_output``, ``blend`` and ``split_pool``, in
    ``methods.allocation.shares``. The shares are an indication: ``bill_drafts`` has what is billed.
    """
    rules = build.settings.allocation
    customers = _customers(build)
    if len(customers) == 0:
        build.note(Message("allocation.no_customers"))
        return
    shares = _shares(build, customers)
    if not shares["share"].any():
        build.warn(Message("allocation.nobody_pays"))
        return
    if "pool" not in rules.model_fields_set:
        has_billing_pool = f"{build.day:%Y-%m}" in build.settings.billing.pools
        say = build.note if has_billing_pool else build.warn
        say(Message("allocation.nominal_pool", pool=money_text(rules.pool, build.settings.site.currency_code)))
    build.count("pool", float(rules.pool))
    cents = split_cents(int(rules.pool * 100), shares["share"])
    for batch in build.batch_slices(len(customers)):
        rows = customers[batch].append_column("fee", money_column(cents[batch]))
        for name, values in shares.items():
            rows = rows.append_column(name, pa.array(values[batch], from_pandas=True))
        yield rows
