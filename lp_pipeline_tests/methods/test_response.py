import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, DotProduct

from lp_pipeline.methods.parameters import Baseline, Response
from lp_pipeline.methods.response import steps
from lp_pipeline.methods.response.baselines import adjust_baseline, select_baseline
from lp_pipeline.methods.response.gaussian_process import (
    Hyperparameters,
    Observations,
    Posterior,
    negative_log_likelihood,
)
from lp_pipeline.methods.response.settlement import satisfaction, settle
from lp_pipeline.methods.response.stl import decompose, stl_decomposition

WINDOW = slice(56, 64)
STAIRS = np.repeat([100.0, 250, 400, 320, 400, 100], [28, 8, 12, 6, 18, 24])


@pytest.mark.parametrize(("days", "passes", "jump"), [(15, 2, 16), (15, 15, 1), (4, 0, 10), (7, 3, 7)])
def test_stl_agrees_with_statsmodels(days, passes, jump):
    load = STAIRS + 10 * np.random.default_rng(days).standard_t(3, (2, days, 96))
    for series, trend, daily in zip(load, *decompose(load, passes, jump), strict=True):
        reference = stl_decomposition(series, Response(stl_passes=passes, stl_jump=jump))
        assert trend.ravel() == pytest.approx(reference.trend, abs=1e-6)
        assert daily.ravel() == pytest.approx(reference.seasonal, abs=1e-6)


def test_stl_refuses_gaps():
    with pytest.raises(ValueError, match="no gaps"):
        decompose(np.full((1, 5, 96), np.nan))


def test_smoothing_wraps_round_midnight_and_invents_no_lower_step():
    shape = steps.load_shape(np.stack([np.tile(np.roll(STAIRS, by), (5, 1)) for by in (0, -27)]))
    assert np.roll(shape.smooth_kw[0], -27) == pytest.approx(shape.smooth_kw[1])
    assert shape.step_kw[:, 0] == pytest.approx([100, 100])


def test_days_of_nan_are_passed_over_wherever_they_are():
    history = STAIRS * np.random.default_rng(0).normal(1, 0.05, (1, 6, 96))
    with_holes = np.insert(history, [0, 3, 6], np.nan, axis=1)
    assert steps.load_shape(with_holes).smooth_kw.tolist() == steps.load_shape(history).smooth_kw.tolist()


@pytest.mark.parametrize("noise", [0, 0.01])
def test_planted_steps_and_growth_are_found(noise):
    history = STAIRS * np.random.default_rng(0).normal(1, noise, (2, 15, 96))
    history[1, :3] += 50
    shape = steps.load_shape(history, Response())
    drops_kw = steps.interruptible_kw(shape, 56, Response())
    assert steps.summarise_steps(drops_kw)[0] == pytest.approx([80, 150, 300], abs=3)
    assert shape.scale_factor == pytest.approx([1, 1.16], abs=0.04)
    assert np.isnan(steps.interruptible_kw(shape, 8, Response())).all()


@pytest.mark.parametrize(("keep_edges", "expected"), [(True, 150), (False, 150 + 150 * 3 / 35)])
def test_only_the_published_filter_rings(keep_edges, expected):
    """Two slots before an edge, the five-point quadratic filter gives the other side a weight of -3/35."""
    rules = Response(keep_edges=keep_edges)
    day_kw = np.repeat([100.0, 400, 250, 100], [32, 32, 12, 20])
    drops_kw = steps.interruptible_kw(steps.load_shape(np.tile(day_kw, (1, 5, 1)), rules), 56, rules)
    assert drops_kw[0, :2] == pytest.approx([expected, 300], abs=0.01)


def test_steps_in_export_are_one_drop_to_zero():
    day_kw = np.repeat([200.0, -50, -150, 100], 24)
    drops_kw = steps.interruptible_kw(steps.load_shape(np.tile(day_kw, (1, 5, 1))), 4)[0]
    assert drops_kw[np.isfinite(drops_kw)] == pytest.approx([100, 200])


def test_rises_lead_to_the_higher_steps():
    rises_kw = steps.addable_kw(steps.load_shape(np.tile(STAIRS, (1, 5, 1))), 8, Response())[0]
    assert rises_kw[np.isfinite(rises_kw)] == pytest.approx([150, 220, 300])


def flat_days(*levels):
    return np.repeat(np.array(levels, float)[None, :, None], 96, axis=2)


