"""Loads that are wired to a charger's meter. Each function gives a fortnight of minutes, in kW."""

import numpy as np

from benchmarks.fleet.honest import session_kw
from benchmarks.fleet.measured import MeasuredLoads
from benchmarks.fleet.timeline import DAYS, HOUR_OF_DAY, MINUTES, add, by_minute, log_uniform, wander
from lp_pipeline.methods.slots import DAY_MINUTES, Floats


def scaled(random: np.random.Generator, loads: MeasuredLoads, kind: str, mean_kw: float) -> Floats:
    kw = by_minute(loads.fortnight(kind, random))
    return kw * mean_kw / kw.mean()


def constant(random: np.random.Generator) -> Floats:
    return np.full(MINUTES, log_uniform(random, 0.1, 20))


def always_on(random: np.random.Generator, loads: MeasuredLoads) -> Floats:
    """A constant load, an office or a shop, with a mean of 0.1 to 20 kW."""
    kind = random.choice(["constant", "office", "shop"])
    return constant(random) if kind == "constant" else scaled(random, loads, kind, log_uniform(random, 0.1, 20))


def hours_of_each_day(random: np.random.Generator, first: tuple[float, float], length: tuple[float, float]) -> Floats:
    return (HOUR_OF_DAY - random.uniform(*first)) % 24 < random.uniform(*length)


def with_a_daily_break(random: np.random.Generator) -> Floats:
    """A constant load that is switched off for 15 minutes to 6 hours a day."""
    return constant(random) * ~hours_of_each_day(random, (0, 24), (0.25, 6))


def part_of_the_day(random: np.random.Generator, loads: MeasuredLoads) -> Floats:
    """A house or a shop that is plugged in for 6 to 12 hours a day."""
    kw = scaled(random, loads, random.choice(["house", "shop"]), log_uniform(random, 0.1, 5))
    return kw * hours_of_each_day(random, (6, 19), (6, 12))


def air_conditioner(random: np.random.Generator) -> Floats:
    """A compressor of 0.7 to 3.5 kW, with a cycle of 10 to 50 minutes, for 7 to 24 hours a day."""
    cycles = np.cumsum(1 + 0.2 * wander(random, MINUTES, 40)) / random.uniform(10, 50)
    duty = random.uniform(0.3, 0.65) + 0.15 * np.sin((HOUR_OF_DAY - 9) * np.pi / 12)
    kw = random.uniform(0.7, 3.5) * (1 + 0.04 * wander(random, MINUTES, 30))
    return kw * (cycles % 1 < duty) * hours_of_each_day(random, (9, 22), (7, 24))


def water_heater(random: np.random.Generator) -> Floats:
    """An element of 1.5 to 3 kW that heats a tank once or twice a day."""
    kw = np.zeros(MINUTES)
    element_kw = random.uniform(1.5, 3)
    for midnight in range(0, MINUTES, DAY_MINUTES):
        for hour in (6, 19)[: random.integers(1, 3)]:
            add(kw, midnight + 60 * random.normal(hour, 1), np.full(random.integers(45, 150), element_kw))
    return kw


def resale(random: np.random.Generator) -> Floats:
    """A busy station: 4 to 8 visitors a day, who are turned away if another is charging."""
    kw = np.zeros(MINUTES)
    rating_kw = random.choice([7.0, 7.4, 11.0, 22.0])
    visitors = random.uniform(4, 8)
    for day in range(DAYS):
        free_from = 0.0
        for hour in np.sort(random.uniform(6.5, 23.5, random.poisson(visitors))):
            arrival = day * DAY_MINUTES + 60 * hour
            if arrival > free_from - 60:
                level_kw = min(rating_kw, random.choice([3.3, 3.7, 6.6, 7.2, 7.2, 11, 11]))
                charge_kw = session_kw(random, level_kw, random.lognormal(2.3, 0.5), 0.01)[: random.integers(60, 240)]
                start = max(arrival, free_from)
                add(kw, start, charge_kw)
                free_from = start + len(charge_kw) + random.uniform(5, 30)
    return kw
