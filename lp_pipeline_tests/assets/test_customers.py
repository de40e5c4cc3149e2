import numpy as np
import pytest

from benchmarks.sites import build, write_load, write_reference, write_settings
from lp_pipeline.days import days_from
from lp_pipeline_tests.support.sites import MONDAY
from lp_pipeline_tests.support.tables import sql

DAYS = days_from(MONDAY, 8)
LOAD_KW = np.random.default_rng(0).uniform(10, 20, (3, 8, 96)).round(2)


def test_a_customer_is_the_sum_of_its_meters_and_never_half_of_it(tmp_path):
    write_settings(tmp_path, MONDAY)
    write_reference(tmp_path, meters={"meter_id": ["m1", "m3", "retired"], "customer_id": "x"})
    write_load(tmp_path, ["m1", "m2", "m3"], DAYS[:1], LOAD_KW[:, :1], "1.csv")
    write_load(tmp_path, ["m1", "m2"], DAYS[1:2], LOAD_KW[:2, 1:2], "2.csv")
    curves = sql(build(tmp_path), "SELECT day, customer_id, kw FROM customer_curves ORDER BY ALL")
    assert curves[["day", "customer_id"]].values.tolist() == [[DAYS[0], "m2"], [DAYS[0], "x"], [DAYS[1], "m2"]]
    assert curves.kw[1] == pytest.approx(LOAD_KW[0, 0] + LOAD_KW[2, 0])


def test_typical_days_leave_out_only_the_customers_own_events(tmp_path):
    write_settings(tmp_path, MONDAY)
    write_load(tmp_path, list("abc"), DAYS, LOAD_KW)
    event = {"event_id": ["E"], "date": DAYS[2], "start": "14:00", "end": "15:00"}
    write_reference(
        tmp_path, dr_events=event, dr_bids={"event_id": "E", "customer_id": ["a", "b"], "declared_kw": [5, None]}
    )
    typical = sql(build(tmp_path, ["typical_days"], DAYS[-1:]), "FROM typical_days")
    assert typical.workday_kw[0] == pytest.approx(LOAD_KW[0, [0, 1, 3, 4, 7]].mean(axis=0))
    assert typical.workday_kw[1] == pytest.approx(LOAD_KW[1, [0, 1, 2, 3, 4, 7]].mean(axis=0))
    assert typical.rest_day_kw[0] == pytest.approx(LOAD_KW[0, 5:7].mean(axis=0))


def test_splitting_an_account_does_not_change_what_it_pays(tmp_path):
    shares = []
    for name, load_kw in (("whole", np.stack([LOAD_KW[0] + LOAD_KW[1], LOAD_KW[2]])), ("split", LOAD_KW)):
        write_settings(tmp_path / name, MONDAY)
        write_load(tmp_path / name, list("abc")[-len(load_kw) :], DAYS, load_kw)
        shares.append(
            sql(build(tmp_path / name, days=DAYS[-1:]), "FROM allocation_shares WHERE customer_id = 'c'").share[0]
        )
    assert shares[0] == pytest.approx(shares[1])


def test_too_few_days_give_a_reason_and_a_missing_index_is_marked(tmp_path):
    write_settings(tmp_path, MONDAY)
    write_load(tmp_path, list("ab"), DAYS, LOAD_KW[:2])
    write_load(tmp_path, ["c"], DAYS[-1:], LOAD_KW[2, -1:], "new.csv")
    write_reference(
        tmp_path,
        customers={
            "customer_id": list("abc"),
            "category": "commercial",
            "annual_output": [50, None, 1],
            "annual_kwh": 10,
        },
    )
    site = build(tmp_path, days=DAYS[-1:])
    indices = sql(site, "FROM potential_indices")
    assert indices.output_per_kwh[1] == 5
    assert [list(names) for names in indices.filled_indices[:2]] == [[], ["output_per_kwh"]]
    assert indices.reason[2].endswith("and has 1")
    assert set(sql(site, "FROM topsis_scores").customer_id) == {"a", "b"}


@pytest.mark.parametrize("category", ["residential", "industrial", "charger"])
@pytest.mark.parametrize("level_kw", [0, 5, -5])
def test_one_flat_meter_of_any_kind_gets_through_every_stage(tmp_path, level_kw, category):
    write_settings(tmp_path, MONDAY)
    write_load(tmp_path, ["a"], DAYS, np.full((1, 8, 96), level_kw, float))
    write_reference(tmp_path, customers={"customer_id": ["a"], "category": category, "dr_enrolled": True})
    assert list(sql(build(tmp_path, days=DAYS[-1:]), "FROM allocation_shares").share) == [1] * (category != "charger")
