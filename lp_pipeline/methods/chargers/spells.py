"""A day's spells of load: the levels that they hold, and how many sessions and short starts there are."""

import numpy as np

from lp_pipeline.methods.chargers.day import ChargerDay
from lp_pipeline.methods.compiled import kernel
from lp_pipeline.methods.slots import SLOT_HOURS, Floats, Mask

HELD_SHARE = 0.05  # readings within this share of each other hold a level
HELD_SLOTS = 3

LONG_SPELL_SLOTS = 14
NOISE_STEP_SHARE = 0.035  # a smaller step between readings is noise or ripple
LEAST_RISING_SHARE = 0.2  # of a drifting spell's steps; a taper only falls
TOP_LEVEL_SHARE = 0.9  # readings this near a spell's highest are at its top level
MOST_AT_TOP_SHARE = 0.25

SESSION_KWH = 2.0  # less than this is not a charge
SAME_CAR_SHARE = 0.1  # a charge that resumes this near its level is the same car's
PAUSE_SLOTS = 4  # a longer break in the daytime begins a new charge
DAYTIME_SLOTS = (28, 88)  # 07:00 to 22:00; at night, smart tariffs charge one car in several blocks
DIP_SHARE = 0.65  # of the readings on both sides

HONEST_STARTS = 4  # pauses, thermostats and top-ups give up to so many short starts a day
START_KW = 0.04  # the least rise that counts as a start
START_SLOTS = 6  # the longest that a short start runs
OFF_SHARE = 0.5  # it has ended when it falls to this share of its height


@kernel
def next_spell(kw: Floats, least_kw: float, start: int) -> tuple[int, int]:
    """The next run of readings at or above a power, from and up to. Gaps don't break it. Empty if there is none."""
    while start < len(kw) and not kw[start] >= least_kw:
        start += 1
    end = start
    for at in range(start, len(kw)):
        if kw[at] < least_kw:
            break
        if kw[at] >= least_kw:
            end = at + 1
    return start, end


@kernel
def held_level_kw(day: ChargerDay, start: int, end: int) -> float:
    """The highest charging power that is held for three slots, or two coarse readings; 0 if none is."""
    readings = HELD_SLOTS if day.reading_slots == 1 else 2
    level_kw = 0.0
    for first in range(start, end - readings + 1):
        if not day.kw[first] > level_kw:
            continue
        lowest_kw = np.inf
        highest_kw = 0.0
        total_kw = 0.0
        for kw in day.kw[first : first + readings]:
            lowest_kw = min(lowest_kw, kw)
            highest_kw = max(highest_kw, kw)
            total_kw += kw
        is_held = highest_kw - lowest_kw <= HELD_SHARE * highest_kw + 1.01 * day.step_kw
        if is_held and total_kw >= readings * day.charging_kw:
            level_kw = max(level_kw, total_kw / readings)
    return level_kw


@kernel
def drifts(spell_kw: Floats, step_kw: float) -> bool:
    """Whether a spell is long, and wanders up and down.

    A car holds a level or tapers from it, and load management keeps returning it to its top one. Other loads don't.
    """
    measured_kw = spell_kw[~np.isnan(spell_kw)]
    if len(measured_kw) < LONG_SPELL_SLOTS:
        return False
    inner_kw = measured_kw[1:-1]  # the readings at its ends are only partly in the spell
    top_kw = TOP_LEVEL_SHARE * inner_kw.max() - step_kw
    at_top = (inner_kw >= top_kw).sum()
    rises = (inner_kw[1:] > (1 + NOISE_STEP_SHARE) * inner_kw[:-1] + 1.01 * step_kw).sum()
    return rises >= LEAST_RISING_SHARE * len(inner_kw) and at_top <= MOST_AT_TOP_SHARE * len(inner_kw)


