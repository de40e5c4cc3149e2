"""Metering faults that last: each is planted in one business, in the demo's last days."""

import numpy as np

from lp_pipeline.methods.slots import Floats, period_slots

LOST_PHASE = 2 / 3  # of a three-phase load is still metered
OUTAGE = slice(*period_slots("09:00-13:00"))
UTC_SLOTS = 32  # China is 8 hours ahead


def _wrong_multiplier(kw: Floats) -> None:
    kw[-2:] *= 40


def _reversed_wires(kw: Floats) -> None:
    kw[-2:] *= -1


def _late_energy(kw: Floats) -> None:
    """Zeros while the link is down, and then all that energy in one reading."""
    kw[-1, OUTAGE.stop] += kw[-1, OUTAGE].sum()
    kw[-1, OUTAGE] = 0


def _clock_on_utc(kw: Floats) -> None:
    kw[-1] = np.roll(kw[-1], -UTC_SLOTS)


def _dead_meter(kw: Floats) -> None:
    kw[-1] = 0


FAULTS = {
    "scale": _wrong_multiplier,
    "sign": _reversed_wires,
    "catch_up": _late_energy,
    "clock_shift": _clock_on_utc,
    "zeros": _dead_meter,
}
"""By the finding that each should give. Each changes one meter's ``(days, 96)`` readings in place."""
