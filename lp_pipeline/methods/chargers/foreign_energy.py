"""How much of a charger's day was not a car's."""

import numpy as np

from lp_pipeline.methods.chargers.day import ChargerDay
from lp_pipeline.methods.chargers.honest_use import TAPER_SLOTS, WARMING_MIN_KW
from lp_pipeline.methods.chargers.spells import HONEST_STARTS, START_SLOTS, drifts, next_spell
from lp_pipeline.methods.compiled import kernel
from lp_pipeline.methods.slots import Floats, Mask

NEARBY_READINGS = 6  # the load under a charge is judged from so many readings on each side of it
LARGE_LOAD_KW = 0.5  # a load that never falls below this has swings of its own that look like charges
MOST_CAR_KWH = 25.0  # so beside one, no more than this a day is put down to a car
LONG_USE_HOURS = 17.0  # a load that is on this long is taken to have a break, and not to be a charge
WORKING_SLOTS = (40, 60)  # a business's daytime hump covers 10:00 to 15:00
OPEN_SLOTS = (16, 90)  # and lies between 04:00 and 22:30


@kernel
def other_load_kwh(day: ChargerDay, is_solar: Mask, hours_in_use: float) -> float:
    """The day's energy, less that of the spells that look like a car's. Standby is still in it."""
    if hours_in_use >= LONG_USE_HOURS and day.floor_kw <= day.standby_kw:
        day = _raised_to_its_base(day, hours_in_use)
    is_car = _car_readings(day, is_solar, day.floor_kw + day.charging_kw)
    other_kw = day.kw.copy()
    start = 0
    while start < len(is_car):
        end = start
        while end < len(is_car) and is_car[end]:
            end += 1
        if end > start:
            # What runs before and after a charge presumably runs under it too.
            beneath_kw = _nearby_mean_kw(day, is_car, start, end)
            other_kw[start:end] = np.minimum(day.kw[start:end], beneath_kw)
        start = end + 1
    other_kwh = 24 * np.nanmean(other_kw)
    if day.floor_kw >= LARGE_LOAD_KW:
        return max(other_kwh, 24 * np.nanmean(day.kw) - MOST_CAR_KWH)
    return other_kwh


@kernel
def _raised_to_its_base(day: ChargerDay, hours_in_use: float) -> ChargerDay:
    """The day with, as its floor, the load that it keeps to outside its break."""
    measured_kw = np.sort(day.kw[~np.isnan(day.kw)])
    in_break = int(len(measured_kw) * (1 - hours_in_use / 24))
    base_kw = measured_kw[min(in_break + 3, len(measured_kw) - 1)]  # past the partly filled readings at its ends
    return ChargerDay(day.kw, day.reading_slots, day.step_kw, base_kw, day.standby_kw, day.charging_kw)


@kernel
def _is_working_day(day: ChargerDay, start: int, end: int) -> bool:
    """Whether a spell is the daytime hump of a load that never switches off."""
    first_slot = start * day.reading_slots
    end_slot = end * day.reading_slots
    starts_in_the_morning = OPEN_SLOTS[0] <= first_slot <= WORKING_SLOTS[0]
    return day.floor_kw > day.standby_kw and starts_in_the_morning and WORKING_SLOTS[1] <= end_slot <= OPEN_SLOTS[1]


@kernel
def _car_readings(day: ChargerDay, is_solar: Mask, least_kw: float) -> Mask:
    """Spells at or above a power that neither drift nor cycle, with their ends and tapers."""
    is_car = np.zeros(len(day.kw), dtype=np.bool_)
    is_cycling = _short_spells(day.kw, least_kw) > HONEST_STARTS
    start, end = next_spell(day.kw, least_kw, 0)
    while start < end:
        if is_cycling:
            # A long spell is then a charge, however much the cycling makes it seem to drift.
            is_other = end - start <= START_SLOTS
        else:
            is_other = drifts(day.kw[start:end] - day.floor_kw, day.step_kw) or _is_working_day(day, start, end)
        if is_solar[start] or not is_other:
            is_car[max(start - 1, 0) : _taper_end(day, end)] = True
        start, end = next_spell(day.kw, least_kw, end)
    return is_car


@kernel
def _short_spells(kw: Floats, least_kw: float) -> int:
    count = 0
    start, end = next_spell(kw, least_kw, 0)
    while start < end:
        count += end - start <= START_SLOTS
        start, end = next_spell(kw, least_kw, end)
    return count


@kernel
def _taper_end(day: ChargerDay, spell_end: int) -> int:
    end = spell_end + 1
    last = min(spell_end + TAPER_SLOTS // day.reading_slots, len(day.kw))
    while end < last and not day.kw[end] > day.kw[end - 1] and not day.kw[end] < day.floor_kw + WARMING_MIN_KW:
        end += 1
    return end


@kernel
def _nearby_mean_kw(day: ChargerDay, is_car: Mask, start: int, end: int) -> float:
    nearby_kw: Floats = np.full(2 * NEARBY_READINGS, np.nan)
    for distance in range(NEARBY_READINGS):
        for side, at in enumerate((start - 1 - distance, end + distance)):
            if 0 <= at < len(is_car) and not is_car[at]:
                nearby_kw[2 * distance + side] = day.kw[at]
    return day.floor_kw if np.isnan(nearby_kw).all() else float(np.nanmean(nearby_kw))
