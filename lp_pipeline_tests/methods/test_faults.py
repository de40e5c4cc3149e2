"""The tests of a whole day, on planted truth."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from benchmarks.fleets import Fleet, plain_meters
from lp_pipeline.evaluation.planting import PLANTED_FAULTS
from lp_pipeline.methods.cleaning.findings import ACTIONS, KEPT, Fault
from lp_pipeline.methods.cleaning.summaries import Summary, summarise_day, summarise_week
from lp_pipeline.methods.slots import Quality
from lp_pipeline_tests.support.loads import HOUR, offices_kw
from lp_pipeline_tests.support.sites import MONDAY

SUN = np.clip(1 - ((HOUR - 12) / 5) ** 2, 0, None).astype(np.float32)


def fleet(kw, first_day=MONDAY, **details):
    return Fleet(kw.astype(np.float32), first_day, plain_meters(len(kw), **details), "CN")


def assert_survives(meters, days, findings=(Fault.NONE,)):
    for day in days:
        repairs = meters.check(day, in_one_file=True)
        assert np.array_equal(repairs.kw, meters.kw[:, day], equal_nan=True), day
        assert set(repairs.fault) <= set(findings), day


@pytest.fixture(scope="module")
def offices():
    return fleet(offices_kw(6, 10))


@pytest.mark.parametrize("planted", PLANTED_FAULTS, ids=lambda planted: planted.name)
def test_a_planted_fault_is_named_and_either_put_right_or_kept(offices, planted):
    true_kw = offices.kw[:, 7]
    kw = planted.plant(true_kw, offices.meters.reading_slots, np.random.default_rng(0))
    repairs = offices.check(7, kw)
    assert set(repairs.fault) == {planted.fault}
    is_sure = planted.fault in (Fault.SCALE, Fault.SIGN, Fault.CATCH_UP)
    assert repairs.kw.sum(axis=1) == pytest.approx((true_kw if is_sure else kw).sum(axis=1), rel=0.03)
    assert set(repairs.quality[kw != true_kw]) == {Quality.ESTIMATED if is_sure else Quality.DOUBTFUL}
    assert repairs.kwh_at_stake == pytest.approx(np.abs(kw - true_kw).sum(axis=1) / 4, rel=0.1)


def test_weekly_medians_agree_with_numpy_and_ignore_dead_days():
    kw = offices_kw(3, 7)
    kw[1, :2] = 0
    kw[2, :4] = np.nan
    week = summarise_week(Summary.stack([summarise_day(kw[:, day]) for day in range(7)]))
    blocks_kw = kw.reshape(3, 7, 12, 8).mean(axis=3)
    assert week.profile_kw[0] == pytest.approx(np.median(blocks_kw[0], axis=0), rel=0.004)
    assert week.profile_kw[1] == pytest.approx(np.median(blocks_kw[1, 2:], axis=0), rel=0.004)
    assert week.zero_slots == pytest.approx([0, 192, np.nan], nan_ok=True)


@pytest.mark.parametrize("factor", [1000, 10, 0.1, -1])
def test_a_lasting_fault_does_not_become_normal_and_its_end_is_no_fault(factor):
    """Seven meters, whose faults begin on each day of the week, the first after just a week of history."""
    true_kw = offices_kw(7, 94)
    day = np.arange(94)
    is_faulty = (day >= 7 + np.arange(7)[:, None]) & (day < 90)
    meters = fleet(np.where(is_faulty[..., None], factor * true_kw, true_kw))
    for day in (17, 21, 26, 40, 89):
        assert meters.check(day).kw == pytest.approx(true_kw[:, day], rel=1e-4), day
    assert_survives(meters, (90, 93))


@pytest.mark.parametrize(
    ("fault", "change"),
    [
        (Fault.ZEROS, lambda kw: 0 * kw),
        (Fault.LOST_PHASE, lambda kw: 2 / 3 * kw),
        (Fault.CLOCK_SHIFT, lambda kw: np.roll(kw, 32, axis=-1)),
        (Fault.FLAT_LINE, lambda kw: np.full_like(kw, 77)),
    ],
)
def test_a_lasting_doubt_stays_listed(fault, change):
    kw = offices_kw(7, 60)
    for meter in range(7):
        kw[meter, 7 + meter :] = change(kw[meter, 7 + meter :])
    for day in (18, 23, 59):
        assert set(fleet(kw).check(day).fault) == {fault}, day


def test_after_a_quarter_only_a_change_that_growth_could_explain_is_no_longer_estimated():
    kw = offices_kw(6, 200)
    kw[:, 84:] *= np.array([6, 6, 1000, 40, 0.001, -1])[:, None, None]
    repairs = fleet(kw, contract_kw=np.array([np.nan, 150, *[np.nan] * 4])).check(199)
    assert list(repairs.fault) == [Fault.SCALE] * 5 + [Fault.SIGN]
    assert [ACTIONS[action] for action in repairs.action] == [KEPT] + ["estimated"] * 5


def test_weeks_of_another_doubt_do_not_count_towards_a_faults_age():
    kw = offices_kw(1, 200)
    kw[:, 84:] *= 2 / 3
    kw[:, 179:] *= 9
    assert ACTIONS[fleet(kw).check(199).action[0]] == "estimated"


def test_a_flat_loads_wrong_ratio_stays_sure_when_it_later_has_working_hours():
    true_kw = np.random.default_rng(1).normal(30, 0.5, (1, 45, 96))
    true_kw[:, 42:] = offices_kw(1, 45)[:, 42:]
    kw = np.where(np.arange(45)[:, None] < 14, true_kw, 40 * true_kw)
    assert fleet(kw).check(44).kw == pytest.approx(true_kw[:, 44], rel=0.05)


def test_what_was_surely_wrong_yesterday_stays_so_on_a_day_without_the_usual_rhythm():
    true_kw = offices_kw(1, 17)
    true_kw[:, 16] = np.random.default_rng(1).normal(30, 1, 96)
    kw = np.where(np.arange(17)[:, None] < 15, true_kw, true_kw / 1000)
    assert fleet(kw).check(16).kw == pytest.approx(true_kw[:, 16], rel=1e-4)


def test_a_new_fault_is_estimated_however_long_another_has_been_in_doubt():
    kw = offices_kw(1, 200)
    kw[:, 84:] *= 2 / 3
    assert fleet(kw).check(199).fault[0] == Fault.LOST_PHASE
    assert fleet(kw).check(199, 1000 * kw[:, 199]).kw == pytest.approx(kw[:, 199], rel=1e-4)


def test_a_lasting_faults_estimate_follows_the_season():
    true_kw = offices_kw(1, 70) * np.interp(np.arange(70), [35, 69], [1, 1.8])[:, None]
    kw = np.where(np.arange(70)[:, None] < 14, true_kw, 40 * true_kw)
    assert fleet(kw).check(69).kw == pytest.approx(true_kw[:, 69], rel=0.05)


def test_a_day_of_mostly_zeros_is_not_also_called_too_low(offices):
    kw = np.where(HOUR < 5, offices.kw[:, 9], 0)
    repairs = offices.check(9, kw)
    assert set(repairs.fault) == {Fault.ZEROS}
    assert not repairs.quality[kw > 0].any()


def test_an_old_fault_or_shutdown_does_not_come_back_as_the_normal_when_it_is_the_oldest_thing_remembered():
    kw = offices_kw(2, 215)
    kw[0, 14:35] *= 1000
    kw[1, 14:35] /= 50
    assert_survives(fleet(kw), (194, 201, 208, 214))


def test_the_contract_catches_wh_from_the_first_day_and_lists_an_overrun():
    true_kw = offices_kw(3, 30)
    kw = true_kw * np.array([1000, 3, 1])[:, None, None]
    meters = fleet(kw, contract_kw=np.full(3, 200.0))
    for day in (0, 29):
        repairs = meters.check(day)
        assert list(repairs.fault) == [Fault.SCALE, Fault.OVER_CAPACITY, Fault.NONE]
        assert repairs.kw == pytest.approx(np.array([true_kw[0, day], *kw[1:, day]]), rel=1e-5)


@pytest.mark.parametrize("day", [1, 2, 4])
def test_a_wrong_ratio_in_the_first_week_is_listed_and_estimated_if_the_contract_proves_it(day):
    meters = fleet(offices_kw(4, 7), contract_kw=np.array([200, np.nan, 200, np.nan]))
    true_kw = meters.kw[:, day]
    kw = true_kw * np.array([40, 40, 1 / 40, 1 / 1000], np.float32)[:, None]
    repairs = meters.check(day, kw)
    assert set(repairs.fault) == {Fault.SCALE}
    assert repairs.kw[0] == pytest.approx(true_kw[0], rel=0.03)
    assert np.array_equal(repairs.kw[1:], kw[1:])


@pytest.mark.parametrize("repaired_on", [1, 10])
def test_first_days_that_the_contract_proves_to_be_in_wh_are_no_model_for_the_next(repaired_on):
    kw = offices_kw(4, 20)
    kw[:, :repaired_on] *= 1000
    assert_survives(fleet(kw, contract_kw=np.full(4, 200.0)), range(repaired_on, repaired_on + 7))


def test_a_first_week_that_begins_on_a_weekend_survives():
    assert_survives(fleet((offices_kw(3, 12)[:, 5:] - 25) * 10, MONDAY - timedelta(days=2)), range(7))


def test_a_ratio_applied_twice_is_divided_out_exactly(offices):
    meters = replace(offices, meters=plain_meters(6, multiplier=np.full(6, 60.0)))
    assert meters.check(8, 60 * offices.kw[:, 8]).kw == pytest.approx(offices.kw[:, 8], rel=1e-5)


@pytest.mark.parametrize("factor", [1000, 0.001])
def test_the_hours_after_a_repair_are_left_alone(factor):
    true_kw = offices_kw(1, 17)
    kw = true_kw.copy()
    kw[:, 8:16] *= factor
    kw[:, 16, :44] *= factor
    assert fleet(kw).check(16).kw == pytest.approx(true_kw[:, 16], rel=1e-4)


def test_zeros_that_begin_together_are_estimated_for_as_long_as_they_last():
    true_kw = offices_kw(12, 11)
    kw = true_kw.copy()
    kw[:3, 8, 50:] = kw[:3, 9:] = 0
    kw[3, 8, 20:] = kw[3, 9:] = 0
    for day in (8, 10):
        repairs = fleet(kw).check(day, in_one_file=True)
        assert repairs.kw[:3] == pytest.approx(true_kw[:3, day], rel=0.15)
        assert np.array_equal(repairs.kw[3:], kw[3:, day])
        assert repairs.fault[3] == Fault.ZEROS


def test_a_called_customers_zeros_are_the_collection_systems_if_uncalled_meters_share_them():
    kw = offices_kw(5, 9)
    kw[:4, 8, 56:64] = 0
    called_slots = (np.arange(5)[:, None] == 0) & (HOUR >= 12) & (HOUR < 18)
    repairs = fleet(kw, called_slots=called_slots).check(8, in_one_file=True)
    assert (repairs.quality[:4, 56:64] == Quality.ESTIMATED).all()


def test_a_whole_file_on_the_wrong_clock_gets_its_usual_shape_and_keeps_its_energy(offices):
    repairs = offices.check(9, np.roll(offices.kw[:, 9], -32, axis=1), in_one_file=True)
    assert repairs.kw == pytest.approx(offices.kw[:, 9], rel=0.15)
    assert repairs.kw.sum(axis=1) == pytest.approx(offices.kw[:, 9].sum(axis=1), rel=1e-5)


@pytest.mark.parametrize("silence", [0, np.nan])
def test_a_catch_up_after_midnight_gives_today_only_its_own_part(silence):
    true_kw = offices_kw(1, 10)
    kw = true_kw.copy()
    kw[0, 9, 20] += kw[0, 8, 60:].sum() + kw[0, 9, :20].sum()
    kw[0, 8, 60:] = kw[0, 9, :20] = silence
    repairs = fleet(kw).check(9)
    assert repairs.fault[0] == Fault.CATCH_UP
    assert repairs.kw.sum() == pytest.approx(true_kw[0, 9].sum(), rel=0.05)


def test_a_catch_up_in_two_instalments_is_put_back_whole(offices):
    true_kw = offices.kw[:, 9]
    kw = true_kw.copy()
    lost_kw = kw[:, 16:56].sum(axis=1) + kw[:, 70:72].sum(axis=1)
    kw[:, 16:56] = kw[:, 70:72] = 0
    kw[:, [56, 72]] += lost_kw[:, None] / 2
    assert offices.check(9, kw).kw == pytest.approx(true_kw, rel=0.15)


@pytest.mark.parametrize(("shut", "first_day"), [(1, MONDAY), (8, date(2025, 9, 15))], ids=["its own", "National Day"])
def test_a_factory_that_falls_to_zero_for_a_holiday_week_survives(shut, first_day):
    kw = offices_kw(12, 28)
    kw[:shut, 16:23] = 0
    meters = fleet(kw, first_day)
    assert first_day == MONDAY or first_day + timedelta(days=16) == date(2025, 10, 1)
    assert_survives(meters, range(16, 23), (Fault.NONE, Fault.ZEROS))
    assert_survives(meters, range(23, 28))


def test_a_factory_on_standby_for_three_weeks_survives_and_so_does_its_return():
    kw = offices_kw(1, 45)
    kw[:, 14:35] = np.random.default_rng(1).normal(1, 0.05, (1, 21, 96))
    assert_survives(fleet(kw), (14, 19, 22, 34), (Fault.NONE, Fault.SCALE))
    assert_survives(fleet(kw), (35, 36, 40, 44))


def test_a_new_plant_with_no_contract_survives_its_start_but_a_flat_load_that_stays_flat_is_estimated():
    kw = offices_kw(1, 30)
    kw[:, :10] = np.random.default_rng(1).normal(0.6, 0.03, (1, 10, 96))
    assert_survives(fleet(kw), (10, 11, 12, 13, 14, 19, 29), (Fault.NONE, Fault.SCALE))
    assert fleet(kw).check(9, 100 * kw[:, 9]).kw == pytest.approx(kw[:, 9], rel=1e-4)


def test_a_factory_that_is_off_every_night_and_weekend_is_suspect_only_on_a_dead_workday():
    kw = np.clip(offices_kw(1, 18) - 40, 0, None)
    assert_survives(fleet(kw), range(18))
    assert fleet(kw).check(17, 0 * kw[:, 17]).fault[0] == Fault.ZEROS


def test_called_customers_that_shed_to_zero_for_their_event_survive():
    kw = offices_kw(10, 9)
    kw[:6, 8, 55:65] = 0
    kw[:6, 8, 65] *= 1.7
    called_slots = (np.arange(10)[:, None] < 6) & (HOUR >= 12) & (HOUR < 18)
    assert_survives(fleet(kw, called_slots=called_slots), [8])


def test_a_called_customers_wrong_clock_is_doubted_in_its_window(offices):
    called = replace(offices, meters=plain_meters(6, called_slots=np.tile((HOUR >= 12) & (HOUR < 18), (6, 1))))
    repairs = called.check(9, np.roll(offices.kw[:, 9], -32, axis=1))
    assert set(repairs.fault) == {Fault.CLOCK_SHIFT}
    assert (repairs.quality[:, 56:64] == Quality.DOUBTFUL).all()


def test_an_idle_charger_survives_and_so_does_its_first_charge_for_weeks():
    kw = np.zeros((8, 45, 96))
    kw[:4] = 0.02
    kw[:, :14, :20] = kw[:, 44, 30:90] = 7
    assert_survives(fleet(kw, is_charger=np.ones(8, bool)), (14, 20, 43, 44))


def test_a_solar_exporter_survives_new_panels_and_dark_days():
    brightness = np.random.default_rng(2).choice([0.05, 0.5, 1], (30, 1))
    solar_kw = 300 * brightness * SUN
    since_day_10 = (np.arange(30) >= 10)[:, None]
    kw = np.stack([offices_kw(1, 30)[0] - solar_kw, offices_kw(1, 30)[0] - since_day_10 * solar_kw, -solar_kw])
    assert_survives(fleet(kw), range(30))


def test_a_solar_exporter_whose_transformer_is_reversed_is_put_right():
    kw = offices_kw(1, 10) - 300 * SUN
    assert fleet(kw).check(9, -kw[:, 9]).kw == pytest.approx(kw[:, 9])


def test_a_new_production_line_within_its_contract_survives_and_becomes_normal():
    kw = offices_kw(3, 40)
    kw[0, 10:] += 900 * ((HOUR >= 6) & (HOUR < 22))
    kw[1, 10:] += 900
    kw[2, 10:] *= 8
    meters = fleet(kw, contract_kw=np.full(3, 1500.0))
    assert_survives(meters, range(10, 18), (Fault.NONE, Fault.SCALE))
    assert not meters.check(10).fault[:2].any()
    assert_survives(meters, (28, 33, 39))


def test_a_home_that_is_left_empty_and_then_heated_survives():
    random = np.random.default_rng(3)
    kw = 0.15 + random.exponential(0.1, (20, 45, 96)) + 2.5 * (random.random((20, 45, 96)) < 0.06)
    kw[:, 14:35] = 0.03 + 0.08 * (random.random((20, 21, 96)) < 0.3)
    kw[:, 38:] += 3
    kw[random.random(kw.shape) < 0.03] = np.nan
    assert_survives(fleet(kw, is_home=np.ones(20, bool)), (10, 14, 20, 34, 35, 38, 44))


def test_a_batch_with_nothing_to_look_at_gives_no_finding():
    chargers = fleet(np.zeros((2, 3, 96)), is_charger=np.ones(2, bool))
    assert_survives(chargers, [2])
    assert_survives(fleet(np.full((2, 3, 96), np.nan)), [2])
