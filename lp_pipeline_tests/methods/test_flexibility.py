import numpy as np
import pandas as pd
import pytest
from scipy.stats import median_abs_deviation, norm

from lp_pipeline.methods.parameters import Portrait
from lp_pipeline.methods.portrait.chance import shuffle_weather
from lp_pipeline.methods.portrait.flexibility import KW_INDICES, Habits, daily_total_kw, firm_kw
from lp_pipeline.methods.portrait.indices import INDICES, load_indices
from lp_pipeline.methods.portrait.levels import Extremes, distorts_peak, steady_levels
from lp_pipeline.methods.portrait.names import name_groups
from lp_pipeline.methods.slots import mask_periods, period_mask

NOON = period_mask(["12:00-14:00"])


def test_a_typical_days_kw_are_the_papers_indices():
    random = np.random.default_rng(0)
    workday_kw, rest_day_kw = random.uniform(0, 100, (2, 50, 96))
    safety_kw = np.where(random.random(50) < 0.5, np.nan, 30)
    indices = load_indices(workday_kw, rest_day_kw, NOON, safety_kw)
    kw = Habits.of(workday_kw, rest_day_kw, NOON, safety_kw, 0.05).flexible_kw(workday_kw[:, None])[..., 0]
    assert kw == pytest.approx(np.maximum([indices[name] for name in KW_INDICES.values()], 0))


def test_firm_kw_follows_its_equation():
    random = np.random.default_rng(1)
    daily_kw = np.where(random.random((200, 28)) < 0.3, np.nan, random.gamma(20, 5, (200, 28)))
    expected = []
    for row in daily_kw:
        known = row[~np.isnan(row)]
        level = min(np.median(known), np.median(known[-5:]))
        estimate = 0.95 * level - norm.ppf(0.9) * median_abs_deviation(known, scale="normal")
        expected.append(max(min(estimate, np.quantile(known, 0.1), 70), 0))
    assert firm_kw(np.full(200, 70.0), daily_kw, 0.05) == pytest.approx(expected)


def test_a_load_that_is_often_off_is_not_firm_but_one_holiday_is_forgiven():
    daily_kw = np.full((3, 20), 100.0)
    daily_kw[0, :15:3] = 0
    daily_kw[1, 7] = 0
    daily_kw[2] = np.nan
    assert firm_kw(np.array([75.0, 95, 50]), daily_kw, 0.05) == pytest.approx([0, 95, 0])


def test_a_missing_day_moves_with_the_other_members():
    daily_kw = np.array([[100, 50, np.nan], [300, np.nan, np.nan]])
    assert daily_total_kw(np.array([100.0, 300]), daily_kw) == pytest.approx([400, 200, np.nan], nan_ok=True)


def avoid_levels(nightly_kw, hold_days):
    """With a window of one day, each night's kW is that day's."""
    rules = Portrait(window_days=1, min_workdays=1, level_hold_days=hold_days)
    padded_kw = np.append(np.full(hold_days, np.nan), nightly_kw)
    history_kw = np.lib.stride_tricks.sliding_window_view(padded_kw, hold_days + 1)[..., None] * NOON
    peaks = np.tile(NOON, (hold_days + 1, 1))
    return list(steady_levels(history_kw, np.ones(hold_days + 1, bool), peaks, np.zeros(len(nightly_kw)), rules)[2])


def test_levels_equal_a_dead_band_that_remembers():
    nightly_kw = np.exp(np.random.default_rng(2).choice([2.2, 4.5], 60).repeat(5) + np.sin(np.arange(300)) / 4)
    remembered = []
    level = 0
    for kw in nightly_kw:
        reached = (kw >= 10) * 1 + (kw >= 100)
        kept = (kw >= 8.5) * 1 + (kw >= 85)
        level = max(reached, min(level, kept))
        remembered.append(level)
    assert avoid_levels(nightly_kw, 14) == remembered
    assert remembered != avoid_levels(nightly_kw, 0)


def test_a_level_is_held_for_a_limited_time():
    assert avoid_levels([90, 100, 90, 90, 90, 100, 80, 90], 2) == [1, 2, 2, 2, 1, 2, 1, 1]


@pytest.mark.parametrize("count", [1, 3, 8, 100])
@pytest.mark.parametrize(("max_kw", "min_kw", "distorts"), [(1e5, 0, True), (0, -500, True), (0.02, 0, False)])
def test_one_more_customer_changes_no_other_verdict(count, max_kw, min_kw, distorts):
    for seed in range(20):
        others_kw = np.random.default_rng(seed).lognormal(4, 1, count)
        verdicts = distorts_peak(np.append(others_kw, max_kw), np.append(others_kw / 2, min_kw))
        assert list(verdicts) == [*distorts_peak(others_kw, others_kw / 2), distorts]


def test_shuffled_weather_is_called_chance_and_real_weather_is_not():
    verdicts = []
    for seed in range(20):
        random = np.random.default_rng(seed)
        temp_c = np.tile(random.normal(25, 4, 20), (30, 1))
        # The loads share their noise, so a test that took them for independent trials would be fooled.
        noise_kw = random.normal(0, 4, 20) + random.normal(0, 2, (30, 20))
        verdicts.append([shuffle_weather(100 + slope * temp_c + noise_kw, temp_c).is_chance for slope in (0, 2)])
    unrelated, related = np.mean(verdicts, axis=0)
    assert unrelated >= 0.85
    assert related == 0


def test_periods_come_back_from_their_mask():
    assert mask_periods(period_mask(["22:00-01:15", "11:00-15:00"])) == ["00:00-01:15", "11:00-15:00", "22:00-24:00"]


def test_groups_are_named_for_their_loads_and_told_apart():
    night_kw = 100.0 * period_mask(["22:00-06:00"])
    office_kw = 40 + 60.0 * period_mask(["08:00-18:00"])
    workday_kw = np.array([night_kw, office_kw, 10 * office_kw, np.full(96, 50)])
    rest_day_kw = np.array([night_kw, office_kw / 3, 10 * office_kw / 3, np.full(96, 40)])
    indices = pd.DataFrame(load_indices(workday_kw, rest_day_kw, NOON, 0)).round(6).reindex(columns=list(INDICES))
    assert name_groups(indices, pd.Series([1, 2, 3, 4])) == {
        1: ["off_peak", "every_day"],
        2: ["through_the_peak", "closed_on_rest_days", "smaller"],
        3: ["through_the_peak", "closed_on_rest_days", "larger"],
        4: ["round_the_clock", "lighter_on_rest_days"],
    }
    assert name_groups(indices, pd.Series([1, 1, 1, 2]))[1][0] == "mixed_hours"


def test_eighteen_random_groups_all_get_different_names():
    indices = pd.DataFrame(np.random.default_rng(0).random((180, len(INDICES))), columns=INDICES)
    names = name_groups(indices, pd.Series(np.arange(180) % 18))
    assert len(set(map(tuple, names.values()))) == 18


def test_extremes_rule_out_distortion_only_where_there_is_none():
    random = np.random.default_rng(0)
    verdicts = set()
    for _ in range(300):
        max_kw = random.lognormal(0, random.uniform(0.1, 3), random.integers(2, 300))
        min_kw = max_kw / 2
        min_kw[0] = -random.lognormal(-5, 3)
        extremes = Extremes.of(max_kw[:1], min_kw[:1]).joined(Extremes.of(max_kw[1:], min_kw[1:]))
        verdicts.add((extremes.rule_out_distortion, distorts_peak(max_kw, min_kw).any()))
    assert verdicts == {(True, False), (False, True), (False, False)}
