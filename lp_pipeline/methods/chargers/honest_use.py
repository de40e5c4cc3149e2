"""Which readings of a charger's day honest use explains. Each kernel sets them in ``explained``."""

import numpy as np

from lp_pipeline.methods.chargers.day import ChargerDay
from lp_pipeline.methods.compiled import kernel
from lp_pipeline.methods.slots import Floats, Mask

STEADY_SHARE = 0.05  # two readings this close, with 1% noise on each, are the same level
TAPER_SLOTS = 8  # how long the current may keep falling as a battery fills
SLOW_BAND = 1.15  # the highest reading of a slow charge is within this of its lowest
SLOW_CHARGE_SLOTS = 8
SLOW_CHARGE_READINGS = 3
WARMING_MIN_KW = 0.2
WARMING_SPELLS = 3
TOP_UP_SLOTS = 2  # a parked car wakes for this long to top up its batteries
TOP_UPS = 4

DAYLIGHT_SLOTS = (20, 80)  # 05:00 to 20:00
NOON_SLOTS = (34, 60)  # some of a solar charge is between 08:30 and 15:00
HIGH_SUN_SLOTS = (28, 70)  # and it is near its peak only between 07:00 and 17:30
EDGE_SLOTS = 3
SOLAR_EDGE_SHARE = 0.7  # solar charging begins or ends at no more than this share of its peak
SPIKE_RATIO = 1.5  # its peak is within this of its upper quartile
SPIKE_READINGS = 12  # fewer than this show no quartile


