"""What each customer would have drawn in some hours of one day, by a regression of its own on its earlier days.

The regression is ridge regression in its kernel form, which also gives each estimate a variance. With y the hours'
mean load as a score (see ``_Scores``), and a first guess taken off it, two days have the covariance::

    level + drift * exp(-days apart / 25) + weekday * (same day of the week)
          + temperature * t t' + own * x . x' + controls * mean(c c') + (1 on the same day)

x is the customer's load in other hours of the day, and c how far each uncalled customer's load rose between those
hours and these. scikit-learn fits one customer at a time, so all are solved here in one batch, and it is the tests'
oracle. The weights were chosen on the first half of a year of real buildings: see ``benchmarks.verified``.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lp_pipeline.methods.arrays import mean_where, ratio
from lp_pipeline.methods.slots import Floats, Ints, Mask

MIN_DAYS = 5
MIN_CONTROLS = 5  # a smaller group brings more noise than news
HALF_TRUSTED_CONTROLS = 25  # a group of this size counts for half

LEVEL_WEIGHT = 10.0
DRIFT_WEIGHT = 0.4
DRIFT_DAYS = 25
WEEKDAY_WEIGHT = 0.06
TEMPERATURE_WEIGHT = 0.4
TEMPERATURE_UNIT_C = 4.0
NEAREST_HOURS_WEIGHT = 0.15
OTHER_HOURS_WEIGHT = 0.06
CONTROLS_WEIGHT = 1.1
FOLLOWS_NEAREST_HOURS = 0.65  # how much of an unusual morning is first guessed to last

SD_PER_MEAN_DEVIATION = np.sqrt(np.pi / 2)
LEAST_SPREAD = 0.002  # of the load, so that a perfectly regular customer still has a scale
LEAST_SPREAD_KW = 0.001
OUTLYING_SDS = 1.5  # Huber's bound: a day that is further out counts for less
WILD_SCORE = 4.0  # a control's own mishap is cut off here
ERROR_MEMORY_DAYS = 30
UNKNOWN_DAY_VARIANCE = 1e9


@dataclass(frozen=True)
class Days:
    """The day in question, and then earlier days of its kind. A day that somebody can't use is NaN."""

    load_kw: Floats
    """``(customers, days, 96)``."""
    controls_kw: Floats
    """``(controls, days, 96)``: customers that were not called on the first day."""
    age_days: Ints
    """``(days,)``: 0, and then how many days earlier each of the others is."""
    temp_max_c: Floats
    """``(customers, days)``."""


class Estimate(NamedTuple):
    """For each customer, the mean load expected in the hours. NaN with fewer than ``MIN_DAYS`` earlier days."""

    kw: Floats
    sd_kw: Floats
    days: Ints
    """How many earlier days it rests on."""
    controls: int
    """How many uncalled customers it rests on."""


class _Scores(NamedTuple):
    """Each day's load less the median of the earlier days, over their spread."""

    values: Floats
    centre_kw: Floats
    spread_kw: Floats


def expected_load(days: Days, hours: slice, known_hours: list[Mask]) -> Estimate:
    """Estimate the first day's mean load in ``hours``, without looking at it.

    ``known_hours`` are masks of the other slots of the day that may be looked at, the most telling first.
    """
    target = _scores(days.load_kw[:, :, hours].mean(axis=2, dtype=float))
    known_hours = [slots for slots in known_hours if slots.any()]
    own = _own_scores(days.load_kw, known_hours, target.spread_kw)
    rises, controls = _control_rises(days.controls_kw, hours, known_hours)
    trust = controls / (controls + HALF_TRUSTED_CONTROLS)
    first_guess = FOLLOWS_NEAREST_HOURS * own[:, :, 0] + trust * rises.mean(axis=0)

    own_weights = [NEAREST_HOURS_WEIGHT] + [OTHER_HOURS_WEIGHT] * (own.shape[2] - 1)
    warmth = _only_if_known_today(days.temp_max_c - mean_where(days.temp_max_c)[:, None]) / TEMPERATURE_UNIT_C
    features = np.dstack([own * np.sqrt(own_weights), warmth * np.sqrt(TEMPERATURE_WEIGHT)])
    common = _calendar_covariance(days.age_days) + CONTROLS_WEIGHT * trust * (rises.T @ rises) / len(rises)
    covariance = common + features @ features.transpose(0, 2, 1)

    earlier = (target.values - first_guess)[:, 1:]
    correction, sd = _robust_prediction(covariance, earlier, days.age_days[1:])
    kw = target.centre_kw + target.spread_kw * (first_guess[:, 0] + correction)
    sd_kw = np.maximum(target.spread_kw * sd, LEAST_SPREAD * np.abs(kw) + LEAST_SPREAD_KW)
    # A straight line must not make an exporter of a customer that never was one.
    has_exported = (days.load_kw[:, 1:, hours] < 0).any(axis=(1, 2))
    kw = np.where(has_exported, kw, np.maximum(kw, 0))
    day_counts = np.isfinite(earlier).sum(axis=1)
    has_enough = day_counts >= MIN_DAYS
    return Estimate(np.where(has_enough, kw, np.nan), np.where(has_enough, sd_kw, np.nan), day_counts, controls)


