"""The demo goes through the ordinary path, and the pipeline finds what was planted in it."""

from datetime import date

import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from lp_pipeline.days import days_from
from lp_pipeline.demo.writer import FILE_LIST, NOTICE_FILE, TRUTH_FOLDER, demo_days, make_demo
from lp_pipeline.orchestration.planner import Planner, all_tables
from lp_pipeline.store.registry import TABLES
from lp_pipeline_tests.support.tables import sql


@pytest.fixture
def truth(demo):
    return pd.read_csv(demo.root / "planted_truth" / "customers.csv", index_col=0)


def last_day(demo, table, where="true"):
    rows = sql(demo, f"FROM {table} WHERE day = '2025-08-20' AND {where}")
    return rows.set_index("customer_id" if "customer_id" in rows else "meter_id")


def test_every_table_is_filled(demo):
    assert [table for table in TABLES if sql(demo, f"FROM {table} LIMIT 1").empty] == []


def test_every_day_is_built_and_up_to_date(demo):
    planner = Planner(demo)
    assert demo.store.days("reports") == days_from(date(2025, 7, 24), 28)
    assert planner.plan(all_tables(planner.days)) == []


def test_any_last_day_leaves_a_month_to_bill_and_not_too_many_days():
    for day in days_from(date(2027, 1, 1), 2 * 366):
        first_day, month_end = demo_days(day)
        assert 28 <= (day - first_day).days + 1 <= 36
        assert (month_end - first_day).days >= 4
        assert month_end < day
        assert day.day > 5 or first_day <= month_end.replace(day=1)


def test_a_demo_may_be_replaced_at_any_step_even_in_the_spring_festival(tmp_path):
    province = make_demo(tmp_path, date(2026, 2, 22))
    province.hold_event([])
    province.review_meter()
    make_demo(tmp_path, date(2026, 2, 22))
    assert not (tmp_path / "inbox" / "meter_reviews.csv").exists()
    assert pd.read_csv(tmp_path / "inbox" / "dr_events.csv").date.is_unique


def test_the_planted_faults_are_the_findings(demo, truth):
    found = last_day(demo, "meter_findings", "finding <> 'error_code'").finding
    assert found.to_dict() == truth.fault[truth.fault != "lost_phase"].dropna().to_dict()


def test_the_bill_is_adjusted_for_the_meter_that_lost_a_phase(demo, truth):
    bills = sql(demo, "SELECT issue, customer_id, fee::DOUBLE AS fee FROM bills WHERE month = '2025-07'")
    assert list(bills.groupby("issue").fee.sum()) == pytest.approx([8 * 160_000, 0], abs=0.001)
    assert truth.fault[bills[bills.issue == 2].set_index("customer_id").fee.idxmax()] == "lost_phase"


def test_those_who_were_ordered_are_paid(demo):
    ordered = set(sql(demo, "FROM dr_orders").customer_id)
    paid = set(sql(demo, "FROM dr_payments WHERE payment > 0").customer_id)
    assert paid <= ordered
    assert len(paid) > len(ordered) / 2 > 0


@pytest.mark.parametrize(("potential", "planted"), [("rest", "closes_on_rest_days"), ("shift", "has_shiftable_load")])
def test_planted_habits_rank_highest(demo, truth, potential, planted):
    scores = last_day(demo, "topsis_scores", f"potential = '{potential}'").score
    assert roc_auc_score(truth[planted][scores.index].astype(bool), scores) > 0.9


def test_reliable_responders_are_expected_to_deliver_and_are_called(demo, truth):
    rows = last_day(
        demo, "dr_potential JOIN dr_features USING (day, event_id, customer_id)", "declared_kw > 0 AND high_step_kw > 0"
    )
    rows = rows.assign(kind=truth.responder, of_bid=rows.mean_kw / rows.declared_kw)
    assert set(rows.basis) == {"gaussian_process"}
    assert roc_auc_score(rows.kind == "reliable", rows.of_bid) > 0.85
    called_kw = last_day(demo, "dr_selection").kw.groupby(truth.responder).sum()
    assert called_kw.idxmax() == "reliable"
    assert called_kw.get("no_show", 0) < 0.05 * called_kw.sum()


def test_the_visit_list_is_the_misused_chargers(demo, truth):
    assert set(last_day(demo, "charger_cases").index) == set(truth.index[truth.is_misused.eq(True)])


def test_the_demo_refuses_a_real_site_and_a_demo_with_real_files(tmp_path, cli):
    cli("init", tmp_path)
    for _ in range(2):
        code, _, err = cli("demo", "--site", tmp_path)
        assert (code, "will not overwrite" in err, (tmp_path / "inbox" / "customers.csv").exists()) == (1, True, True)
        (tmp_path / NOTICE_FILE).touch()
        (tmp_path / TRUTH_FOLDER).mkdir(exist_ok=True)
        (tmp_path / TRUTH_FOLDER / FILE_LIST).write_text("weather.csv")
