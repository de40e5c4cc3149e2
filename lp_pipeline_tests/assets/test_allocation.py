"""The daily shares, on flat loads whose fees can be worked out by hand."""

from decimal import Decimal

import numpy as np
import pytest

from benchmarks.sites import build, write_load, write_reference, write_settings
from lp_pipeline.days import days_from
from lp_pipeline.methods.allocation.labels import COMPOSITES, LESS_IS_BETTER
from lp_pipeline_tests.support.sites import MONDAY, SmallProvince
from lp_pipeline_tests.support.tables import sql


def fees(root, settings, **customers):
    """Each customer is a category, a flat load in kW, and an annual output."""
    categories, loads_kw, outputs = zip(*customers.values(), strict=True)
    write_settings(root, MONDAY, f"[allocation]\npool = 1000\n{settings}")
    write_reference(root, customers={"customer_id": list(customers), "category": categories, "annual_output": outputs})
    write_load(root, list(customers), days_from(MONDAY, 1), np.outer(loads_kw, np.ones(96)))
    rows = sql(build(root, ["allocation_shares"]), "FROM allocation_shares")
    return dict(zip(rows.customer_id, rows.fee, strict=True))


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ("", ["5.00", "195.00", "800.00"]),
        ("industrial_part = 2", ["250.00", "250.00", "500.00"]),
        ("residential_part = 0", ["0.00", "500.00", "500.00"]),
        ('[billing]\nexempt = ["industrial"]', ["25.00", "975.00", "0.00"]),
    ],
)
def test_category_parts_follow_peak_energy_unless_set(tmp_path, settings, expected):
    customers = {"a": ("residential", 0.5, None), "b": ("commercial", 19.5, None), "c": ("industrial", 80, None)}
    assert list(fees(tmp_path, settings, **customers).values()) == list(map(Decimal, expected))


def test_a_blank_zero_or_token_output_is_not_the_cheap_way_out(tmp_path):
    outputs = {"high": 3e6, "mid": 2e6, "low": 1e6, "blank": None, "zero": 0, "token": 1}
    customers = {name: ("industrial", 10, output) for name, output in outputs.items()}
    found = fees(tmp_path, "pay_weight = 0.4", **customers)
    # 600 by equal loads, and 400 by outputs of 3, 2, 1 and three assessed at 3.
    assert found == {"high": 180, "mid": Decimal("153.33"), "low": Decimal("126.67")} | dict.fromkeys(
        ["blank", "zero", "token"], 180
    )


def test_the_weights_give_the_labels_and_the_memberships_give_the_group(tmp_path):
    province = SmallProvince(7)
    site = build(province.write(tmp_path), ["label_weights", "fuzzy_clusters"], province.dates[-1:])
    labels = sql(site, "FROM behavior_labels WHERE category = 'industrial'")
    weights = sql(site, "FROM label_weights WHERE category = 'industrial'").set_index("part").weight
    for label, names in COMPOSITES.items():
        parts = labels[list(names)].fillna(labels[list(names)].median())
        scaled = ((parts - parts.min()) / (parts.max() - parts.min())).fillna(0)
        scaled = scaled.apply(lambda part: 1 - part if part.name in LESS_IS_BETTER else part)
        assert weights[list(names)].sum() == pytest.approx(1)
        assert (scaled @ weights[list(names)]).to_numpy() == pytest.approx(labels[label].to_numpy())

    groups = sql(site, "FROM fuzzy_clusters WHERE category = 'industrial'")
    memberships = np.stack(groups.memberships)
    assert memberships.shape[1] == 4
    assert memberships.sum(axis=1) == pytest.approx(1)
    assert list(memberships.argmax(axis=1) + 1) == list(groups.cluster)


def allocated(root, settings=""):
    """The allocation's tables for 600 businesses of four sizes, whose ids mix two categories."""
    random = np.random.default_rng(0)
    ids = [f"B{number:03}" for number in range(600)]
    kind = random.integers(0, 4, len(ids))
    daytime = np.arange(96) // 24 == 2
    usual_kw = 10.0 ** kind[:, None] * (1 + np.outer(kind, daytime))
    write_settings(root, MONDAY, settings)
    write_reference(root, customers={"customer_id": ids, "category": random.choice(["commercial", "industrial"], 600)})
    write_load(root, ids, days_from(MONDAY, 1), usual_kw * random.lognormal(0, 0.02, usual_kw.shape))
    tables = ("behavior_labels", "label_weights", "fuzzy_clusters", "allocation_shares")
    store = build(root, tables).store
    return {table: store.read(table, MONDAY) for table in tables}


def test_a_large_site_s_sample_and_rounding_keep_its_groups_and_fees_in_any_batches(tmp_path, monkeypatch):
    whole = allocated(tmp_path / "whole")
    monkeypatch.setattr("lp_pipeline.assets.allocation.categories.SAMPLE_CUSTOMERS", 100)
    monkeypatch.setattr("lp_pipeline.store.precision.LARGE_DAY_ROWS", 100)
    monkeypatch.setattr("lp_pipeline.store.partitions.ROW_GROUP_ROWS", 50)
    sampled = allocated(tmp_path / "sampled")
    assert allocated(tmp_path / "batched", "[compute]\nbatch_meters = 70") == sampled
    assert sampled["label_weights"] != whole["label_weights"]
    assert sampled["fuzzy_clusters"]["cluster"] == whole["fuzzy_clusters"]["cluster"]
    stability = sampled["behavior_labels"]["stability"].to_numpy()
    assert stability == pytest.approx(whole["behavior_labels"]["stability"].to_numpy(), abs=0.02)
    assert 0 <= stability.min() < stability.max() <= 1
    whole_fees, sampled_fees = (tables["allocation_shares"]["fee"].to_numpy() for tables in (whole, sampled))
    assert np.abs(whole_fees - sampled_fees).max() <= Decimal("0.01")
