"""The choice of measures as numbers: take at most one option from each business, and keep every limit."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lp_pipeline.methods.slots import Floats, Ints, Mask

TOLERANCE = 1e-6  # of the cut; curves are stored in single precision
BOUNDING_LIMITS = 16


@dataclass(frozen=True)
class Problem:
    """A choice is an array of options. Option ``measure * businesses + row`` is that measure at that business."""

    relief_kw: Floats
    """``(limits, options)``: what each option takes off the load that each limit is about."""
    cost: Floats
    """``(options,)``, from 0 to 1. Among choices of as few options, the least total is the best."""
    is_offered: Mask
    """``(measures, businesses)``."""
    headroom_kw: Floats
    """``(limits,)``: how far each load now is below the peak."""
    must_fall: Mask
    """``(limits,)``: whether the load must end up the cut below the peak, or only must not pass the peak."""
    _totals_kw: dict[bytes, Floats] = field(default_factory=dict, repr=False)

    @property
    def businesses(self) -> int:
        return self.is_offered.shape[1]

    @cached_property
    def has_no_rebound(self) -> Mask:
        """``(measures, businesses)``: the options that add load nowhere."""
        return self.is_offered & (self.relief_kw.min(axis=0) >= 0).reshape(self.is_offered.shape)

    def total_kw(self, options: Ints) -> Floats:
        """``(limits,)``: the relief of some options together. The same few choices are asked about again and again."""
        options = np.sort(options)
        key = options.tobytes()
        if key not in self._totals_kw:
            self._totals_kw[key] = np.array([row.take(options).sum(dtype=float) for row in self.relief_kw])
        return self._totals_kw[key]

    def need_kw(self, cut_kw: float) -> Floats:
        """``(limits,)``: the relief that a cut calls for. Where it is negative, there is room for more load."""
        return cut_kw * (self.must_fall - TOLERANCE) - self.headroom_kw

    def cut_kw(self, options: Ints) -> float:
        """How far a choice lowers the peak. It is negative if it makes a new one."""
        below_peak_kw = self.headroom_kw + self.total_kw(options)
        cut_kw = below_peak_kw[self.must_fall].min()
        lowest_kw = below_peak_kw.min()
        return float(cut_kw if lowest_kw >= -TOLERANCE * abs(cut_kw) else lowest_kw)

    def meets(self, options: Ints, cut_kw: float) -> bool:
        return bool((self.total_kw(options) >= self.need_kw(cut_kw)).all())

    def merit(self, options: Ints, cut_kw: float) -> tuple[bool, int, float]:
        """The lower the better: whether a choice misses the cut, how many it calls, and its cost."""
        return not self.meets(options, cut_kw), len(options), float(self.cost[options].sum())

    def weighted_relief_kw(self, weights: Floats) -> Floats:
        """``(measures, businesses)``: each option's relief, summed over the limits with these weights."""
        weighted_kw = np.zeros(self.is_offered.size, dtype=np.float32)
        # Few limits have weight at a time, and a matrix product would read them all.
        for limit in np.flatnonzero(weights):
            weighted_kw += np.float32(weights[limit]) * self.relief_kw[limit]
        return weighted_kw.reshape(self.is_offered.shape)

    def most_cut_kw(self) -> float:
        """A cut that no choice can pass: the least that any limit allows, with everyone giving their best for it."""
        limits = np.flatnonzero(self.must_fall)
        return float(min(self.headroom_kw[limit] + self._best_relief_kw(limit).sum(dtype=float) for limit in limits))

    def fewest_possible(self, chosen: Ints, cut_kw: float) -> int:
        """A count that no choice can beat: the most businesses that one of a choice's tightest limits needs alone."""
        need_kw = self.need_kw(cut_kw)
        limits = np.flatnonzero(need_kw > 0)
        spare_kw = (self.total_kw(chosen) - need_kw)[limits]
        fewest = 0
        for limit in limits[np.argsort(spare_kw, kind="stable")][:BOUNDING_LIMITS]:
            running_kw = np.sort(self._best_relief_kw(limit))[::-1].cumsum(dtype=float)
            fewest = max(fewest, int(np.searchsorted(running_kw, need_kw[limit])) + 1)
        return fewest

    def _best_relief_kw(self, limit: np.integer) -> Floats:
        relief_kw = self.relief_kw[limit].reshape(self.is_offered.shape)
        return (relief_kw * self.is_offered).max(axis=0).clip(min=0)
