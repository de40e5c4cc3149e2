import numpy as np
import pytest

from lp_pipeline.demo.chargers import HonestFleet
from lp_pipeline.methods import misuse_score, screen_chargers, weigh_evidence
from lp_pipeline.methods.chargers.rule import published_rule, slope_changes
from lp_pipeline.methods.parameters import Chargers

SLOT = np.arange(96)
CHARGE_KW = np.where((SLOT >= 4) & (SLOT < 24), 7.0, 0.0)
HOUSE_KW = np.random.default_rng(0).uniform(0.3, 1.1, 96)


@pytest.mark.parametrize("dead_band", [0, 0.25])
def test_slope_changes_agree_with_least_squares(dead_band):
    amps = np.random.default_rng(0).normal(0, 0.5, (10, 96))
    slopes = [np.array([np.polyfit(range(3), row[at : at + 3], 1)[0] for at in range(94)]) for row in amps]
    assert list(slope_changes(amps, dead_band)) == [
        np.count_nonzero(np.diff(np.sign(s[abs(s) >= dead_band]))) for s in slopes
    ]


def test_the_published_rule_passes_a_square_wave_and_flags_a_house():
    result = published_rule(np.vstack([CHARGE_KW, CHARGE_KW + HOUSE_KW]) / 0.22)
    assert (result.clusters[0], result.slope_changes[0], list(result.flag)) == (2, 1, [False, True])


def test_a_house_shows_as_low_load_and_never_switching_off():
    evidence = weigh_evidence((CHARGE_KW + HOUSE_KW)[None])
    assert evidence.low_range_kw[0] == pytest.approx([0.3, 1.1], abs=0.02)
    assert evidence.floor_kw[0] == pytest.approx(0.3, abs=0.02)
    assert evidence.foreign_kwh[0] == pytest.approx(HOUSE_KW.sum() / 4, rel=0.15)


def test_the_demos_honest_chargers_are_rarely_flagged():
    fleet = HonestFleet(5000, np.random.default_rng(5))
    assert screen_chargers(np.stack([fleet.day_kw() for _ in range(7)], axis=1)).flagged.mean() < 0.002


def hours(start, end, kw=1.0):
    return np.where((4 * start <= SLOT) & (4 * end > SLOT), kw, 0.0)


def week(day_kw, days=7):
    """With 1% noise."""
    return day_kw * np.random.default_rng(1).normal(1, 0.01, (days, 96))


def through_register(kw, step_kwh, slots=1):
    """Days, newest first, as a register that counts in steps would show them."""
    kwh = kw[::-1].reshape(-1, slots).sum(axis=1) / 4
    counted_kwh = step_kwh * np.diff(np.floor(kwh.cumsum() / step_kwh), prepend=0)
    return np.repeat(counted_kwh * 4 / slots, slots).reshape(kw.shape)[::-1]


def verdict_on(kw, **options):
    return screen_chargers(kw[None], **options)


@pytest.mark.parametrize("kw", [0.1, 0.5, 1.1, 3, 7, 20])
@pytest.mark.parametrize(("step_kwh", "slots"), [(0.001, 1), (0.1, 1), (0.01, 4), (0.1, 4)])
@pytest.mark.parametrize("car_kw", [CHARGE_KW / 2, 0])
def test_a_load_that_was_always_on_from_the_first_day_is_found_and_measured(kw, step_kwh, slots, car_kw):
    readings = through_register(week(car_kw + kw, 14), step_kwh, slots)
    verdict = verdict_on(readings, interval_minutes=15 * slots)
    assert (verdict.kind[0], verdict.standby_kw[0], verdict.charging_kw[0]) == ("always_on", 0, 0)
    assert verdict.foreign_kwh[0] == pytest.approx(24 * kw, rel=0.2)


SUN_KW = np.maximum(6 * np.sin((SLOT - 26) * np.pi / 52) * (1 + 0.3 * np.sin(SLOT * 2.1)), 0) * hours(6.5, 19.5)
HONEST = {
    "a slow charger": week(hours(0, 7, 0.95) + hours(18, 24, 0.95)),
    "a slow charger filling a large battery": np.vstack([week(1.0, 2), week(hours(18, 24), 5)]),
    "following the sun": week(SUN_KW * (SUN_KW >= 1.4)),
    "one phase of three": week(hours(0, 8, 2.3)),
    "a fast car and a slow one": week(hours(0, 8, 0.96) + hours(17, 19, 7.2)),
    "a car that stays awake": week(CHARGE_KW + hours(12, 15.75, 0.25)),
    "two cars": week(CHARGE_KW + hours(12, 16, 3.6)),
    "a full battery once a week": np.vstack([week(hours(8, 20, 7), 1), np.full((6, 96), np.nan)]),
    "feeding the grid": week(CHARGE_KW - hours(17, 20, 5)),
    "steps of 0.1 kWh": through_register(week(CHARGE_KW + 0.03), 0.1),
    "steps of 1 kWh": through_register(week(hours(0, 9, 1.8) + 0.03), 1),
}


