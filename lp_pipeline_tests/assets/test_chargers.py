import re
from pathlib import Path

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


def misused_site(root, foreign_kw, settings="", regions=None, inspections=None):
    """Each meter charges a car, beside a constant load that is given for each day."""
    ids = list(foreign_kw)
    daily_kw = np.array(list(foreign_kw.values()), float)
    days = days_from(MONDAY, daily_kw.shape[1])
    write_settings(root, MONDAY, f"[chargers]\n{settings}")
    write_load(root, ids, days, np.where(np.arange(96) < 12, 7.03, 0.003) + daily_kw[:, :, None])
    write_reference(root, customers={"customer_id": ids, "category": "charger", "region": regions})
    if inspections:
        meter_id, number, confirmed = zip(*inspections, strict=True)
        visits = {"meter_id": meter_id, "date": [days[n] for n in number], "confirmed": confirmed}
        write_reference(root, inspections=visits)
    return root, days


def test_each_region_gets_a_days_visits_by_the_money_to_recover(tmp_path):
    loads = {"a": [0.2] * 5, "b": [0, 0, 2, 2, 2], "c": [0.5] * 5, "d": [0.3] * 5, "e": [0.1] * 5}
    root, days = misused_site(tmp_path, loads, "visits_per_day = 2", ["north", "north", "north", "south", None])
    cases = sql(build(root, ["charger_cases"]), f"FROM charger_cases WHERE day = '{days[-1]}' ORDER BY rank")
    assert list(cases.meter_id) == ["b", "c", "d", "a", "e"]
    assert list(cases.region_rank) == [1, 2, 1, 3, 1]
    assert list(cases.visit_today) == [True, True, True, False, True]
    assert set(cases.kind) == {"always_on"}
    assert list(cases.recoverable) == pytest.approx(0.25 * 24 * np.array([6, 2.5, 1.5, 1, 0.5]), rel=0.04)


def test_a_confirmed_meter_leaves_the_list_until_it_is_put_right_and_is_then_watched(tmp_path, cli):
    loads = {
        "goes on": [0.5] * 20,
        "stops": [0.5] * 6 + [0] * 14,
        "relapses": [0.5] * 6 + [0] * 8 + [0.5] * 6,
        "pauses": [0.5] * 6 + [0] * 2 + [0.5] * 12,
        "checked": [0.5] * 6 + [0] * 2 + [0.5] * 12,
        "honest": [0.5] * 20,
        "falls silent": [0.5] * 6 + [np.nan] * 6 + [0.5] * 8,
    }
    inspections = [(meter, 5, meter != "honest") for meter in loads] + [("checked", 7, False), ("typo", 5, True)]
    root, days = misused_site(tmp_path, loads, "put_right_days = 11", inspections=inspections)
    site = build(root, ["charger_cases"])
    listed = sql(
        site, f"SELECT meter_id, history, min(day) AS back FROM charger_cases WHERE day >= '{days[5]}' GROUP BY ALL"
    )
    assert sorted(listed.itertuples(index=False, name=None)) == [
        ("checked", "relapsed", days[9]),
        ("falls silent", "not_put_right", days[19]),
        ("goes on", "not_put_right", days[19]),
        ("pauses", "not_put_right", days[19]),
        ("relapses", "relapsed", days[15]),
    ]

    build(root, days=days[-1:])
    page = (root / "reports" / f"{days[-1]}.html").read_text()
    hit_rate = re.search(r"(?s)What inspections found.*?</table>", page)[0]
    # The second visit to "checked" was no answer to a case.
    assert re.findall(r"<td[^>]*>([^<]*)", hit_rate) == ["a load that is always on", "7", "6", "86%", "49%–97%"]
    assert "have no effect: 1 (typo)" in page
    page = Path(cli("explain", "relapses", "--site", root)[1].splitlines()[-1]).read_text()
    assert "The k-means elbow" in page
    assert "The signs of the slope" in page
