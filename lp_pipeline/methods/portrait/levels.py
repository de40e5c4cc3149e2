"""Levels of flexible kW that hold steady from night to night, and don't depend on other customers. Ours."""

from typing import NamedTuple

import numpy as np

from lp_pipeline.methods.arrays import ratio
from lp_pipeline.methods.parameters import Portrait
from lp_pipeline.methods.portrait.flexibility import Habits, typical_curves
from lp_pipeline.methods.slots import Floats, Ints, Mask

GIANT_SHARE = 0.1  # of all the smaller customers together
GIANT_MULTIPLE = 2  # of the smaller customers' usual size
LEAST_OTHERS_KW = 1.0
EXPORT_SHARE = 1e-4  # of the others' load; less than this can't bend their curve


class Extremes(NamedTuple):
    """Of all the customers' loads on one day. In a province they show at a glance that nobody distorts the peak."""

    summed_peaks_kw: float = 0.0
    largest_peak_kw: float = 0.0
    largest_export_kw: float = 0.0

    @classmethod
    def of(cls, max_kw: Floats, min_kw: Floats) -> "Extremes":
        summed_kw = np.maximum(max_kw, 0).sum(dtype=float)
        return cls(float(summed_kw), float(max_kw.max(initial=0)), -float(min_kw.min(initial=0)))

    def joined(self, other: "Extremes") -> "Extremes":
        return Extremes(
            self.summed_peaks_kw + other.summed_peaks_kw,
            max(self.largest_peak_kw, other.largest_peak_kw),
            max(self.largest_export_kw, other.largest_export_kw),
        )

    @property
    def rule_out_distortion(self) -> bool:
        """Whether ``distorts_peak`` would find nobody, with a margin of two for rounding."""
        others_kw = (self.summed_peaks_kw - self.largest_peak_kw) / 2
        return self.largest_peak_kw < GIANT_SHARE * others_kw and self.largest_export_kw < EXPORT_SHARE * others_kw


def distorts_peak(max_kw: Floats, min_kw: Floats) -> Mask:
    """Which customers, by one day's highest and lowest loads, can move the peak of the meters' sum on their own.

    They are the giants and the exporters. Giants are peeled off from the largest down, each judged only against
    those smaller than itself, so that adding one changes the verdict on no other.
    """
    size_kw = np.sort(np.maximum(max_kw, 0))
    smaller_kw = size_kw.cumsum() - size_kw
    # Weighted by size, so that any number of tiny meters makes no difference.
    usual_kw = ratio((size_kw**2).cumsum() - size_kw**2, smaller_kw, 0.0)
    stands_out = (size_kw > GIANT_SHARE * smaller_kw) & (size_kw > GIANT_MULTIPLE * usual_kw)
    ordinary = np.flatnonzero(~stands_out | (smaller_kw < LEAST_OTHERS_KW))
    if len(ordinary) == 0:
        return np.zeros(len(max_kw), dtype=bool)
    is_giant = max_kw > size_kw[ordinary[-1]]
    others_kw = size_kw[: ordinary[-1] + 1].sum()
    return is_giant | (-min_kw > EXPORT_SHARE * others_kw)


def steady_levels(history_kw: Floats, is_workday: Mask, peaks: Mask, safety_kw: Floats, rules: Portrait) -> Ints:
    """Each business's level for each potential, as ``(potentials, customers)``: 0 low, 1 medium, 2 high.

    A business reaches a level when its kW reaches the cut. It keeps it while the kW stays within the dead band
    below the cut, for up to ``level_hold_days``. Earlier nights' kW are worked out again from the curves, so the
    result doesn't depend on which nights were run.

    Parameters
    ----------
    history_kw : (customers, days, 96) array
        The curves of the window and of the ``level_hold_days`` before it, oldest first; NaN for a day to leave out.
    is_workday : (days,) array of bool
    peaks : (level_hold_days + 1, 96) array of bool
        Each night's peak period, tonight's first.
    safety_kw : (customers,) array
        NaN where it is unknown.
    rules : Portrait
    """
    cuts_kw = np.reshape(rules.level_kw, (2, 1, 1))
    shape = (2, 3, len(history_kw))
    has_reached = np.zeros(shape, dtype=bool)
    is_undecided = np.ones(shape, dtype=bool)
    for age, peak in enumerate(peaks):
        rows = np.flatnonzero(is_undecided.any(axis=(0, 1)))
        if len(rows) == 0:
            break
        end = len(is_workday) - age
        window = slice(end - rules.window_days, end)
        kw = _nights_kw(history_kw[rows, window], is_workday[window], peak, safety_kw[rows], rules)
        has_reached[..., rows] |= is_undecided[..., rows] & (kw >= cuts_kw)
        is_undecided[..., rows] &= (kw < cuts_kw) & (kw >= (1 - rules.level_dead_band) * cuts_kw)
    return has_reached.sum(axis=0)


def _nights_kw(window_kw: Floats, is_workday: Mask, peak: Mask, safety_kw: Floats, rules: Portrait) -> Floats:
    """``(potentials, customers)``, as one night's window gives it; NaN for a business with too few workdays."""
    workday_kw, rest_day_kw = typical_curves(window_kw, is_workday)
    habits = Habits.of(workday_kw, rest_day_kw, peak, safety_kw, rules.safety_quantile)
    workdays = (~np.isnan(window_kw[:, is_workday, 0])).sum(axis=1)
    return np.where(workdays >= rules.min_workdays, habits.flexible_kw(workday_kw[:, None])[..., 0], np.nan)
