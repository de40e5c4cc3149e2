"""A night on 101 real buildings."""

import shutil
from datetime import date

import numpy as np
import pandas as pd
import pytest

from benchmarks.sites import build
from lp_pipeline_tests.support.tables import sql

DAY = date(2019, 8, 30)


def delivered_readings(site):
    return pd.concat(pd.read_csv(path, parse_dates=["timestamp"]) for path in (site.inbox / "readings").iterdir())


def test_daily_energy_is_kept_except_where_a_finding_says_otherwise(cambridge):
    site = build(cambridge[0].root, ["meter_findings"])
    readings = delivered_readings(site)
    delivered = readings.groupby(["meter_id", readings.timestamp.dt.date]).kwh.sum()
    kept = (
        sql(site, "SELECT meter_id, day, list_sum(kw) / 4 AS kwh FROM clean_curves").set_index(["meter_id", "day"]).kwh
    )
    assert len(kept) == 101 * 92
    changed = kept.index[~np.isclose(kept, delivered[kept.index], rtol=1e-4)]
    estimated = sql(site, "FROM meter_findings WHERE action <> 'kept'").set_index(["meter_id", "day"]).index
    assert changed.isin(estimated).all()
    assert len(changed) < 0.005 * len(kept)


def test_a_faulty_day_of_the_largest_payers_is_named_and_hardly_moves_a_fee(cambridge, tmp_path):
    site, _ = cambridge
    shares = site.store.frame("allocation_shares", [DAY]).set_index("customer_id").share
    meters = shares.nlargest(6).index
    readings = delivered_readings(site)
    readings = readings[readings.timestamp.dt.date == DAY]
    kwh = readings.pivot(index="meter_id", columns="timestamp", values="kwh").loc[meters]
    kwh.iloc[:4] *= np.array([1000, 40, -1, 0])[:, None]
    kwh.iloc[4, 14] += kwh.iloc[4, 6:14].sum()
    kwh.iloc[4, 6:14] = 0
    kwh.iloc[5] /= 10
    root = shutil.copytree(site.root, tmp_path / "site")
    (root / "inbox" / "readings").chmod(0o755)
    kwh.stack().rename("kwh").to_csv(root / "inbox" / "readings" / "faults.csv")

    store = build(root, ["meter_findings", "allocation_shares"], [DAY]).store
    findings = store.frame("meter_findings", [DAY]).set_index("meter_id").finding
    assert list(findings[meters]) == ["scale", "scale", "sign", "zeros", "catch_up", "scale"]
    moves = (store.frame("allocation_shares", [DAY]).set_index("customer_id").share / shares - 1).abs()
    assert moves[meters].max() < 0.1
    assert moves.drop(meters).max() < 0.01


def test_buildings_are_scored_grouped_and_charged(cambridge):
    site, _ = cambridge
    scores = sql(site, "FROM topsis_scores JOIN portrait_clusters USING (customer_id)")
    assert (scores.groupby("customer_id").score.count() == 3).sum() >= 90
    assert sql(site, "FROM allocation_shares").share.sum() == pytest.approx(1)


@pytest.mark.parametrize("need", ["annual_output", "dr_events.csv", "dr_bids.csv", "category is charger"])
def test_stages_without_data_say_what_they_need(cambridge, need):
    assert need in cambridge[1]
