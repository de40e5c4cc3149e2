"""Our screen for misused chargers: explain each measured slot as honest use, and count what is left.

Honest use is standby, charging at a held level, the partly filled slots and taper beside a charge, and a few hours
of steady battery warming.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lp_pipeline.methods.arguments import as_mask, as_numbers, as_parameters, as_whole_numbers, one_or_each
from lp_pipeline.methods.arrays import mean_where
from lp_pipeline.methods.chargers.honest_use import drifting_load, explain_charging, explain_warming
from lp_pipeline.methods.compiled import for_kernel, kernel
from lp_pipeline.methods.parameters import Chargers
from lp_pipeline.methods.slots import KW_PER_AMP, SLOT_HOURS, SLOT_MINUTES, SLOTS, Floats, Ints, Mask

CHARGING_MARGIN = 0.9  # voltage and metering error can put 6 A this far below its nominal power
STANDBY_BAND_KW = 0.02  # how far standby wanders above the day's lowest reading
PLUGGED_IN_SHARE = 0.6  # standby may rise to this share of its limit when a car is plugged in
DAY_CAP = 1.5  # in a week's mean, a day counts for at most this many times `evidence_slots`
LEAST_DAYS = 3
FLAG_SCORE = 0.5


@dataclass(frozen=True)
class Evidence:
    """What each charger drew that charging does not explain."""

    low_slots: Ints
    """Slots above standby and below the least charging power, away from any charge."""
    low_range_kw: Floats
    """``(chargers, 2)``: the least and most drawn in those slots."""
    restless_slots: Ints
    """Slots in long spells at charging power that hold no level."""
    floor_kw: Floats
    """The day's lowest reading; NaN if nothing was measured."""
    foreign_kwh: Floats
    """The estimated energy of the other load."""
    points: Ints
    """Slots not explained by charging or standby. A day that never falls to standby adds ``evidence_slots``."""


def weigh_evidence(
    measured_kw: ArrayLike, rules: Chargers | None = None, *, phases: ArrayLike = 1, coarse: ArrayLike = False
) -> Evidence:
    """Count the slots of one day that no honest use of a charger explains.

    points = low_slots + restless_slots, plus ``evidence_slots`` if the day never falls to standby.

    Parameters
    ----------
    measured_kw : (chargers, 96) array-like
        Each quarter hour's mean power, in kW. Imputed slots are not evidence, so they must be NaN.
    rules : Chargers, optional
        Gives the least charging current, the most that standby draws, and the time allowed for battery warming.
    phases : int or (chargers,) array-like, default 1
        From 1 to 3. The least charging power is in proportion to it.
    coarse : bool or (chargers,) array-like of bool, default False
        True for a meter coarser than 15 minutes. It blurs charging into low load, so only standby is judged.

    Returns
    -------
    Evidence

    References
    ----------
    Ours. For the published test, see :func:`published_rule`.
    """
    kw = as_numbers("measured_kw", measured_kw, ("chargers", SLOTS), allow_nan=True)
    chargers = len(kw)
    rules = as_parameters("rules", rules, Chargers)
    phases = as_whole_numbers("phases", one_or_each(phases, chargers), (chargers,), within=(1, 3))
    coarse = as_mask("coarse", one_or_each(coarse, chargers), (chargers,))

    charging_kw = CHARGING_MARGIN * rules.min_charging_amps * KW_PER_AMP * phases
    warming_slots = rules.warming_minutes // SLOT_MINUTES
    found = _examine(for_kernel(kw, np.float32), charging_kw, rules.standby_kw, warming_slots)
    low_slots = np.where(coarse, 0, found.low_slots)
    restless_slots = np.where(coarse, 0, found.restless_slots)
    points = low_slots + restless_slots + found.never_idle * rules.evidence_slots
    return Evidence(
        low_slots=low_slots,
        low_range_kw=found.low_range_kw,
        restless_slots=restless_slots,
        floor_kw=found.floor_kw,
        foreign_kwh=np.where(points > 0, found.foreign_kw * SLOTS * SLOT_HOURS, 0.0),
        points=points.astype(np.int32),
    )


