"""The demo goes through the ordinary path, and the pipeline finds what was planted in it."""

import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from lp_pipeline.demo.writer import FILE_LIST, NOTICE_FILE, TRUTH_FOLDER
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
