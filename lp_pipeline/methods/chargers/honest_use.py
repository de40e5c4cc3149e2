"""Which slots of a charger's day honest use explains, and which spells at charging power no car would draw.

Each kernel takes one day of 96 readings in kW, with NaN for those that were not measured.
"""

import numpy as np

from lp_pipeline.methods.compiled import kernel
from lp_pipeline.methods.slots import SLOTS, Floats, Mask

STEADY_SHARE = 0.05  # two readings this close, with 1% noise on each, are the same level
TAPER_SLOTS = 8  # how long the current may keep falling as a battery fills
WARMING_MIN_KW = 0.2
WARMING_SPELLS = 3

LONG_SPELL_SLOTS = 16
NOISE_STEP_SHARE = 0.035  # a smaller step between readings is noise
MANAGED_STEP_SHARE = 0.2  # a larger one is load management; between the two, the load drifts
LEAST_DRIFTING_SHARE = 0.3
TOP_LEVEL_SHARE = 0.96  # readings this near a spell's highest are at its top level
MOST_AT_TOP_SHARE = 0.1


@kernel
def explain_charging(kw: Floats, charging_kw: float, explained: Mask) -> None:
    """Set ``explained`` for charging, for the slots beside it or beside a gap that may hide it, and for tapers."""
    since_charge = 0  # the day may open in the middle of a taper
    taper_kw = np.inf
    for at in range(SLOTS):
        before = kw[at - 1] if at else np.nan
        after = kw[at + 1] if at + 1 < SLOTS else np.nan
        is_missing = np.isnan(kw[at])
        is_charging = kw[at] >= charging_kw
        if is_charging or (is_missing and np.isnan(before)):
            since_charge = 0
            taper_kw = np.inf
        since_charge += 1
        is_tapering = since_charge <= TAPER_SLOTS + 1 and kw[at] < (1 - STEADY_SHARE) * taper_kw
        is_beside_charging = before >= charging_kw or after >= charging_kw
        explained[at] = is_charging or is_missing or is_tapering or is_beside_charging
        if is_tapering:
            taper_kw = kw[at]
        elif not is_missing:
            since_charge = TAPER_SLOTS + 1


@kernel
def explain_warming(kw: Floats, most_slots: int, explained: Mask) -> None:
    """Add to ``explained`` a few steady spells of low load, each with the partly filled slots at its ends."""
    start = 0
    spells = 0
    while start < SLOTS and spells < WARMING_SPELLS:
        end = start + 1
        readings = 1
        if not explained[start] and kw[start] >= WARMING_MIN_KW:
            while end < SLOTS and (np.isnan(kw[end]) or _is_same_level(kw[start], kw[end])):
                readings += not np.isnan(kw[end])
                end += 1
        if 2 <= readings <= most_slots:
            for at in range(max(start - 1, 0), min(end + 1, SLOTS)):
                explained[at] |= kw[at] <= (1 + STEADY_SHARE) * kw[start]
            most_slots -= readings
            spells += 1
        start = end


@kernel
def drifting_load(kw: Floats, charging_kw: float, spell_kw: Floats) -> tuple[int, float]:
    """The slots in long spells at charging power that hold no level, and the sum of their load.

    ``spell_kw`` is scratch space for 96 values.
    """
    slots = 0
    total_kw = 0.0
    length = 0
    for at in range(SLOTS + 1):
        if at < SLOTS and np.isnan(kw[at]):
            continue
        if at < SLOTS and kw[at] >= charging_kw:
            spell_kw[length] = kw[at]
            length += 1
            continue
        if length >= LONG_SPELL_SLOTS:
            inner_kw = spell_kw[1 : length - 1]  # the slots at its ends are only partly in the spell
            if _drifts(inner_kw):
                slots += len(inner_kw)
                total_kw += inner_kw.sum()
        length = 0
    return slots, total_kw


@kernel
def _drifts(spell_kw: Floats) -> bool:
    """A car holds a level, and load management keeps returning it to its top one. Other loads do neither."""
    top_kw = spell_kw.max()
    at_top = 0
    for value in spell_kw:
        at_top += value >= TOP_LEVEL_SHARE * top_kw
    drifting = 0
    for i in range(1, len(spell_kw)):
        step_share = abs(spell_kw[i] - spell_kw[i - 1]) / max(spell_kw[i], spell_kw[i - 1])
        drifting += NOISE_STEP_SHARE < step_share <= MANAGED_STEP_SHARE
    return drifting > LEAST_DRIFTING_SHARE * len(spell_kw) and at_top <= MOST_AT_TOP_SHARE * len(spell_kw)


@kernel
def _is_same_level(first_kw: float, second_kw: float) -> bool:
    return abs(first_kw - second_kw) <= STEADY_SHARE * max(first_kw, second_kw)
