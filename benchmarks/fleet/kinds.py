"""The fleet's kinds of charger, each made many times over."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from benchmarks.fleet import meters, misuse
from benchmarks.fleet.honest import DRIVERS, EXTRAS, Household
from benchmarks.fleet.measured import MeasuredLoads
from benchmarks.fleet.timeline import MINUTES, by_minute, log_uniform
from lp_pipeline.methods.slots import Floats, Ints

WiredIn = Callable[[np.random.Generator, MeasuredLoads, str], Floats]
"""Given the kind of metering, a fortnight of the foreign load."""


@dataclass(frozen=True)
class Kind:
    name: str
    truth: Literal["honest", "misuse", "beyond reach"]
    meterings: tuple[str, ...] = meters.ANY
    wired_in: WiredIn = lambda *_: np.zeros(MINUTES)
    is_always_on: bool = False


def _measured(kind: str, lowest_kw: float, highest_kw: float) -> WiredIn:
    return lambda random, loads, _: misuse.scaled(random, loads, kind, log_uniform(random, lowest_kw, highest_kw))


def _as_recorded(kind: str) -> WiredIn:
    return lambda random, loads, metering: by_minute(loads.fortnight(kind.format(metering), random))


def _always_on(random: np.random.Generator, loads: MeasuredLoads, _: str) -> Floats:
    return misuse.always_on(random, loads)


MEASURED_CAR = "a measured car, on an hourly meter"
RESALE = "resale: a busy station's sessions"
FINE = meters.QUARTER_HOURLY
RECORDED = ("averaged", "sampled")
KINDS = (
    *(Kind(habit, "honest") for habit in (*DRIVERS, *EXTRAS)),
    Kind("a register in steps of 0.1 kWh", "honest", meters.COARSE_REGISTER),
    Kind("an hourly meter", "honest", meters.HOURLY),
    Kind(MEASURED_CAR, "honest", meters.HOURLY),
    Kind("a constant load of 0.1 to 20 kW", "misuse", FINE, lambda random, *_: misuse.constant(random), True),
    Kind("a measured office of 2 to 15 kW", "misuse", FINE, _measured("office", 2, 15), True),
    Kind("a shop of 0.1 to 20 kW", "misuse", FINE, _measured("shop", 0.1, 20), True),
    Kind("a house of 0.1 to 2 kW", "misuse", FINE, _measured("house", 0.1, 2), True),
    Kind("an always-on load, on an hourly meter", "misuse", meters.HOURLY, _always_on, True),
    Kind("an always-on load, in steps of 0.1 kWh", "misuse", meters.COARSE_REGISTER, _always_on, True),
    Kind("a measured house, on an hourly meter", "misuse", meters.HOURLY, _as_recorded("hourly_house")),
    Kind("a measured heat pump, on an hourly meter", "misuse", meters.HOURLY, _as_recorded("hourly_heat_pump")),
    Kind(
        "a house or shop for 6 to 12 hours a day", "misuse", FINE, lambda r, loads, _: misuse.part_of_the_day(r, loads)
    ),
    Kind("a constant load with a daily break", "misuse", meters.ANY, lambda r, *_: misuse.with_a_daily_break(r)),
    Kind("an air conditioner, sampled", "misuse", ("sampled",), lambda random, *_: misuse.air_conditioner(random)),
    Kind("an air conditioner, averaged", "misuse", ("averaged",), lambda random, *_: misuse.air_conditioner(random)),
    Kind("a measured fridge or freezer", "misuse", RECORDED, _as_recorded("fridge, {}")),
    Kind("a measured computer", "misuse", RECORDED, _as_recorded("computer, {}")),
    Kind(RESALE, "misuse", meters.ANY, lambda random, *_: misuse.resale(random)),
    Kind("a plain water heater", "beyond reach", FINE, lambda random, *_: misuse.water_heater(random)),
    Kind("a measured dryer", "beyond reach", RECORDED, _as_recorded("dryer, {}")),
    Kind("a measured load with a mean under 30 W", "beyond reach", RECORDED, _as_recorded("trifle, {}")),
)


@dataclass(frozen=True)
class Sample:
    """Chargers of one kind."""

    kw: Floats
    """``(chargers, days, 96)`` readings, oldest day first."""
    interval_minutes: Ints
    phases: Ints
    foreign_kwh: Floats
    """``(chargers, days)``."""


def simulate(kind: Kind, count: int, loads: MeasuredLoads, random: np.random.Generator) -> Sample:
    chargers = []
    for _ in range(count):
        metering = str(random.choice(kind.meterings))
        household = Household(random, loads, kind.name)
        car_kw = household.load_kw()
        foreign_kw = kind.wired_in(random, loads, metering)
        if kind.name == MEASURED_CAR:
            car_kw = by_minute(loads.fortnight("hourly_car", random)) + random.uniform(0, 0.03)
        if kind.name == RESALE:
            car_kw = np.where(foreign_kw > 0, 0, car_kw)  # there is one cable
        readings = meters.read(car_kw + foreign_kw, metering, random)
        foreign_kwh = 24 * foreign_kw.reshape(len(readings), -1).mean(axis=1)
        chargers.append((readings, meters.interval_minutes(metering), household.phases, foreign_kwh))
    return Sample(*map(np.array, zip(*chargers, strict=True)))
