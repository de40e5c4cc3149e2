"""The published rule for misused chargers (Wei et al. 2025): many levels of current, and many changes of slope."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lp_pipeline.methods.arguments import as_numbers, as_parameters
from lp_pipeline.methods.compiled import for_kernel, kernel
from lp_pipeline.methods.kmeans_1d import clusters_needed
from lp_pipeline.methods.parameters import Chargers
from lp_pipeline.methods.slots import KW_PER_AMP, SLOTS, Floats, Ints, Mask


@dataclass(frozen=True)
class RuleResult:
    """The rule's two counts and its verdict, for each charger."""

    clusters: Ints
    """How many levels of current the day has."""
    slope_changes: Ints
    """How often the current turns from rising to falling, or back."""
    flag: Mask
    """Whether both counts are over their limits."""


def published_rule(amps: ArrayLike, rules: Chargers | None = None) -> RuleResult:
    """Flag the chargers whose day is not the near-square wave of a car alone.

    flag = clusters > 3 and slope_changes > 6. ``clusters`` is the smallest k, up to 10, for which k-means leaves a sum
    of squared distances of at most 1. ``slope_changes`` counts the changes of sign of (I[t + 1] - I[t - 1]) / 2.
    Ours: the k-means is exact, and slopes under 0.25 A a slot are ignored.

    Parameters
    ----------
    amps : (chargers, 96) array-like
        I, the current in amperes, with no NaN. That is kW / 0.22 for each phase.
    rules : Chargers, optional
        Gives the limits above.

    Returns
    -------
    RuleResult

    References
    ----------
    Wei et al. 2025, Electrical Engineering 26(6).
    """
    amps = as_numbers("amps", amps, ("chargers", SLOTS))
    rules = as_parameters("rules", rules, Chargers)
    clusters = clusters_needed(amps, rules.cluster_tolerance_amps2, rules.max_clusters)
    changes = slope_changes(for_kernel(amps, np.float32), rules.dead_band_amps)
    flag = (clusters > rules.cluster_limit) & (changes > rules.slope_change_limit)
    return RuleResult(clusters, changes, flag)


def as_amps(kw: Floats, phases: Ints) -> Floats:
    """The current on each phase, from ``(chargers, 96)`` power."""
    kw_per_amp = np.asarray(KW_PER_AMP * phases, dtype=np.float32)
    return kw / kw_per_amp[:, None]


@kernel
def slope_signs(amps: Floats, dead_band_amps: float) -> Ints:
    """The sign of one day's least-squares slope over each three points. It is 0 in the dead band, and at the ends."""
    signs = np.zeros(len(amps), dtype=np.int8)
    for at in range(1, len(amps) - 1):
        slope = (amps[at + 1] - amps[at - 1]) / 2
        if abs(slope) >= dead_band_amps:
            signs[at] = np.sign(slope)
    return signs


@kernel
def slope_changes(amps: Floats, dead_band_amps: float) -> Ints:
    """For each row, how often the slope changes sign."""
    changes = np.zeros(len(amps), dtype=np.int32)
    for row in range(len(amps)):
        previous = 0
        for sign in slope_signs(amps[row], dead_band_amps):
            if sign != 0:
                changes[row] += sign == -previous
                previous = sign
    return changes
