"""Undated files and settings apply from the first day not yet built."""

import json

import pytest

from benchmarks.sites import build, write_load
from lp_pipeline.assets.graph import STAGES
from lp_pipeline.days import ONE_DAY
from lp_pipeline.site.history.settings import given_keys, load_keys
from lp_pipeline_tests.support.town import CUSTOMERS, METER_IDS, METERS, Town, day, reading_kw


def test_a_correction_leaves_an_old_day_its_multiplier_settlement_pool_and_customers(tmp_path):
    tables = ["allocation_shares", "dr_settlement"]
    town = Town(tmp_path, range(1, 5), settings="[allocation]\npool = 100")
    town.write("dr_events.csv", f"event_id,date,start,end\nE,{day(4)},14:00,16:00\n")
    town.write("dr_bids.csv", "event_id,customer_id,declared_kw\nE,mill,20\n")
    settled = town.build(tables).rows("dr_settlement", 4)
    assert settled.response_kw.notna().all()

    town.write("meters.csv", METERS.replace("mill,40", "mill,80"))
    town.write("customers.csv", CUSTOMERS + "new,commercial\n")
    town.set("[allocation]\npool = 500\n[baseline]\nskip_days = 0")
    town.deliver(5, [*METER_IDS, "new"])
    town.build(tables)
    town.deliver(2, ["m2", "new"], scale=2, name="correction.csv")
    town.build(tables)

    assert town.scale("m2", 2) == 2
    assert [town.scale("m1", number) for number in (2, 5)] == [40, 80]
    assert town.rows("dr_settlement", 4).response_kw.equals(settled.response_kw)
    assert [town.pool(number) for number in (2, 4, 5)] == [100, 100, 500]
    assert ["new" in town.payers(number) for number in (2, 4, 5)] == [False, False, True]


def test_a_day_that_arrives_late_gets_the_master_data_of_its_time(tmp_path):
    town = Town(tmp_path, [1, 3]).build()
    town.write("meters.csv", METERS.replace("mill,40", "mill,80"))
    town.deliver(2)
    town.deliver(4)
    town.build()
    assert [town.scale("m1", number) for number in (1, 2, 3, 4)] == [40, 40, 40, 80]


def test_days_with_only_curves_are_not_yet_built(tmp_path):
    town = Town(tmp_path, [1, 2]).build(["clean_curves"])
    town.write("meters.csv", METERS.replace("mill,40", "mill,80"))
    assert town.build().scale("m1", 1) == 80


def test_a_mistyped_year_does_not_put_off_a_change(tmp_path):
    town = Town(tmp_path, [1, 2])
    write_load(tmp_path, ["m2"], [day(366)], reading_kw("m2", 2), "typo.csv")
    town.build().write("meters.csv", METERS.replace("mill,40", "mill,80"))
    town.deliver(3)
    assert [town.build().scale("m1", number) for number in (2, 3)] == [40, 80]


def test_a_forced_day_keeps_todays_files_and_explain_uses_each_days_own(tmp_path, cli):
    named = "customer_id,category,name\nmill,industrial,{}\nshop,commercial,\ncafe,commercial,\nhome,residential,\n"
    town = Town(tmp_path, [1, 2], customers=named.format("Old Mill")).build(STAGES)
    town.write("meters.csv", METERS.replace("mill,40", "mill,80"))
    town.write("customers.csv", named.format("New Mill"))
    code, _, err = cli("run", "--site", tmp_path, "--day", day(2), "--force")
    assert (code, f"customers.csv, meters.csv apply from {day(2) + ONE_DAY}" in err) == (0, True)
    for number in (1, 2):
        town.deliver(number, ["m2"], scale=2, name=f"correction {number}.csv")
    town.build(STAGES)
    for number, name, multiplier in ((1, "Old Mill", 40), (2, "New Mill", 80)):
        assert town.scale("m1", number) == multiplier
        assert name in cli("explain", "mill", "--site", tmp_path, "--day", day(number))[1]
        cli("report", "--site", tmp_path, "--day", day(number))
        assert name in (tmp_path / "reports" / f"{day(number)}.html").read_text()


def test_a_home_that_leaves_the_list_is_cleaned_and_listed_but_not_charged(tmp_path, cli):
    town = Town(tmp_path, [1]).build(STAGES)
    town.write("customers.csv", CUSTOMERS.replace("home,residential\n", ""))
    town.deliver(2)
    town.build(STAGES)
    assert (town.payers(1) - town.payers(2), town.payers(2)) == ({"home"}, {"mill", "shop", "cafe"})
    assert "m4" in town.rows("clean_curves", 2).index
    assert set(town.rows("potential_indices", 2).index) == {"mill", "shop", "cafe"}
    page = (tmp_path / "reports" / f"{day(2)}.html").read_text()
    assert "no rank or fee: 1 (m4)" in page
    assert "no rank or fee" in " ".join(cli("explain", "m4", "--site", tmp_path)[1].split())


@pytest.mark.parametrize("customers", ["", "customer_id,category\n"])
def test_without_a_list_every_meter_is_a_customer(tmp_path, customers):
    assert Town(tmp_path, [1], customers=customers, meters="").build().payers(1) == set(METER_IDS)


@pytest.mark.parametrize("seller_keeps_a_meter", [False, True])
def test_a_meter_that_changes_hands_is_charged_once(tmp_path, seller_keeps_a_meter):
    before = METERS.replace("m3,cafe", "m3,shop") if seller_keeps_a_meter else METERS
    town = Town(tmp_path, [1, 2, 3], customers=CUSTOMERS + "buyer,commercial\n", meters=before).build()
    town.write("meters.csv", before.replace("m2,shop", "m2,buyer"))
    town.deliver(4)
    mean_kw = town.build().rows("typical_days", 4).mean_day_kw.map(lambda kw: kw.mean())
    assert mean_kw.drop(["mill", "home"]).sum() == pytest.approx(2 * 7, rel=0.05)
    assert ("shop" in town.payers(4), "buyer" in town.payers(4)) == (seller_keeps_a_meter, True)


def test_a_day_built_while_a_file_stood_refused_takes_the_corrected_one(tmp_path):
    town = Town(tmp_path, [1]).build()
    town.write("meters.csv", "who,what\n1,2\n")
    town.deliver(2)
    town.build().write("meters.csv", METERS.replace("mill,40", "mill,80"))
    assert [town.build().scale("m1", number) for number in (1, 2)] == [40, 80]


def test_a_setting_that_no_result_depends_on_starts_no_version(tmp_path):
    town = Town(tmp_path, [1]).build()
    town.set('language = "zh"\n[portrait]\n[operations]\nwebhook_url = "http://127.0.0.1/secret"')
    site = build(tmp_path, [])
    assert len(site.history.editions) == 1
    assert site.on(day(1)).settings.site.language == "zh"
    assert [path for path in site.store.root.rglob("*.json") if "secret" in path.read_text()] == []


def test_keys_and_defaults_of_a_newer_release_are_no_change(tmp_path):
    site = Town(tmp_path, settings="[portrait]\nwindow_days = 14\nmin_workdays = 5").site
    released = {
        "sources": [],
        "portrait": {"window_days": 14, "min_workdays": 5, "peak_share": 0.95},
        "chargers": {"standby_kw": 0.1},
    }
    (site.store.root / "settings").mkdir(parents=True)
    (site.store.root / "settings" / "old.json").write_text(json.dumps(released))
    assert load_keys(site.store, "old", site.settings) == given_keys(site.settings)
