"""Plant a metering fault in known readings, and see what the tests make of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lp_pipeline.methods.cleaning.error_codes import find_error_codes
from lp_pipeline.methods.cleaning.evidence import Calendar, Meters, Past
from lp_pipeline.methods.cleaning.examination import examine
from lp_pipeline.methods.cleaning.findings import Fault
from lp_pipeline.methods.cleaning.repairs import Repairs, Reviews, repair, usual_curves_kw
from lp_pipeline.methods.cleaning.together import confirm_together
from lp_pipeline.methods.slots import SLOT_HOURS, SLOTS, Floats, Ints, Mask

HOUR_SLOTS = 4
Plant = Callable[[Floats, Ints, np.random.Generator], Floats]
"""From ``(meters, 96)`` readings and the slots that each one fills, the same day with a fault."""


@dataclass(frozen=True)
class PlantedFault:
    name: str
    fault: Fault
    plant: Plant


def _hours(count: int, random: np.random.Generator, shortest: int, longest: int) -> Mask:
    """A stretch of whole hours in each of so many days, which leaves an hour after it."""
    hours = random.integers(shortest, longest + 1, (count, 1))
    first = random.integers(0, 24 - hours)
    hour = np.arange(SLOTS) // HOUR_SLOTS
    return (hour >= first) & (hour < first + hours)


def times(factor: float) -> Plant:
    return lambda kw, reading_slots, random: kw * np.float32(factor)


def times_from_some_hour(factor: float) -> Plant:
    def plant(kw: Floats, reading_slots: Ints, random: np.random.Generator) -> Floats:
        first_slot = HOUR_SLOTS * random.integers(4, 20, (len(kw), 1))
        return np.where(np.arange(SLOTS) >= first_slot, kw * np.float32(factor), kw)

    return plant


def shifted(hours: int) -> Plant:
    return lambda kw, reading_slots, random: np.roll(kw, hours * HOUR_SLOTS, axis=1)


def _some_zeros(kw: Floats, reading_slots: Ints, random: np.random.Generator) -> Floats:
    return np.where(_hours(len(kw), random, 3, 12), np.float32(0), kw)


def _catch_up(kw: Floats, reading_slots: Ints, random: np.random.Generator) -> Floats:
    gap = _hours(len(kw), random, 2, 12)
    end = SLOTS - gap[:, ::-1].argmax(axis=1)[:, None]
    is_next_reading = (np.arange(SLOTS) >= end) & (np.arange(SLOTS) < end + reading_slots[:, None])
    late_kw = np.nansum(kw, axis=1, where=gap) / reading_slots
    return np.where(gap, 0, kw + is_next_reading * late_kw[:, None]).astype(np.float32)


def with_error_codes(codes: tuple[float, ...]) -> Plant:
    """Two hours of a code in a file of kWh, as the reader gives them: NaN if it knows them, and else as load."""

    def plant(kw: Floats, reading_slots: Ints, random: np.random.Generator) -> Floats:
        reading_hours = (SLOT_HOURS * reading_slots[:, None]).astype(np.float32)
        code = random.choice(np.array(codes, np.float32), (len(kw), 1))
        cells = np.where(_hours(len(kw), random, 2, 2), code, kw * reading_hours)
        return np.where(find_error_codes(cells, codes), np.float32(np.nan), cells / reading_hours)

    return plant


PLANTED_FAULTS = (
    PlantedFault("x 1000", Fault.SCALE, times(1000)),
    PlantedFault("x 40", Fault.SCALE, times(40)),
    PlantedFault("x 10", Fault.SCALE, times(10)),
    PlantedFault("/ 10", Fault.SCALE, times(1 / 10)),
    PlantedFault("/ 1000", Fault.SCALE, times(1 / 1000)),
    PlantedFault("x 40 from some hour", Fault.SCALE, times_from_some_hour(40)),
    PlantedFault("reversed", Fault.SIGN, times(-1)),
    PlantedFault("reversed from some hour", Fault.SIGN, times_from_some_hour(-1)),
    PlantedFault("zero all day", Fault.ZEROS, times(0)),
    PlantedFault("zero for 3 to 12 h", Fault.ZEROS, _some_zeros),
    PlantedFault("catch-up after 2 to 12 h", Fault.CATCH_UP, _catch_up),
    PlantedFault("clock 8 h out", Fault.CLOCK_SHIFT, shifted(8)),
    PlantedFault("clock 4 h out", Fault.CLOCK_SHIFT, shifted(-4)),
    PlantedFault("one phase lost", Fault.LOST_PHASE, times(2 / 3)),
    PlantedFault("two phases lost", Fault.LOST_PHASE, times(1 / 3)),
)


def check_day(
    kw: Floats, history_kw: Floats, past: Past, meters: Meters, calendar: Calendar, in_one_file: bool = False
) -> Repairs:
    """What the night's run would do. Unless they are ``in_one_file``, each meter is judged as the only faulty one."""
    found = examine(kw, past, meters, calendar)
    suspicions = found.suspicions
    if in_one_file:
        files = np.zeros(len(suspicions.rows), dtype=int)
        file_sizes = np.array([np.count_nonzero(~meters.is_charger)])
        suspicions = confirm_together(suspicions, meters.is_home[suspicions.rows], files, file_sizes, calendar)
    usual_kw = usual_curves_kw(history_kw, found.is_model_day, found.usual_kw)
    return repair(kw, usual_kw, suspicions, Reviews.none(len(kw)))
