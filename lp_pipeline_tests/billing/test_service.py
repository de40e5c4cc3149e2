"""Everyone in service is billed, for its own days and no others."""

from decimal import Decimal

import numpy as np
import pytest

from benchmarks.sites import build
from lp_pipeline_tests.support.bills import CUSTOMERS, DAILY_KWH, LOADS_KW, POOL, BilledSite, july, stairs

DAYS = range(28, 32)
MILL_KW = LOADS_KW["mill"]
LENIENT = f"[checks]\nmin_completeness = 0\n{POOL}"


def energy(draft):
    return draft.energy_kwh.round(3).to_dict()


def dated_customers(*rows):
    return "customer_id,category,valid_from,valid_to\n" + "".join(f"{row}\n" for row in rows)


def test_joiners_and_leavers_pay_for_their_days_under_every_rule(tmp_path):
    customers = dated_customers("all,industrial,,", "in,industrial,2025-07-31,", "out,industrial,,2025-07-29")
    loads_kw = dict.fromkeys(["all", "in", "out"], LOADS_KW["forge"])
    draft = BilledSite(tmp_path).create(DAYS, customers=customers, loads_kw=loads_kw).draft()
    assert list(draft.days_in_service) == [4, 1, 2]
    assert list(draft.first_day) == [july(28), july(31), july(28)]
    assert list(draft.last_day) == [july(31), july(31), july(29)]
    for rule in ("blend", "energy", "time_of_use", "coincident_peaks"):
        assert list(draft[f"{rule}_share"]) == pytest.approx([4 / 7, 1 / 7, 2 / 7])


@pytest.mark.parametrize("is_dated", [True, False])
def test_a_sold_meter_is_billed_once_and_its_seller_is_not_taken_for_a_silent_meter(tmp_path, is_dated):
    customers = "customer_id,category\nbuyer,industrial\nseller,industrial\n"
    header = "meter_id,customer_id,valid_from,valid_to\nb,buyer,,\n"
    meters = header + ("m,seller,,2025-07-28\nm,buyer,2025-07-29,\n" if is_dated else "m,seller,,\n")
    loads_kw = {"b": MILL_KW, "m": MILL_KW}
    site = BilledSite(tmp_path).create([28], customers=customers, meters=meters, loads_kw=loads_kw)
    build(tmp_path)
    if not is_dated:
        site.write("meters.csv", header + "m,buyer,,\n")
    for number in DAYS[1:]:
        site.deliver(number, loads_kw)
    draft = site.draft()
    assert energy(draft) == {"buyer": 7 * 2400, "seller": 2400}
    assert list(draft.days_in_service) == [4, 1]
    assert list(map(list, draft.meter_ids)) == [["b", "m"], ["m"]]


def test_a_replaced_meter_is_not_estimated_after_its_last_day(tmp_path):
    meters = "meter_id,customer_id,valid_from,valid_to\nmill,mill,,2025-07-29\nnew,mill,2025-07-30,\n"
    silent = {("mill", 30), ("mill", 31), ("new", 28), ("new", 29)}
    draft = (
        BilledSite(tmp_path).create(DAYS, meters=meters, loads_kw=LOADS_KW | {"new": MILL_KW}, silent=silent).draft()
    )
    assert (draft.energy_kwh.mill, draft.estimated_kwh.mill) == (4 * 2400, 0)


def test_one_silent_meter_of_two_is_estimated_and_the_other_is_measured(tmp_path):
    meters = "meter_id,customer_id\nannex,mill\n"
    loads_kw = LOADS_KW | {"annex": stairs(10)}
    silent = {("annex", 29), ("mill", 30), ("mill", 31)}
    mill = BilledSite(tmp_path).create(DAYS, meters=meters, loads_kw=loads_kw, silent=silent).draft().loc["mill"]
    assert (mill.energy_kwh, mill.estimated_kwh, mill.unread_days) == pytest.approx((4 * 2640, 240 + 4800, 3))


def test_a_customer_with_no_reading_at_all_is_billed_as_its_peers(tmp_path):
    site = BilledSite(tmp_path).create(DAYS, customers=CUSTOMERS + "kiosk,commercial,,,\n")
    draft = site.draft()
    assert list(draft.loc["kiosk", ["energy_kwh", "estimated_kwh", "peer_kwh"]]) == pytest.approx([4 * 166] * 3)
    assert draft.share.kiosk == pytest.approx(draft.share.shop)
    assert "billing.from_peers" in site.notes()


def test_a_meter_silent_all_month_is_billed_on_its_earlier_months(tmp_path):
    site = BilledSite(tmp_path).create([-20, -19, 1, 2], silent={("mill", 1), ("mill", 2)})
    mill = site.draft(2).loc["mill"]
    assert (mill.energy_kwh, mill.estimated_kwh, mill.peer_kwh) == pytest.approx((4800, 4800, 0))


def test_without_a_customer_list_a_meter_is_in_service_from_its_first_reading(tmp_path):
    draft = BilledSite(tmp_path).create(DAYS, customers="", silent={("shop", 28), ("mill", 29), ("mill", 31)}).draft()
    assert draft.days_in_service.to_dict() == {"forge": 4, "home": 4, "mill": 4, "shop": 3}
    assert draft.estimated_kwh.mill == pytest.approx(4800)