@pytest.mark.parametrize(
    ("rule", "is_workday", "expected"),
    [
        ({}, True, 30),
        ({}, False, 20),
        ({"preset": "high_4_of_5"}, True, 35),
        ({"preset": "10_in_10"}, True, 55),
        ({"workdays": 2, "outlier_share": 0.5}, True, 35),
    ],
)
def test_baseline_rules(rule, is_workday, expected):
    history = flat_days(10, np.nan, *range(20, 120, 10))
    assert select_baseline(history, WINDOW, is_workday, Baseline(**rule)).kw[0] == pytest.approx(expected)


def test_one_day_is_no_baseline():
    assert np.isnan(select_baseline(flat_days(10, np.nan), WINDOW, True, Baseline()).kw).all()


@pytest.mark.parametrize(
    ("preset", "morning", "expected"),
    [
        ("mean_5", 150, 100),
        ("10_in_10", 110, 110),
        ("10_in_10", 150, 120),
        ("10_in_10", 10, 80),
        ("high_4_of_5", 150, 150),
    ],
)
def test_same_day_adjustment(preset, morning, expected):
    actual = np.zeros((1, 96))
    actual[0, 40:48] = morning
    assert adjust_baseline(np.full((1, 96), 100.0), actual, WINDOW, Baseline(preset=preset))[0] == pytest.approx(
        expected
    )


def test_a_gap_in_a_baseline_does_not_spread_to_its_other_slots():
    baseline = np.where(np.arange(96) == 58, np.nan, 100.0)[None]
    adjusted = adjust_baseline(baseline, np.full((1, 96), 110), WINDOW, Baseline(preset="high_4_of_5"))
    assert adjusted == pytest.approx(baseline + 10, nan_ok=True)


def test_a_response_is_valid_only_if_low_enough_throughout_and_large_enough():
    actual = np.full((4, 96), 100.0)
    actual[:, WINDOW] = [[70], [71], [100], [40]]
    actual[3, 60] = 101
    result = settle(np.full((4, 96), 100.0), actual, WINDOW, np.full(4, 60.0), 0.5)
    assert result.response_kw[:3] == pytest.approx([30, 29, 0])
    assert list(result.is_valid) == [True, False, False, False]


def test_satisfaction_worked_by_hand():
    actual = np.full((1, 96), 100.0)
    actual[:, WINDOW] = 40
    comfort, bill = 1 - 480 / 9600, 1 - (8800 + 320 * 0.6 - 9600) / 9600
    found = satisfaction(np.full((1, 96), 100.0), actual, WINDOW, np.array([15.0]), np.array([0.8]), Response())
    assert found[0] == pytest.approx(0.8 * comfort + 0.2 * bill)


@pytest.mark.parametrize(("window_kw", "expected"), [(95, 1), (5000, 0)])
def test_satisfaction_stays_from_0_to_1_whatever_the_bill(window_kw, expected):
    actual = np.full((1, 96), 100.0)
    actual[:, WINDOW] = window_kw
    assert satisfaction(np.full((1, 96), 100.0), actual, WINDOW, 15, 0.5)[0] == expected


def observations():
    random = np.random.default_rng(0)
    x = random.normal(size=(60, 3))
    return Observations(
        x,
        np.sin(x[:, 0]) + random.normal(0, 0.1, 60),
        np.arange(60) // 15,
        random.uniform(0, 0.01, 60),
        np.zeros((60, 1)),
    )


def test_the_gaussian_process_agrees_with_scikit_learn():
    data, model = observations(), Hyperparameters(0.7, 0.2, 1e-9, 0.1, (1.0, 2.0, 3.0))
    kernel = 0.49 * RBF(model.length_scales) + 0.04 * DotProduct(1)
    new = np.random.default_rng(1).normal(size=(5, 3))
    for before_event, rows in ((None, 60), (2, 30)):
        reference = GaussianProcessRegressor(kernel, alpha=0.01 + data.known_variance[:rows], optimizer=None).fit(
            data.features[:rows], data.targets[:rows]
        )
        mean, variance = Posterior(data, model).predict(new, before_event)
        assert np.vstack([mean, np.sqrt(variance)]) == pytest.approx(np.vstack(reference.predict(new, return_std=True)))
    logs = np.log([0.7, 0.2, 1e-9, 0.1, 1, 2, 3])
    assert -negative_log_likelihood(logs, data.take(np.arange(30)))[0] == pytest.approx(
        reference.log_marginal_likelihood_value_
    )


def test_the_likelihoods_gradient_is_right():
    data, logs = observations(), np.log([0.7, 0.2, 0.3, 0.1, 1, 2, 3])
    numeric = approx_fprime(logs, lambda point: negative_log_likelihood(point, data)[0], 1e-6)
    assert negative_log_likelihood(logs, data)[1] == pytest.approx(numeric, rel=1e-3, abs=1e-3)