@kernel
def slow_charges(day: ChargerDay, least_kw: float, most_kw: float) -> Mask:
    """The readings that hold one level between two powers for hours, as a car on a household socket does."""
    kw = day.kw
    is_slow = np.zeros(len(kw), dtype=np.bool_)
    least_readings = max(SLOW_CHARGE_SLOTS // day.reading_slots, SLOW_CHARGE_READINGS)
    start = 0
    while start < len(kw):
        end = start + 1
        if day.standby_kw < kw[start] < most_kw and kw[start] + day.step_kw >= least_kw:
            end = _end_of_band(day, start)
        if end - start >= least_readings and np.nanmean(kw[start:end]) >= least_kw:
            is_slow[start:end] = True
            start = end
        else:
            start += 1
    return is_slow


@kernel
def _end_of_band(day: ChargerDay, start: int) -> int:
    lowest_kw = highest_kw = day.kw[start]
    end = start + 1
    for at in range(start + 1, len(day.kw)):
        if np.isnan(day.kw[at]):
            continue
        lowest_kw = min(lowest_kw, day.kw[at])
        highest_kw = max(highest_kw, day.kw[at])
        if highest_kw > max(SLOW_BAND * lowest_kw, lowest_kw + 1.01 * day.step_kw):
            break
        end = at + 1
    return end


@kernel
def explain_charging(day: ChargerDay, is_charging: Mask, explained: Mask) -> None:
    """Charging, the readings beside it or beside a gap that may hide it, and tapers. All else is set to False."""
    kw = day.kw
    taper_readings = TAPER_SLOTS // day.reading_slots + 1
    since_charge = 0  # the day may open in the middle of a taper
    taper_kw = np.inf
    for at in range(len(kw)):
        before = kw[at - 1] if at else np.nan
        is_missing = np.isnan(kw[at])
        if is_charging[at] or (is_missing and np.isnan(before)):
            since_charge = 0
            taper_kw = np.inf
        since_charge += 1
        # Through a coarse register, a falling load can seem to stand still or rise by a step.
        is_falling = kw[at] < (1 - STEADY_SHARE) * taper_kw + 1.2 * day.step_kw
        is_tapering = since_charge <= taper_readings and is_falling
        is_at_a_charge = is_charging[max(at - 1, 0) : at + 2].any()
        explained[at] = is_at_a_charge or is_missing or is_tapering
        if is_tapering:
            taper_kw = kw[at]
        elif not is_missing:
            since_charge = taper_readings


@kernel
def explain_warming(day: ChargerDay, most_slots: int, explained: Mask) -> None:
    """A few steady spells of low load, up to a time in all, each with the partly filled readings at its ends."""
    kw = day.kw
    most_readings = most_slots // day.reading_slots
    start = 0
    spells = 0
    while start < len(kw) and spells < WARMING_SPELLS:
        end = start + 1
        readings = 1
        tolerance_kw = STEADY_SHARE * kw[start] + day.step_kw
        if not explained[start] and kw[start] >= WARMING_MIN_KW:
            while end < len(kw) and not (abs(kw[end] - kw[start]) > tolerance_kw or kw[end] <= day.standby_kw):
                readings += not np.isnan(kw[end])
                end += 1
        if readings >= 2 and most_readings >= 2:
            excused_end = end if readings <= most_readings else start + most_readings
            for at in range(max(start - 1, 0), min(excused_end + 1, len(kw))):
                explained[at] |= kw[at] <= kw[start] + tolerance_kw
            most_readings -= readings
            spells += 1
        start = end


@kernel
def explain_top_ups(day: ChargerDay, explained: Mask) -> None:
    """The day's first few brief draws from standby."""
    kw = day.kw
    top_ups = 0
    start = 0
    while start < len(kw) and top_ups < TOP_UPS:
        end = start
        while end < len(kw) and kw[end] > day.standby_kw:
            end += 1
        if 0 < end - start <= TOP_UP_SLOTS and not explained[start:end].all():
            explained[start:end] = True
            top_ups += 1
        start = end + 1


@kernel
def solar_span(day: ChargerDay) -> tuple[int, int]:
    """The readings, from and up to, over which the charger may have followed a solar panel. Empty if it did not.

    Such charging is in daylight, takes in the middle of the day, and rises or falls with the sun. Passing clouds may
    stop and start it in between. Other loads, and cars on the mains, start and end at a level of their own.
    """
    kw = day.kw
    dawn = DAYLIGHT_SLOTS[0] // day.reading_slots
    dusk = DAYLIGHT_SLOTS[1] // day.reading_slots
    # A charge that runs through dawn or dusk is the night's.
    while dawn < dusk and not kw[dawn] < day.charging_kw:
        dawn += 1
    while dusk > dawn and not kw[dusk - 1] < day.charging_kw:
        dusk -= 1
    charging = dawn + np.flatnonzero(kw[dawn:dusk] >= day.charging_kw)
    if len(charging) < 2:
        return 0, 0
    start = charging[0]
    end = charging[-1] + 1
    if start * day.reading_slots >= NOON_SLOTS[1] or end * day.reading_slots <= NOON_SLOTS[0]:
        return 0, 0
    edge = max(EDGE_SLOTS // day.reading_slots, 1)
    peak_kw = kw[charging].max()
    near_peak = charging[kw[charging] > SOLAR_EDGE_SHARE * peak_kw] * day.reading_slots
    if near_peak[0] < HIGH_SUN_SLOTS[0] or near_peak[-1] >= HIGH_SUN_SLOTS[1]:
        return 0, 0
    if _has_spikes(kw[charging]):
        return 0, 0
    # The very first and last readings are only partly in the charge.
    inner = charging[1:-1] if day.reading_slots == 1 and len(charging) > 2 else charging
    if _is_low_and_changing(kw[inner[:edge]], peak_kw) or _is_low_and_changing(kw[inner[-edge:]], peak_kw):
        return start, end
    return 0, 0


@kernel
def _has_spikes(charging_kw: Floats) -> bool:
    """Clouds cut dips into the sun's curve. A house's or a shop's appliances put spikes on theirs."""
    if len(charging_kw) < SPIKE_READINGS:
        return False
    usual_top_kw = np.sort(charging_kw)[len(charging_kw) * 3 // 4]
    return charging_kw.max() > SPIKE_RATIO * usual_top_kw


@kernel
def _is_low_and_changing(edge_kw: Floats, peak_kw: float) -> bool:
    is_held = len(edge_kw) > 1 and edge_kw.min() > (1 - STEADY_SHARE) * edge_kw.max()
    return edge_kw.mean() <= SOLAR_EDGE_SHARE * peak_kw and not is_held