def test_chargers_and_meters_that_the_list_does_not_cover_pay_nothing(tmp_path):
    loads_kw = LOADS_KW | {"car": stairs(7), "stray": MILL_KW}
    draft = BilledSite(tmp_path).create([31], customers=CUSTOMERS + "car,charger,,,\n", loads_kw=loads_kw).draft()
    assert energy(draft) == DAILY_KWH


def test_filled_slots_and_rejected_days_count_as_estimated(tmp_path):
    site = BilledSite(tmp_path).create(DAYS)
    site.deliver(29, LOADS_KW | {"mill": np.where(np.arange(96) // 4 == 5, np.nan, MILL_KW)})
    site.deliver(30, LOADS_KW | {"mill": np.where(np.arange(96) < 60, np.nan, MILL_KW)})
    mill = site.draft().loc["mill"]
    assert (mill.energy_kwh, mill.estimated_kwh) == pytest.approx((4 * 2400, 100 + 2400))


@pytest.mark.parametrize(
    ("contract_kw", "read_kw", "day_kwh"), [("", 40_000, 2400), ("", 1000, 4000), (2000, 1900, 7600)]
)
def test_a_rejected_day_is_billed_for_what_was_read_only_if_that_is_credible(tmp_path, contract_kw, read_kw, day_kwh):
    customers = f"customer_id,category,contract_kw\nmill,industrial,{contract_kw}\n"
    site = BilledSite(tmp_path).create([29, 30, 31], customers=customers)
    site.deliver(30, LOADS_KW | {"mill": np.where(np.arange(96) < 80, np.nan, read_kw + (-1) ** np.arange(96))})
    assert site.draft().energy_kwh.mill == pytest.approx(2 * 2400 + day_kwh)
    assert ("billing.readings_set_aside" in site.notes()) == (day_kwh == 2400)


def test_missing_and_held_days_are_estimated_for_those_in_service_on_them(tmp_path):
    customers = dated_customers(
        *(f"{name},industrial,," for name in ("forge", "home", "mill")), "shop,commercial,,2025-07-29"
    )
    site = BilledSite(tmp_path).create([28, 30, 31], customers=customers)
    site.deliver(30, {"mill": 1.5 * MILL_KW})
    draft = site.draft()
    assert {"billing.missing_days", "billing.held_days"} <= site.notes()
    assert draft.days_in_service.to_dict() == {"forge": 4, "home": 4, "mill": 4, "shop": 2}
    assert (draft.energy_kwh.forge, draft.estimated_kwh.forge) == pytest.approx((4800, 2400))
    # What was read on the held day is billed as it was read.
    assert draft.energy_kwh.mill - draft.estimated_kwh.mill == pytest.approx(3.5 * 2400)


def test_a_meter_that_is_sold_and_bought_back_is_billed_to_each_for_its_days(tmp_path):
    rows = ["lent,forge,,2025-07-28", "lent,mill,2025-07-29,2025-07-29", "lent,forge,2025-07-30,"]
    meters = "\n".join(["meter_id,customer_id,valid_from,valid_to", "forge,forge,,", "mill,mill,,", *rows])
    draft = BilledSite(tmp_path).create(DAYS, meters=meters, loads_kw=LOADS_KW | {"lent": stairs(10)}).draft()
    assert (draft.energy_kwh.forge, draft.energy_kwh.mill) == pytest.approx((4 * 1200 + 3 * 240, 4 * 2400 + 240))


def test_a_large_site_s_rounding_moves_no_fee_by_over_a_cent(tmp_path, monkeypatch):
    loads_kw = {meter: kw * np.random.default_rng(0).uniform(0.8, 1.2, 96) for meter, kw in LOADS_KW.items()}
    exact = BilledSite(tmp_path / "exact").create(DAYS, loads_kw=loads_kw, silent={("shop", 30)}).draft()
    monkeypatch.setattr("lp_pipeline.store.precision.LARGE_DAY_ROWS", 1)
    rounded = BilledSite(tmp_path / "rounded").create(DAYS, loads_kw=loads_kw, silent={("shop", 30)}).draft()
    assert 0 < (rounded.energy_kwh - exact.energy_kwh).abs().max() < 0.001
    assert (rounded.fee - exact.fee).abs().max() <= Decimal("0.01")


def test_the_size_of_a_batch_changes_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr("lp_pipeline.store.partitions.ROW_GROUP_ROWS", 1)
    random = np.random.default_rng(0)
    meters = "meter_id,customer_id\nforge,mill\nmill,mill\n"
    site = BilledSite(tmp_path).create(DAYS, LENIENT, meters=meters)
    for number, silent in zip(DAYS, LOADS_KW, strict=True):
        site.deliver(
            number, {meter: kw * random.uniform(0.8, 1.2) for meter, kw in LOADS_KW.items() if meter != silent}
        )
    site.draft()
    store = site.site.store
    expected = store.read("bill_drafts", july(31))
    store.partition("bill_drafts", july(31)).unlink()
    site.set(f"[compute]\nbatch_meters = 1\n{LENIENT}")
    site.draft()
    assert store.read("bill_drafts", july(31)).equals(expected)
