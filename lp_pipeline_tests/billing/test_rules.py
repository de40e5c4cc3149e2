"""Each rule against a bill worked by hand, on a pool of 10,000. Customers come as forge, home, mill and shop."""

import shutil

import pytest

from lp_pipeline_tests.support.bills import CUSTOMERS, LOADS_KW, POOL, BilledSite, money, stairs

DAYS = range(30, 32)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    site = BilledSite(tmp_path_factory.mktemp("rules")).create(DAYS)
    site.draft()
    return site


@pytest.mark.parametrize(
    ("settings", "fees"),
    [
        # 1,200, 40, 2,400 and 166 kWh a day, of 3,806. The home's export of 16 kWh offsets nothing.
        ('[billing]\nrule = "energy"', ["3152.92", "105.10", "6305.83", "436.15"]),
        # A flat kW weighs 26.9 kWh on a July day. That gives 1,924, 45.8, 2,690 and 223.4, of 4,883.2.
        ('[billing]\nrule = "time_of_use"', ["3940.04", "93.79", "5508.68", "457.49"]),
        # 200, 2, 100 and 40 kW from 18:00, of 342.
        ('[billing]\nrule = "coincident_peaks"', ["5847.95", "58.48", "2923.98", "1169.59"]),
        # 800, 8, 400 and 62 peak kWh, of 1,270. The forge has (2/3 + 1/4) / 2 of industry's 1,200, by load and output.
        ("", ["4330.71", "62.99", "5118.11", "488.19"]),
        # Industry has 8,000, and the forge 0.8 × 2/3 + 0.2 × 1/4 of it.
        ("[allocation]\nindustrial_part = 8\npay_weight = 0.2", ["4666.67", "1000.00", "3333.33", "1000.00"]),
        # Two groups with entropies 0.8113 by output and 0.9183 by load give output a weight of 0.1887 / 0.2704.
        ("[billing]\nentropy_weights = true", ["3551.70", "62.99", "5897.12", "488.19"]),
        # 1,200, 2,400 and 166 kWh, of 3,766.
        ('[billing]\nrule = "energy"\nexempt = ["residential"]', ["3186.40", "0.00", "6372.81", "440.79"]),
    ],
)
def test_a_rule_matches_its_hand_worked_bill(built, tmp_path, settings, fees):
    site = BilledSite(shutil.copytree(built.root, tmp_path / "site"))
    site.set(f"{settings}\n{POOL}")
    site.apply_today(31)
    draft = site.draft()
    assert list(draft.fee) == money(*fees)
    redone = [sum(row.parts * row.quantities / row.totals) * 10_000 for row in draft.itertuples()]
    assert redone == pytest.approx(list(map(float, fees)), abs=0.01)


@pytest.mark.parametrize(
    ("season", "fees"),
    [
        # The 30th has the month's highest hour, with 200, 2, 158 and 40 kW, of 400.
        ("", ["5000.00", "50.00", "3950.00", "1000.00"]),
        # June's had 200, 2, 258 and 40 kW, of 500.
        ("peak_season = [2025-06-01, 2025-06-30]", ["4000.00", "40.00", "5160.00", "800.00"]),
    ],
)
def test_coincident_peaks_are_the_highest_of_the_month_or_of_a_season(tmp_path, season, fees):
    settings = f'[billing]\nrule = "coincident_peaks"\npeak_count = 1\n{season}\n{POOL}'
    site = BilledSite(tmp_path).create([0, 30, 31], settings)
    site.deliver(0, LOADS_KW | {"mill": stairs(100, {"18:00-19:00": 258})})
    site.deliver(30, LOADS_KW | {"mill": stairs(100, {"18:00-19:00": 158})})
    draft = site.draft()
    assert list(draft.fee) == money(*fees)
    assert set(draft.peak_hours) == {"2025-06-30 18:00" if season else "2025-07-30 18:00"}


def test_an_unread_meter_does_not_hide_the_day_of_the_peak(tmp_path):
    settings = f'[billing]\nrule = "coincident_peaks"\npeak_count = 1\n{POOL}'
    site = BilledSite(tmp_path).create([30], settings)
    site.deliver(31, {meter: 1.2 * kw for meter, kw in LOADS_KW.items() if meter != "mill"})
    assert set(site.draft().peak_hours) == {"2025-07-31 18:00"}


def test_a_large_meter_that_is_late_moves_nobody_s_peak_slots(tmp_path):
    draft = BilledSite(tmp_path).create(range(29, 32), silent={("forge", 31)}).draft()
    assert list(draft.fee) == money("4330.71", "62.99", "5118.11", "488.19")


def test_a_change_of_category_or_output_counts_from_its_day(tmp_path):
    customers = """customer_id,category,annual_output,valid_from,valid_to
forge,industrial,3650000,,2025-07-30
forge,industrial,18250000,2025-07-31,
mill,industrial,10950000,,2025-07-30
mill,commercial,,2025-07-31,
shop,commercial,,,
"""
    settings = f"[allocation]\nindustrial_part = 3\n{POOL}"
    draft = BilledSite(tmp_path).create(DAYS, settings, customers).draft()
    # Industry has 7,500: the mill has 400 of its 2,000 peak kWh, and 30,000 of its output of 90,000, so 2,000.
    # Commerce has 2,500: the mill has 400 of its 524 peak kWh, so 1,908.40.
    assert list(draft.fee) == money("5500.00", "3908.40", "591.60")
    assert list(draft.category) == ["industrial", "commercial", "commercial"]


def test_an_undeclared_output_is_assessed_in_the_bill_too(tmp_path):
    customers = CUSTOMERS + "blank,industrial,,,\nzero,industrial,0,,\n"
    loads_kw = LOADS_KW | {"blank": LOADS_KW["mill"], "zero": LOADS_KW["mill"]}
    draft = BilledSite(tmp_path).create(DAYS, customers=customers, loads_kw=loads_kw).draft()
    assert draft.share.blank == draft.share.zero == pytest.approx(draft.share.mill)
    assert list(draft.assessed_output[["blank", "mill"]]) == pytest.approx([60_000, 0])


def test_a_site_where_everyone_is_exempt_says_so(tmp_path):
    site = BilledSite(tmp_path).create([31], f'[billing]\nexempt = ["residential", "commercial", "industrial"]\n{POOL}')
    assert set(site.draft().fee) == {0}
    assert "billing.nobody_pays" in site.notes()
