"""Flexible load in kW: what a business offers day by day, and how much of it can be counted on. All of it is ours."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from lp_pipeline.methods.arrays import mean_where, ratio
from lp_pipeline.methods.portrait.indices import longest_stretch
from lp_pipeline.methods.slots import Floats, Ints, Mask

KW_INDICES = {"shift": "shiftable_kw", "rest": "rest_kw", "avoid": "avoidable_kw"}
"""The index that gives each potential's kW. Arrays with an axis of potentials have them in this order."""
FIRM_PROBABILITY = 0.9
RECENT_WORKDAYS = 5
EXPORT_SHARE = 0.01  # of its highest load; a business whose typical day goes further below 0 has a generator
SD_PER_MEDIAN_DEVIATION = 1 / ndtri(0.75)


@dataclass(frozen=True)
class Habits:
    """What each business's typical days say about the load that it would keep under each measure.

    Only load that is drawn counts: no measure can make a business export more, or move its sunshine to another hour.
    """

    peak: Mask
    """The peak period."""
    starts_earlier: Mask
    """Whether a shift moves its day earlier. That brings the load from after the peak into the peak."""
    exports: Mask
    """Whether its typical workday exports. Its curve then doesn't show what a shift would move."""
    rest_day_kw: Floats
    """Its mean load on rest days; NaN if it has none."""
    rest_day_peak_kw: Floats
    """The same in the peak period, and no lower than its safety load."""
    safety_kw: Floats
    """0 where it is unknown."""
    floor_kw: Floats
    """Its safety load, or what stands in for it."""

    @classmethod
    def of(
        cls, workday_kw: Floats, rest_day_kw: Floats, peak: Mask, safety_kw: Floats, safety_quantile: float
    ) -> "Habits":
        """From the arguments of :func:`load_indices`."""
        before_kw, after_kw = _neighbouring_loads(workday_kw, peak)
        known_safety_kw = np.nan_to_num(safety_kw).astype(float)
        floor_kw = known_safety_kw.copy()
        is_unknown = np.isnan(safety_kw)
        floor_kw[is_unknown] = np.quantile(workday_kw[is_unknown], safety_quantile, axis=1).clip(min=0)
        return cls(
            peak=peak,
            starts_earlier=after_kw < before_kw,
            exports=-workday_kw.min(axis=1) > EXPORT_SHARE * workday_kw.max(axis=1),
            rest_day_kw=rest_day_kw.clip(min=0).mean(axis=1, dtype=float),
            rest_day_peak_kw=np.maximum(rest_day_kw[:, peak], known_safety_kw[:, None]).mean(axis=1),
            safety_kw=known_safety_kw,
            floor_kw=floor_kw,
        )

    def flexible_kw(self, days_kw: Floats) -> Floats:
        """``(potentials, customers, days)`` from ``(customers, days, 96)``: the three kW indices, each at least 0.

        A business can't know in advance which way would suit a day, so every day is shifted in its usual direction.
        """
        drawn_kw = days_kw.clip(min=0)
        rest_kw = drawn_kw.mean(axis=-1, dtype=float) - self.rest_day_kw[:, None]
        avoid_kw = self._peak_kw(drawn_kw) - self.floor_kw[:, None]
        return np.maximum([self._shift_kw(drawn_kw), rest_kw, avoid_kw], 0)

    def relief_kw(self, days_kw: Floats) -> Floats:
        """The part of ``flexible_kw`` that comes off the peak period and lies above the safety load.

        The paper's indices ask neither: a night shift that closes on rest days has rest kW, and none at the peak.
        """
        shift_kw, rest_kw, avoid_kw = self.flexible_kw(days_kw)
        safe_kw = np.maximum(days_kw, self.safety_kw[:, None, None], dtype=days_kw.dtype)
        shift_kw = np.minimum(shift_kw, self._shift_kw(safe_kw))
        rest_kw = np.minimum(rest_kw, self._peak_kw(safe_kw) - self.rest_day_peak_kw[:, None])
        return np.maximum([shift_kw, rest_kw, avoid_kw], 0)

    def _peak_kw(self, days_kw: Floats) -> Floats:
        return days_kw[..., self.peak].mean(axis=-1, dtype=float)

    def _shift_kw(self, days_kw: Floats) -> Floats:
        before_kw, after_kw = _neighbouring_loads(days_kw, self.peak)
        moved_in_kw = np.where(self.starts_earlier[:, None], after_kw, before_kw)
        return (self._peak_kw(days_kw) - moved_in_kw) * ~self.exports[:, None]


