from dataclasses import replace

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import DotProduct

from benchmarks import verified
from benchmarks.campus import Campus
from lp_pipeline.methods.parameters import Baseline, Verification
from lp_pipeline.methods.response.counterfactual import Days, kernel_ridge
from lp_pipeline.methods.response.verification import verify_saving

WINDOW = slice(56, 64)
ADJUSTMENT = slice(40, 48)
AGES = np.arange(30)


def hot_afternoon(controls, heat_is_known=False):
    """Forty customers of 100 kW whose afternoons follow the weather. Today's adds 12 kW, and nobody responds."""
    random = np.random.default_rng(0)
    heat = np.append(3, random.normal(size=29))
    load_kw = random.normal(100, 2, (40 + controls, 30, 96))
    load_kw[:, :, 54:70] += 4 * heat[:, None]
    temp_max_c = np.tile(25 + 4 * heat if heat_is_known else np.full(30, np.nan), (40, 1))
    return Days(load_kw[:40], load_kw[40:], AGES, temp_max_c)


def changed(days, slots, kw):
    load_kw = days.load_kw.copy()
    load_kw[:, 0, slots] += kw
    return replace(days, load_kw=load_kw)


def verify(days, window=WINDOW, direction="shed"):
    return verify_saving(days, window, Baseline(), Verification(), direction)


def test_the_batch_agrees_with_scikit_learn():
    random = np.random.default_rng(0)
    features = random.normal(size=(3, 12, 4))
    targets = random.normal(size=(3, 11))
    noise = random.uniform(1, 3, (3, 11))
    mean, variance, errors = kernel_ridge(features @ features.transpose(0, 2, 1), targets, noise)

    def predicted(row, known, day):
        model = GaussianProcessRegressor(DotProduct(1e-9), alpha=noise[row, known], optimizer=None)
        model.fit(features[row, 1:][known], targets[row, known])
        return np.ravel(model.predict(features[row, [day]], return_std=True))

    for row in range(3):
        assert predicted(row, slice(None), 0) == pytest.approx([mean[row], np.sqrt(variance[row] - 1)])
        left_out, sd = predicted(row, slice(1, None), 1)
        assert errors[row, 0] == pytest.approx((targets[row, 0] - left_out) / np.sqrt(sd**2 + noise[row, 0]))


@pytest.mark.parametrize(("controls", "heat_is_known", "used"), [(40, False, 40), (4, True, 0), (0, True, 0)])
@pytest.mark.parametrize(("direction", "change_kw"), [("shed", -20), ("fill", 20)])
def test_a_response_on_a_hot_day_is_recovered(controls, heat_is_known, used, direction, change_kw):
    saving = verify(changed(hot_afternoon(controls, heat_is_known), WINDOW, change_kw), direction=direction)
    # The mean of earlier days would be out by 12 kW.
    assert saving.kw == pytest.approx(20, abs=7)
    assert saving.kw.mean() == pytest.approx(20, abs=4)
    assert saving.is_significant.all()
    assert saving.controls == used


@pytest.mark.parametrize(("direction", "change_kw"), [("shed", 20), ("fill", -20)])
def test_playing_the_adjustment_hours_is_named_and_earns_no_saving(direction, change_kw):
    days = hot_afternoon(40)
    assert np.isnan(verify(days, direction=direction).inflation).all()
    assert np.isnan(verify(changed(days, ADJUSTMENT, -change_kw), direction=direction).inflation).all()
    played = verify(changed(days, ADJUSTMENT, change_kw), direction=direction)
    assert played.inflation == pytest.approx(0.2, abs=0.04)
    assert played.kw.mean() == pytest.approx(0, abs=1.5)


@pytest.mark.parametrize("window", [slice(0, 8), slice(6, 12), slice(14, 20), slice(88, 96)])
@pytest.mark.parametrize("level_kw", [100, 0, -50])
def test_a_perfectly_regular_customer_at_any_hour(window, level_kw):
    days = Days(np.full((2, 30, 96), float(level_kw)), np.zeros((9, 30, 96)), AGES, np.full((2, 30), 20.0))
    days.load_kw[0, 0, window] -= 10
    saving = verify(days, window)
    assert saving.kw == pytest.approx([10, 0], abs=1e-6)
    assert list(saving.is_significant) == [True, False]


def test_too_few_days_give_no_figure_and_one_wild_day_does_no_harm():
    days = hot_afternoon(40)
    days.load_kw[0, 5:] = np.nan
    days.load_kw[1, 3, WINDOW] = 0
    days.controls_kw[0, 0] = 1e6
    saving = verify(days)
    assert np.isnan(saving.kw[0])
    assert not saving.is_significant[0]
    assert saving.kw[1:] == pytest.approx(0, abs=5)


def test_the_targets_hold_on_real_buildings(outside_data):
    campus = Campus.read(outside_data / "cambridge_2019")
    rows = verified.trials(campus, "held-out", every=2)
    ours = verified.errors(campus, rows).loc["verified"]
    rates = verified.rates(rows)
    assert ours.customer_to_mean_5 <= 0.65
    assert ours.together_to_mean_5 <= 0.45
    assert abs(ours.hot_bias) <= 0.015
    assert rates["idle, significant"] <= 0.07
    assert rates["cut by a fifth, significant"] >= 0.78
    assert rates["honest, reviewed"] < 0.03
    assert rates["adjustment hours raised, reviewed"] >= 0.7