def kernel_ridge(covariance: Floats, targets: Floats, noise: Floats) -> tuple[Floats, Floats, Floats]:
    """For each customer, the first day's mean and variance given the other days, and those days' own errors.

    ``covariance`` is ``(customers, days, days)``, without noise. ``targets`` and the ``noise`` variances are of the
    earlier days. Each day's error is that of predicting it from the rest, in standard deviations.
    """
    diagonal = np.arange(targets.shape[1])
    earlier = covariance[:, 1:, 1:].copy()
    earlier[:, diagonal, diagonal] += noise
    inverse = np.linalg.inv(earlier)
    cross = covariance[:, 0, 1:]
    day_weights = np.einsum("cde,ce->cd", inverse, cross)
    mean = (day_weights * targets).sum(axis=1)
    variance = 1 + covariance[:, 0, 0] - (day_weights * cross).sum(axis=1)
    errors = np.einsum("cde,ce->cd", inverse, targets) / np.sqrt(inverse[:, diagonal, diagonal])
    return mean, np.maximum(variance, 1), errors


def _robust_prediction(covariance: Floats, earlier: Floats, age_days: Ints) -> tuple[Floats, Floats]:
    """The mean and standard deviation, from a second fit in which outlying days count for less.

    The standard deviation is scaled by the customer's own recent errors, the outlying ones among them.
    """
    is_known = np.isfinite(earlier)
    targets = np.nan_to_num(earlier)
    noise = np.where(is_known, 1.0, UNKNOWN_DAY_VARIANCE)
    _, _, errors = kernel_ridge(covariance, targets, noise)
    error_sizes = SD_PER_MEAN_DEVIATION * np.abs(errors)
    bound = OUTLYING_SDS * np.nan_to_num(mean_where(error_sizes, is_known))
    times_bound = ratio(np.abs(errors), bound[:, None], 0.0)
    mean, variance, _ = kernel_ridge(covariance, targets, noise * np.maximum(times_bound, 1) ** 2)
    recency = is_known * np.exp(-age_days / ERROR_MEMORY_DAYS)
    noise_sd = ratio((recency * error_sizes).sum(axis=1), recency.sum(axis=1))
    return mean, noise_sd * np.sqrt(variance)


def _median(values: Floats, axis: int) -> Floats:
    """Of the values that are not NaN; NaN where there are none."""
    return np.ma.median(np.ma.masked_invalid(values), axis=axis).filled(np.nan)


def _scores(kw: Floats, least_spread_kw: Floats | float = LEAST_SPREAD_KW) -> _Scores:
    """Of ``(customers, days)`` loads."""
    earlier_kw = kw[:, 1:]
    centre_kw = _median(earlier_kw, axis=1)
    spread_kw = SD_PER_MEAN_DEVIATION * mean_where(np.abs(earlier_kw - centre_kw[:, None]))
    spread_kw = np.fmax(spread_kw + LEAST_SPREAD * np.abs(centre_kw), least_spread_kw)
    return _Scores((kw - centre_kw[:, None]) / spread_kw[:, None], centre_kw, spread_kw)


def _only_if_known_today(values: Floats) -> Floats:
    """A ``(customers, days)`` feature with 0 for what is unknown, and all 0 where the first day's value is."""
    return np.nan_to_num(values) * np.isfinite(values[:, :1])


def _own_scores(load_kw: Floats, known_hours: list[Mask], target_spread_kw: Floats) -> Floats:
    """``(customers, days, features)``, with at least one feature."""
    # In hours that are nearly always the same, a small change would otherwise be a huge score.
    least_spread_kw = target_spread_kw / 2
    scores = [_scores(load_kw[:, :, slots].mean(axis=2, dtype=float), least_spread_kw) for slots in known_hours]
    return np.dstack([_only_if_known_today(score.values) for score in scores] or [np.zeros(load_kw.shape[:2])])


def _control_rises(controls_kw: Floats, hours: slice, known_hours: list[Mask]) -> tuple[Floats, int]:
    """``(controls, days)`` scores in the hours, less what the nearest known hours foretell; and how many count.

    On a day that a control can't use, the others' median stands in. With too few controls there is one row, of 0.
    """

    def bounded_scores(slots: slice | Mask) -> Floats:
        return np.clip(_scores(controls_kw[:, :, slots].mean(axis=2, dtype=float)).values, -WILD_SCORE, WILD_SCORE)

    none = np.zeros((1, controls_kw.shape[1]))
    if len(controls_kw) < MIN_CONTROLS:
        return none, 0
    rises = bounded_scores(hours)
    if known_hours:
        rises -= FOLLOWS_NEAREST_HOURS * bounded_scores(known_hours[0])
    is_known = np.isfinite(rises)
    rises = rises[is_known[:, 0] & (is_known.sum(axis=1) > MIN_DAYS)]
    if len(rises) < MIN_CONTROLS:
        return none, 0
    return np.where(np.isnan(rises), np.nan_to_num(_median(rises, axis=0)), rises), len(rises)


def _calendar_covariance(age_days: Ints) -> Floats:
    days_apart = np.abs(age_days[:, None] - age_days)
    return LEVEL_WEIGHT + DRIFT_WEIGHT * np.exp(-days_apart / DRIFT_DAYS) + WEEKDAY_WEIGHT * (days_apart % 7 == 0)
