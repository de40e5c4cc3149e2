import numpy as np
import pandas as pd
import pytest

from benchmarks.sites import build, write_load, write_reference, write_settings
from lp_pipeline.days import days_from
from lp_pipeline_tests.support.sites import EXAMPLES, MONDAY, answered_plan
from lp_pipeline_tests.support.tables import sql

DAYS = days_from(MONDAY, 21)
SHIFT_KW = np.where((np.arange(96) >= 32) & (np.arange(96) < 72), 500.0, 100.0)


def events(*rows):
    return pd.DataFrame(rows, columns=["event_id", "date", "start", "end", "gap_kw"])


def bids(event_ids, customer_ids, declared_kw=200):
    return pd.DataFrame(
        [(e, c, declared_kw) for e in event_ids for c in customer_ids],
        columns=["event_id", "customer_id", "declared_kw"],
    )


def test_settlement_recovers_what_was_planted(tmp_path):
    ids, random = ["sheds", "ignores", "gappy", "silent", "new"], np.random.default_rng(0)
    load_kw = (
        np.where([day.weekday() < 5 for day in DAYS], 1, 0.5)[:, None] * SHIFT_KW * random.normal(1, 0.005, (5, 21, 96))
    )
    load_kw[0, [14, 17], 56:64] -= 150
    load_kw[0, 17, 40:44] -= 120
    load_kw[0, 19, 56:64] -= 110
    load_kw[2, 17, 60] = load_kw[3, 17] = load_kw[4, :16] = np.nan
    write_settings(tmp_path, MONDAY)
    write_load(tmp_path, ids, DAYS, load_kw)
    held = events(
        ("earlier", DAYS[14], "14:00", "16:00", 1),
        ("am", DAYS[17], "10:00", "11:00", 1),
        ("pm", DAYS[17], "14:00", "16:00", 1),
        ("saturday", DAYS[19], "14:00", "16:00", 1),
    )
    write_reference(tmp_path, dr_events=held, dr_bids=bids(held.event_id, ids))
    rows = sql(build(tmp_path, ["dr_settlement"]), "FROM dr_settlement").set_index(["event_id", "customer_id"])
    assert list(rows.xs("sheds", level=1).response_kw[held.event_id]) == pytest.approx([150, 120, 150, 110], abs=4)
    assert list(rows.xs("ignores", level=1).response_kw) == pytest.approx([0] * 4, abs=4)
    assert list(rows.is_valid["pm"][ids]) == [True, False, False, None, None]
    assert list(rows.is_imputed["pm"][ids[:3]]) == [False, False, True]
    assert list(rows.reason["pm"][ids[3:]]) == ["no usable readings on the day", "too few days for a baseline"]
    assert list(rows.baseline_days["pm", "sheds"]) == [DAYS[n] for n in (8, 9, 10, 11, 15)]
    assert list(rows.baseline_days["saturday", "sheds"]) == [DAYS[n] for n in (6, 12, 13)]


def test_a_first_event_gets_a_wide_prior_and_no_load_means_no_potential(tmp_path):
    ids = ["day", "night", "new", "declines"]
    noise = np.random.default_rng(0).normal(1, 0.01, (4, 10, 96))
    load_kw = np.stack([SHIFT_KW, 500 - SHIFT_KW, SHIFT_KW, SHIFT_KW])[:, None] * noise
    load_kw[2, :9] = np.nan
    write_settings(tmp_path, MONDAY)
    write_load(tmp_path, ids, DAYS[:10], load_kw)
    write_reference(
        tmp_path,
        dr_events=events(("E", DAYS[11], "14:00", "16:00", 100)),
        dr_bids=bids(["E"], ids).assign(declared_kw=[400, 400, 400, None]),
    )
    site = build(tmp_path, days=DAYS[9:10])
    rows = sql(site, "FROM dr_potential WHERE event_id = 'E'").set_index("customer_id").loc[ids]
    assert list(rows.basis) == ["prior", "no_load", "no_history", "no_bid"]
    assert rows.lower_kw["day"] < 0 < 400 < rows.upper_kw["day"] <= 505
    assert list(rows.mean_kw) == pytest.approx([200, 0, np.nan, 0], nan_ok=True, abs=5)
    assert sql(site, "SELECT customer_id, level FROM dr_selection").values.tolist() == [["day", "low"]]


def test_the_published_selection_through_the_whole_pipeline(tmp_path):
    capacities = pd.read_csv(EXAMPLES / "selection_capacities.csv", dtype={"customer_id": str})
    write_settings(tmp_path, MONDAY)
    write_load(tmp_path, ["601"], DAYS[:2], np.tile(SHIFT_KW, (1, 2, 1)))
    feedback = {"event_id": "E", "customer_id": ["604", "605", "601"], "accepted": ["no", "no", "yes"]}
    write_reference(
        tmp_path,
        dr_capacities=capacities,
        dr_events=events(("E", DAYS[2], "14:00", "16:00", 8000)),
        dr_feedback=feedback,
    )
    site = build(tmp_path)
    rounds = sql(
        site, "SELECT day, round, sum(kw), count(*), count(accepted) FROM dr_selection GROUP BY ALL ORDER BY ALL"
    )
    assert rounds.drop(columns="day").values.tolist() == [[1, 8000, 10, 3], [2, 3000, 4, 0]] * 2
    assert list(sql(site, "FROM dr_plans ORDER BY day, round").expected_kw) == [8000, 8400] * 2


def test_refusals_bring_a_second_round_and_leave_the_first_as_it_was_sent(tmp_path):
    site, first, eve = answered_plan(tmp_path, ["dr_selection"])
    refuser = first.customer_id[first.kw.idxmax()]
    calls, plans = (
        sql(site, f"FROM {table} WHERE day = '{eve}' ORDER BY round") for table in ("dr_selection", "dr_plans")
    )
    assert set(calls.customer_id[calls["round"] == 1]) >= set(first.customer_id)
    assert calls.customer_id.is_unique
    assert list(plans.policy) == ["reliable"] * 2
    assert plans.expected_kw[1] == pytest.approx(calls.kw[calls.customer_id != refuser].sum())
