from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from lp_pipeline.assets import checks
from lp_pipeline.store.provenance import Provenance
from lp_pipeline.store.registry import TABLES
from lp_pipeline_tests.support.sites import MONDAY


def interval(lower, mean, upper, sd):
    return {"lower_kw": lower, "mean_kw": mean, "upper_kw": upper, "sd_kw": sd}


def column(name, *values):
    return [{name: value} for value in values]


def weights(*values):
    return [{"potential": "rest", "weight": value} for value in values]


CASES = [
    (checks.unique_keys, "charger_flags", column("meter_id", "a", "b"), True),
    (checks.unique_keys, "charger_flags", column("meter_id", "a", "a"), False),
    (checks.weights_sum_to_one, "entropy_weights", weights(0.4, 0.6), True),
    (checks.weights_sum_to_one, "entropy_weights", weights(0.4, 0.5), False),
    (checks.weights_sum_to_one, "entropy_weights", weights(None), False),
    (checks.shares_sum_to_one, "allocation_shares", [], True),
    (checks.shares_sum_to_one, "allocation_shares", column("share", 0.25, 0.75), True),
    (checks.shares_sum_to_one, "allocation_shares", column("share", 0.25, 0.7), False),
    (checks.shares_sum_to_one, "allocation_shares", column("share", -0.25, 1.25), False),
    (checks.shares_sum_to_one, "allocation_shares", column("share", 1.0, None), False),
    (checks.fees_sum_to_pool, "allocation_shares", column("fee", Decimal("0.10"), Decimal("0.20")), True),
    (checks.fees_sum_to_pool, "allocation_shares", column("fee", Decimal("0.10"), Decimal("0.21")), False),
    (checks.intervals_in_order, "dr_potential", [interval(0, 1, 2, 1), interval(None, None, None, None)], True),
    (checks.intervals_in_order, "dr_potential", [interval(0, 3, 2, 1)], False),
    (checks.intervals_in_order, "dr_potential", [interval(0, 1, 2, -1)], False),
    (checks.intervals_in_order, "dr_potential", [interval(0, 1, None, 1)], False),
]


@pytest.mark.parametrize(("check", "name", "rows", "passes"), CASES)
def test_a_check_passes_sound_rows_and_fails_others(tmp_path, check, name, rows, passes):
    path = tmp_path / "rows.parquet"
    pq.write_table(pa.Table.from_pylist(rows, TABLES[name].schema), path)
    passed, found = check(checks.Subject(TABLES[name], MONDAY, path, Provenance(metrics={"pool": 0.3}), None))
    assert passed is passes
    assert found.worded("en") != found.worded("zh")
