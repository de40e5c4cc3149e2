"""A night on 101 real buildings."""

import pandas as pd
import pytest

from benchmarks.sites import build
from lp_pipeline_tests.support.tables import sql


def test_daily_energy_is_kept(cambridge):
    site = build(cambridge[0].root, ["clean_curves"])
    readings = pd.concat(pd.read_csv(path, parse_dates=["timestamp"]) for path in (site.inbox / "readings").iterdir())
    delivered = readings.groupby(["meter_id", readings.timestamp.dt.date]).kwh.sum()
    kept = (
        sql(site, "SELECT meter_id, day, list_sum(kw) / 4 AS kwh FROM clean_curves").set_index(["meter_id", "day"]).kwh
    )
    assert len(kept) == 101 * 92
    assert kept.to_numpy() == pytest.approx(delivered[kept.index].to_numpy(), rel=1e-4)


def test_buildings_are_scored_grouped_and_charged(cambridge):
    site, _ = cambridge
    scores = sql(site, "FROM topsis_scores JOIN portrait_clusters USING (customer_id)")
    assert (scores.groupby("customer_id").score.count() == 3).sum() >= 90
    assert sql(site, "FROM allocation_shares").share.sum() == pytest.approx(1)


@pytest.mark.parametrize("need", ["annual_output", "dr_events.csv", "dr_bids.csv", "category is charger"])
def test_stages_without_data_say_what_they_need(cambridge, need):
    assert need in cambridge[1]