@pytest.mark.parametrize("habit", HONEST)
def test_honest_habits_raise_no_flag_on_any_day(habit):
    assert not any(verdict_on(HONEST[habit][age:]).flagged[0] for age in range(7))


VISITORS_KW = sum(hours(start, start + 1.75, kw) for start, kw in [(8, 7), (10.5, 3.3), (13, 11), (16, 6.6), (19, 7.2)])
MISUSE = {
    "cycling": hours(10, 23, 1.6) * (SLOT % 3 == 0),
    "overuse": VISITORS_KW,
    "low_load": hours(9, 19) * HOUSE_KW / 2,
    "drifting": hours(16, 23) * (2 + 4 * (HOUSE_KW - 0.3) ** 2 + hours(19, 20)),
}


@pytest.mark.parametrize("kind", MISUSE)
def test_each_kind_is_named_and_measured(kind):
    verdict = verdict_on(week(hours(1, 3, 7) + MISUSE[kind] + 0.01))
    assert verdict.kind[0] == kind
    assert verdict.foreign_kwh[0] == pytest.approx(MISUSE[kind].sum() / 4, rel=0.2)


def test_a_spiky_daytime_load_does_not_pass_as_solar_charging():
    shop_kw = hours(8, 16) * (1.5 + SLOT / 50 + 0.5 * (SLOT % 3) + 5 * (SLOT % 12 == 0))
    assert verdict_on(week(shop_kw)).kind[0] == "drifting"


def test_the_meters_level_standby_and_resolution_are_learned():
    verdict = verdict_on(through_register(week(CHARGE_KW + 0.02), 0.1))
    assert (verdict.charging_kw[0], verdict.resolution_kw[0]) == pytest.approx((7.1, 0.4), rel=0.03)
    assert verdict.standby_kw[0] == pytest.approx(0.02, abs=0.005)


def test_a_small_unsteady_load_is_foreign_only_on_a_meter_that_has_charged_faster():
    heater_kw = week(hours(8, 18) * np.where(SLOT % 8 < 4, 0.75, 1.05), 3)
    assert not verdict_on(heater_kw).flagged[0]
    verdict = verdict_on(np.vstack([heater_kw, np.full((6, 96), np.nan), week(CHARGE_KW, 1)]))
    assert verdict.kind[0] == "low_load"
    assert verdict.foreign_kwh[0] == pytest.approx(9, rel=0.2)


@pytest.mark.parametrize(("kw", "break_hours"), [(0.9, 0.5), (2, 0.25), (2, 6), (9, 3)])
def test_a_constant_load_is_found_despite_a_daily_break(kw, break_hours):
    load_kw = kw - hours(12, 12 + break_hours, kw)
    verdict = verdict_on(week(hours(1, 3, 7) + load_kw))
    assert (verdict.kind[0], verdict.charging_kw[0]) == ("always_on", 0)
    assert verdict.foreign_kwh[0] == pytest.approx(load_kw.sum() / 4, rel=0.1)


def test_foreign_energy_is_never_more_than_the_meter_read():
    kw = np.vstack([week(0.9, 3), week(CHARGE_KW, 4)])
    assert verdict_on(kw * (1 + 0.2 * (SLOT % 2))).foreign_kwh[0] == pytest.approx(24 * 0.99, rel=0.02)


def test_an_offices_working_day_is_not_put_down_to_a_car():
    office_kw = 0.4 + hours(8, 18, 2.5)
    verdict = verdict_on(through_register(week(office_kw + hours(1, 3, 7)), 0.1, 4), interval_minutes=60)
    assert verdict.foreign_kwh[0] == pytest.approx(office_kw.sum() / 4, rel=0.1)


def test_a_new_flat_load_is_excused_only_while_one_battery_could_take_it():
    days = np.vstack([week(1.1, 4), week(hours(0, 9, 1.1), 3)])
    assert [verdict_on(days[age:]).flagged[0] for age in (3, 2, 1, 0)] == [False, False, False, True]
    assert verdict_on(np.vstack([week(3.0, 2), week(CHARGE_KW, 3)])).flagged[0]


def test_an_hourly_meter_shows_a_part_day_load_but_no_starts():
    hourly_kw = np.repeat(np.where(SLOT > 40, HOUSE_KW / 2, 0)[::4], 4)
    evidence = weigh_evidence([hourly_kw], coarse=True)
    assert (evidence.points[0] >= Chargers().evidence_slots, evidence.short_starts[0]) == (True, 0)


def test_evidence_adds_up_over_days_and_fades():
    weeks = np.array(
        [[3, 0, 0, 0, 0], [3, 9, 9, 9, 9], [0, 0, 40, 40, 40], [3, 90, 0, 0, 0], [40, np.nan, np.nan, np.nan, np.nan]]
    )
    assert list(misuse_score(weeks) >= 0.5) == [False, True, False, False, True]