def _neighbouring_loads(curves_kw: Floats, peak: Mask) -> tuple[Floats, Floats]:
    """The mean loads one peak period before the peak, and one after."""
    slots = longest_stretch(peak)
    before_kw = curves_kw[..., np.roll(peak, -slots)].mean(axis=-1, dtype=float)
    after_kw = curves_kw[..., np.roll(peak, slots)].mean(axis=-1, dtype=float)
    return before_kw, after_kw


def daily_total_kw(kw: Floats, daily_kw: Floats) -> Floats:
    """A group's flexible kW on each day, from its members' typical ``kw`` and their ``(members, days)`` values.

    A member with no value on a day is taken to have moved as the others did. A day with no values is NaN.
    """
    is_known = ~np.isnan(daily_kw) & (kw > 0)[:, None]
    known_kw = np.sum(daily_kw, axis=0, where=is_known, dtype=float)
    usual_kw = np.sum(np.broadcast_to(kw[:, None], daily_kw.shape), axis=0, where=is_known)
    return kw.sum() * ratio(known_kw, usual_kw)


def firm_kw(kw: Floats, daily_kw: Floats, drift: float) -> Floats:
    """The kW that should be there on nine in ten of the coming workdays.

    firm = (1 - drift) * level - 1.28 * spread, from 0 up to the lower of ``kw`` and the days' 10th percentile

    ``level`` is the median of all the days or of the last five, whichever is lower, so a fall is believed at once
    and a rise is not. ``spread`` is a standard deviation from the median absolute deviation, which one holiday
    doesn't inflate. The percentile holds back a load that is steady when it runs but often doesn't.

    Parameters
    ----------
    kw : (rows,) array
        The typical flexible kW of each business or group.
    daily_kw : (rows, days) array
        Its flexible kW on each workday, oldest first; NaN on other days.
    drift : float
        The share that is set aside for a change of season or of orders.
    """
    is_known = ~np.isnan(daily_kw)
    known_from_here_on = is_known[:, ::-1].cumsum(axis=1)[:, ::-1]
    recent_kw = np.where(known_from_here_on <= RECENT_WORKDAYS, daily_kw, np.nan)
    median_kw = _quantile_of_known(daily_kw, 0.5)
    level_kw = np.minimum(median_kw, _quantile_of_known(recent_kw, 0.5))
    spread_kw = SD_PER_MEDIAN_DEVIATION * _quantile_of_known(np.abs(daily_kw - median_kw[:, None]), 0.5)
    estimate_kw = (1 - drift) * level_kw - ndtri(FIRM_PROBABILITY) * spread_kw
    most_kw = np.minimum(kw, _quantile_of_known(daily_kw, 1 - FIRM_PROBABILITY))
    return np.nan_to_num(np.minimum(estimate_kw, most_kw)).clip(min=0)


def firm_totals_kw(kw: Floats, daily_kw: Floats, groups: Sequence[Ints], drift: float) -> Floats:
    """:func:`firm_kw` of each group of rows. It is usually more than the members' own add up to."""
    group_kw = np.array([kw[rows].sum() for rows in groups])
    group_daily_kw = np.array([daily_total_kw(kw[rows], daily_kw[rows]) for rows in groups])
    return firm_kw(group_kw, group_daily_kw, drift)


def _quantile_of_known(rows: Floats, share: float) -> Floats:
    """``np.nanquantile`` of each row, which would loop over the rows in Python."""
    ordered = np.sort(rows, axis=1).astype(float)
    position = share * np.maximum((~np.isnan(rows)).sum(axis=1, keepdims=True) - 1, 0)
    below = np.take_along_axis(ordered, np.floor(position).astype(int), axis=1)
    above = np.take_along_axis(ordered, np.ceil(position).astype(int), axis=1)
    return (below + (above - below) * (position % 1))[:, 0]


def typical_curves(history_kw: Floats, is_workday: Mask) -> tuple[Floats, Floats]:
    """The typical workday and rest day of ``(customers, days, 96)``, in which a day to leave out is NaN."""
    return mean_where(history_kw[:, is_workday], axis=1), mean_where(history_kw[:, ~is_workday], axis=1)
