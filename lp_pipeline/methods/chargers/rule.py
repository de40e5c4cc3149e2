"""The published rule for misused chargers (Wei et al. 2025): many levels, and many changes of slope."""

from dataclasses import dataclass

import numpy as np

from lp_pipeline.methods.compiled import kernel
from lp_pipeline.methods.kmeans_1d import clusters_needed
from lp_pipeline.methods.parameters import Chargers
from lp_pipeline.methods.slots import Floats, Ints, Mask


@kernel
def slope_changes(amps: Floats, dead_band_amps: float) -> Ints:
    """For each row, how often the least-squares slope over three points changes sign."""
    changes = np.zeros(len(amps), dtype=np.int32)
    for row in range(len(amps)):
        previous = 0.0
        for at in range(1, amps.shape[1] - 1):
            slope = (amps[row, at + 1] - amps[row, at - 1]) / 2
            if slope != 0 and abs(slope) >= dead_band_amps:
                changes[row] += slope * previous < 0
                previous = slope
    return changes


@dataclass(frozen=True)
class RuleResult:
    """The rule's two counts and its verdict, for each charger."""

    clusters: Ints
    slope_changes: Ints
    flag: Mask


def published_rule(amps: Floats, rules: Chargers | None = None) -> RuleResult:
    """Apply the rule to ``(chargers, 96)`` currents in amperes, with no gaps."""
    rules = rules or Chargers()
    clusters = clusters_needed(amps, rules.cluster_tolerance_amps2, rules.max_clusters)
    changes = slope_changes(np.ascontiguousarray(amps, dtype=np.float32), rules.dead_band_amps)
    flag = (clusters > rules.cluster_limit) & (changes > rules.slope_change_limit)
    return RuleResult(clusters, changes, flag)
