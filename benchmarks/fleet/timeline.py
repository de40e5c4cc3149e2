"""Every simulated load is a fortnight of minutes, in kW."""

import numpy as np

from lp_pipeline.methods.slots import DAY_MINUTES, SLOT_MINUTES, Floats

DAYS = 14
MINUTES = DAYS * DAY_MINUTES
HOUR_OF_DAY = np.arange(MINUTES) % DAY_MINUTES / 60


def add(load_kw: Floats, start_minute: float, piece_kw: Floats) -> None:
    """Add a piece of load, as far as it lies within the fortnight."""
    start = int(start_minute)
    inside = piece_kw[max(-start, 0) : max(MINUTES - start, 0)]
    load_kw[max(start, 0) :][: len(inside)] += inside


def by_minute(slot_kw: Floats) -> Floats:
    """From ``(DAYS, 96)``."""
    return np.repeat(slot_kw.ravel(), SLOT_MINUTES)


def wander(random: np.random.Generator, minutes: int, every_minutes: float) -> Floats:
    """Smooth noise of about unit size, which takes a new value every so often."""
    knots = random.normal(size=int(minutes / every_minutes) + 2)
    return np.interp(np.arange(minutes) / every_minutes, np.arange(len(knots)), knots)


def log_uniform(random: np.random.Generator, lowest: float, highest: float) -> float:
    return lowest * (highest / lowest) ** random.random()