@kernel
def drifting_slots(day: ChargerDay, is_solar: Mask) -> int:
    """The measured slots in spells at charging power that drift."""
    slots = 0
    start, end = next_spell(day.kw, day.charging_kw, 0)
    while start < end:
        if not is_solar[start] and drifts(day.kw[start:end], day.step_kw):
            slots += np.isfinite(day.kw[start:end]).sum() - 2
        start, end = next_spell(day.kw, day.charging_kw, end)
    return slots


@kernel
def count_sessions(day: ChargerDay, is_solar: Mask) -> int:
    """How many charges begin in the day. A charge that pauses and resumes counts once."""
    sessions = 0
    last_end = -len(day.kw)
    last_kw = 0.0
    was_full = False
    start, end = _next_charge(day, 0)
    while start < end:
        top_kw = float(np.nanmax(day.kw[start:end]))
        kwh = np.nansum(day.kw[start:end]) * day.reading_slots * SLOT_HOURS
        follows_the_sun = is_solar[start] and _is_under_clouds(day, start, end, top_kw)
        if kwh >= SESSION_KWH and not follows_the_sun:
            is_same_car = abs(top_kw - last_kw) <= SAME_CAR_SHARE * max(top_kw, last_kw) + day.step_kw
            is_soon = (start - last_end) * day.reading_slots <= PAUSE_SLOTS
            is_night = not DAYTIME_SLOTS[0] <= start * day.reading_slots < DAYTIME_SLOTS[1]
            is_pause = is_same_car and is_soon and not was_full
            is_next_block = is_night and last_kw > 0 and (is_same_car or is_soon)
            sessions += start > 0 and not (is_pause or is_next_block)
            last_end = end
            last_kw = top_kw
            was_full = _ends_in_a_taper(day.kw[start:end], top_kw)
        start, end = _next_charge(day, end)
    return sessions


@kernel
def _ends_in_a_taper(charge_kw: Floats, top_kw: float) -> bool:
    """The last reading alone may be low only because the charge stopped within it."""
    return len(charge_kw) > 2 and charge_kw[-1] < charge_kw[-2] < (1 - SAME_CAR_SHARE) * top_kw


@kernel
def _is_under_clouds(day: ChargerDay, start: int, end: int, top_kw: float) -> bool:
    """A coarse meter shows neither clouds nor short charges' levels, so there a dip counts as a change of car."""
    return day.reading_slots == 1 and held_level_kw(day, start, end) < (1 - SAME_CAR_SHARE) * top_kw


@kernel
def _next_charge(day: ChargerDay, start: int) -> tuple[int, int]:
    """The next spell at charging power, up to any deep dip in it. One car may have left there, and another come."""
    start, end = next_spell(day.kw, day.charging_kw, start)
    top_kw = 0.0
    for at in range(start, end - 1):
        if day.kw[at] < DIP_SHARE * top_kw and day.kw[at] < DIP_SHARE * day.kw[at + 1]:
            return start, at + 1
        if day.kw[at] > top_kw:
            top_kw = day.kw[at]
    return start, end


@kernel
def count_short_starts(day: ChargerDay, is_solar: Mask) -> int:
    """How often the load rises from near the day's lowest, and soon falls back, as a compressor's does."""
    least_rise_kw = max(START_KW, 1.5 * day.step_kw)
    starts = 0
    began = -1
    trough_kw = np.inf
    peak_kw = 0.0
    for at in range(len(day.kw)):
        height_kw = day.kw[at] - day.floor_kw
        if np.isnan(height_kw):
            continue
        if began < 0:
            trough_kw = min(trough_kw, height_kw)
            has_risen = height_kw >= trough_kw + least_rise_kw and OFF_SHARE * height_kw > trough_kw
            if has_risen and day.kw[at] > day.standby_kw:
                began = at
                peak_kw = height_kw
        elif height_kw < min(OFF_SHARE * peak_kw, day.charging_kw):
            starts += at - began <= START_SLOTS and not is_solar[began]
            began = -1
            trough_kw = height_kw
        else:
            peak_kw = max(peak_kw, height_kw)
    return starts
