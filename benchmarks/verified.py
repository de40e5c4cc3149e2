"""The verified saving and the review of adjustment hours, on real buildings with planted cuts and planted inflation.

On each workday, a random half of the buildings is called from 14:00 to 17:00, and the rest are the controls.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.kernel_ridge import KernelRidge

from benchmarks.campus import HALVES, Campus
from benchmarks.output import show
from lp_pipeline.methods.parameters import Baseline, Verification
from lp_pipeline.methods.response.baselines import adjust_baseline, adjustment_slots, select_baseline
from lp_pipeline.methods.response.counterfactual import Days, kernel_ridge
from lp_pipeline.methods.response.verification import VerifiedSaving, has_moved_all_day, never_comes_back, verify_saving

WINDOW = slice(56, 68)
FIRST_DAY = 28  # before it, there is little to look back on
HOTTEST_DAYS = 10
PLANTED_SHARE = 0.2
PRESETS = ("mean_5", "10_in_10")


def _unadjusted_kw(days: Days, rule: Baseline) -> np.ndarray:
    is_candidate = (days.age_days > rule.skip_days) & (days.age_days <= rule.look_back_days)
    return select_baseline(days.load_kw[:, is_candidate], WINDOW, True, rule).kw


def _baseline_kw(days: Days, preset: str) -> np.ndarray:
    rule = Baseline(preset=preset)
    return adjust_baseline(_unadjusted_kw(days, rule), days.load_kw[:, 0], WINDOW, rule)[:, WINDOW].mean(axis=1)


def _verified(days: Days, slots: slice = WINDOW, factor: float = 1.0) -> VerifiedSaving:
    """After the day's load in some slots is multiplied by a factor."""
    load_kw = days.load_kw.copy()
    load_kw[:, 0, slots] *= factor
    return verify_saving(replace(days, load_kw=load_kw), WINDOW, Baseline(), Verification())


def _trial(campus: Campus, day: int, most_controls: int | None) -> pd.DataFrame:
    numbers = np.arange(day, max(day - Verification().look_back_days, 0) - 1, -1)
    numbers = numbers[campus.is_workday[numbers]]
    load_kw = campus.load_kw[:, numbers]
    present = np.random.default_rng(day).permutation(np.flatnonzero(np.isfinite(load_kw[:, 0, 0])))
    called, controls = np.array_split(present, 2)
    temp_max_c = np.tile(campus.temp_max_c[numbers], (len(called), 1))
    days = Days(load_kw[called], load_kw[controls[:most_controls]], day - numbers, temp_max_c)
    adjustment = adjustment_slots(WINDOW, Baseline())
    idle = _verified(days)
    baseline_kw = _unadjusted_kw(days, Baseline())
    has_moved = has_moved_all_day(baseline_kw, days.load_kw[:, 0])
    has_moved |= never_comes_back(baseline_kw, days.load_kw[:, 0], WINDOW)
    columns = {
        "day": day,
        "actual": days.load_kw[:, 0, WINDOW].mean(axis=1),
        "verified": idle.expected_kw,
        **{preset: _baseline_kw(days, preset) for preset in PRESETS},
        "sd_kw": idle.sd_kw,
        "idle, significant": idle.is_significant,
        "cut by a fifth, significant": _verified(days, WINDOW, 1 - PLANTED_SHARE).is_significant,
        "honest, reviewed": np.isfinite(idle.inflation) | has_moved,
        "adjustment hours raised, reviewed": np.isfinite(_verified(days, adjustment, 1 + PLANTED_SHARE).inflation),
        "raised up to the event, reviewed": np.isfinite(
            _verified(days, slice(adjustment.start, WINDOW.start), 1 + PLANTED_SHARE).inflation
        ),
    }
    return pd.DataFrame(columns).dropna()


def trials(campus: Campus, half: str, most_controls: int | None = None, every: int = 1) -> pd.DataFrame:
    """A row for each called building and workday, with the load expected by each estimate and each verdict."""
    days = [day for day in campus.days_of(half) if campus.is_workday[day] and day >= FIRST_DAY]
    days = [day for day in days if np.isfinite(campus.load_kw[:, day, 0]).sum() > 1]
    return pd.concat([_trial(campus, day, most_controls) for day in days[::every]], ignore_index=True)


def errors(campus: Campus, rows: pd.DataFrame) -> pd.DataFrame:
    """Each estimate's absolute error as a share of load, and its bias on the hottest days."""
    names = ["verified", *PRESETS]
    error_kw = rows[names].sub(rows.actual, axis=0)
    hottest = pd.Series(campus.temp_max_c)[rows.day.unique()].nlargest(HOTTEST_DAYS).index
    is_hot = rows.day.isin(hottest)
    table = pd.DataFrame(
        {
            "customer": error_kw.abs().sum() / rows.actual.sum(),
            "together": error_kw.groupby(rows.day).sum().abs().sum() / rows.actual.sum(),
            "hot_bias": error_kw[is_hot].sum() / rows.actual[is_hot].sum(),
        }
    )
    table["customer_to_mean_5"] = table.customer / table.customer["mean_5"]
    table["together_to_mean_5"] = table.together / table.together["mean_5"]
    return table.rename_axis("estimate")


def rates(rows: pd.DataFrame) -> pd.Series:
    """How often each verdict is given."""
    within = (rows.verified - rows.actual).abs() <= 2 * rows.sd_kw
    return rows.assign(**{"error within 2 sd": within}).select_dtypes(bool).mean()


def solver_seconds(customers: int = 2000, days: int = 31) -> dict[str, float]:
    """The batch's CPU time, against scikit-learn's for the means alone."""
    random = np.random.default_rng(0)
    features = random.normal(size=(customers, days, 6))
    covariance = features @ features.transpose(0, 2, 1)
    targets = random.normal(size=(customers, days - 1))
    started = time.process_time()
    kernel_ridge(covariance, targets, np.ones_like(targets))
    ours_done = time.process_time()
    for own, known in zip(covariance, targets, strict=True):
        KernelRidge(kernel="precomputed").fit(own[1:, 1:], known).predict(own[:1, 1:])
    return {"customers": customers, "ours_s": ours_done - started, "scikit_learn_s": time.process_time() - ours_done}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds kwh.csv.gz and weather.csv")
    parser.add_argument("--half", choices=HALVES, default="held-out")
    parser.add_argument("--controls", type=int, help="use at most this many uncalled buildings")
    arguments = parser.parse_args()
    campus = Campus.read(arguments.folder)
    rows = trials(campus, arguments.half, arguments.controls)
    show(f"Errors in {len(rows):,} calls on {rows.day.nunique()} days", errors(campus, rows).reset_index())
    show("Verdicts", rates(rows).rename_axis("case").reset_index(name="share"))
    show("Solving", pd.DataFrame([solver_seconds()]))
