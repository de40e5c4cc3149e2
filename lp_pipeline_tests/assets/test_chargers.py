import numpy as np
import pytest

from benchmarks.sites import build, write_load, write_reference, write_settings
from lp_pipeline.days import days_from
from lp_pipeline_tests.support.sites import MONDAY
from lp_pipeline_tests.support.tables import sql


def test_cases_need_persistence_and_a_cleared_meter_returns_only_if_it_changes(tmp_path):
    ids = ["big", "small", "once", "cleared", "changed", "honest", "idle", "hourly"]
    days = days_from(MONDAY, 14)
    foreign = np.outer([2, 1, 0, 1, 1, 0, 0, 0], np.ones(14))
    foreign[2, 12], foreign[4, 9:] = 3, 2.2
    house_kw = np.random.default_rng(0).uniform(0.15, 0.45, (8, 14, 96))
    load_kw = np.where(np.arange(96) < 20, 7.0, 0.0) + foreign[:, :, None] * house_kw
    load_kw[6], load_kw[7, :, np.arange(96) % 4 > 0] = 0.01, np.nan
    write_settings(tmp_path, MONDAY, "[chargers]\ntariff_gap_per_kwh = 0.5")
    write_load(tmp_path, ids, days, load_kw)
    visits = {"meter_id": ["cleared", "changed", "big"], "date": [days[8], days[8], "2025-09-01"], "confirmed": False}
    write_reference(tmp_path, customers={"customer_id": ids, "category": "charger"}, inspections=visits)
    site = build(tmp_path, ["charger_cases"])

    cases = sql(site, f"FROM charger_cases WHERE day = '{days[-1]}' ORDER BY rank")
    assert list(cases.meter_id) == ["big", "changed", "small"]
    assert (cases.foreign_kwh[0], cases.recoverable[0]) == pytest.approx((7 * 24 * 0.6, 7 * 24 * 0.3), rel=0.1)
    listed = sql(site, "SELECT day FROM charger_cases WHERE meter_id = 'cleared' ORDER BY day")
    assert list(listed.day) == days[2:8]
    flags = sql(site, f"FROM charger_flags WHERE day = '{days[-1]}'").set_index("meter_id")
    assert "idle" not in flags.index
    assert (flags.rule_flag["hourly"], flags.flagged["hourly"]) == (None, False)
    assert "not screened" in flags.reason["hourly"]