def misuse_score(points: ArrayLike, rules: Chargers | None = None) -> Floats:
    """Add up a charger's evidence over recent days. From a score of 0.5 up, it is flagged.

    score = w / (w + 1), with w = max(today's points / evidence_slots, mean daily points / persistent_slots).

    The second term is there because a load that runs for part of the day is often hidden under a charge or in a gap.
    It counts only with three screened days, and some points today or yesterday.

    Parameters
    ----------
    points : (chargers, days) array-like
        Each day's ``points`` from :func:`weigh_evidence`, in slots, today's first; NaN for a day not screened.
    rules : Chargers, optional
        Gives ``evidence_slots`` and ``persistent_slots``.

    Returns
    -------
    (chargers,) array
        From 0 to 1; NaN for a charger that was not screened today.

    References
    ----------
    Ours.
    """
    points = as_numbers("points", points, ("chargers", "days"), allow_nan=True, at_least=0)
    rules = as_parameters("rules", rules, Chargers)
    if points.shape[1] == 0:
        raise ValueError("points must have a column for today")

    today = points[:, 0]
    mean_points = mean_where(np.minimum(points, DAY_CAP * rules.evidence_slots))
    is_recent = (points[:, :2] > 0).any(axis=1)
    has_enough_days = np.isfinite(points).sum(axis=1) >= LEAST_DAYS
    lasting_weight = (is_recent & has_enough_days) * mean_points / rules.persistent_slots
    weight = np.maximum(today / rules.evidence_slots, lasting_weight)
    return weight / (weight + 1)


class _Findings(NamedTuple):
    """The counts behind :class:`Evidence`, for each charger."""

    low_slots: Ints
    low_range_kw: Floats
    restless_slots: Ints
    floor_kw: Floats
    foreign_kw: Floats
    never_idle: Mask


@kernel
def _examine(kw: Floats, charging_kw: Floats, standby_kw: float, warming_slots: int) -> _Findings:
    chargers = len(kw)
    found = _Findings(
        low_slots=np.zeros(chargers, dtype=np.int32),
        low_range_kw=np.zeros((chargers, 2)),
        restless_slots=np.zeros(chargers, dtype=np.int32),
        floor_kw=np.full(chargers, np.nan),
        foreign_kw=np.zeros(chargers),
        never_idle=np.zeros(chargers, dtype=np.bool_),
    )
    explained = np.empty(SLOTS, dtype=np.bool_)
    scratch = np.empty(SLOTS)
    for row in range(chargers):
        day = kw[row]
        floor_kw = np.inf
        measured_slots = 0
        for value in day:
            if not np.isnan(value):
                floor_kw = min(floor_kw, value)
                measured_slots += 1
        if measured_slots == 0:
            continue
        explain_charging(day, charging_kw[row], explained)
        explain_warming(day, warming_slots, explained)
        standby_top_kw = max(PLUGGED_IN_SHARE * standby_kw, min(floor_kw, standby_kw) + STANDBY_BAND_KW)

        open_slots = 0  # those in which another load would show
        low_slots = 0
        low_total_kw = 0.0
        least_kw = np.inf
        most_kw = 0.0
        for at in range(SLOTS):
            open_slots += not explained[at]
            if not explained[at] and day[at] > standby_top_kw:
                low_slots += 1
                low_total_kw += day[at]
                least_kw = min(least_kw, day[at])
                most_kw = max(most_kw, day[at])
        restless_slots, restless_total_kw = drifting_load(day, charging_kw[row], scratch)

        # Load seen outside charging presumably runs under it too.
        low_kw = low_total_kw / max(open_slots, 1)
        foreign_kw = low_kw * (1 - restless_slots / measured_slots) + restless_total_kw / measured_slots
        never_idle = standby_kw < floor_kw < charging_kw[row]
        found.low_slots[row] = low_slots
        found.low_range_kw[row, 0] = least_kw
        found.low_range_kw[row, 1] = most_kw
        found.restless_slots[row] = restless_slots
        found.floor_kw[row] = floor_kw
        found.foreign_kw[row] = max(foreign_kw, floor_kw) if never_idle else foreign_kw
        found.never_idle[row] = never_idle
    return found
