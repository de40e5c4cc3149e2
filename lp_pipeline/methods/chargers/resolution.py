"""A meter's resolution, and standby seen through it.

A register that counts in steps of 0.1 kWh shows 20 W of standby as zeros, with one reading of 0.4 kW every five hours.
Each kernel takes one day's readings in kW, with NaN for those that were not measured.
"""

import numpy as np

from lp_pipeline.methods.compiled import kernel
from lp_pipeline.methods.slots import Floats

REGISTER_STEPS_KWH = (1.0, 0.1, 0.05, 0.01)
POWER_STEP_KW = 0.1
STEP_TOLERANCE = 0.02  # of a step
FINE_STEP_KW = 0.11  # up to this, standby alone can give a step in every reading
BLIND_STEP_KW = 0.9  # from this up, a lone step may be a slow charge, so no small load can be seen
LOAD_READINGS = 3  # so many readings in a row above zero are a load, and not standby


@kernel
def resolution_kw(kw: Floats, reading_hours: float) -> float:
    """The largest usual step of which every reading is a multiple; 0 if there is none."""
    largest = POWER_STEP_KW if _are_multiples(kw, POWER_STEP_KW) else 0.0
    for step_kwh in REGISTER_STEPS_KWH:
        if step_kwh / reading_hours > largest and _are_multiples(kw, step_kwh / reading_hours):
            largest = step_kwh / reading_hours
    return largest


@kernel
def smooth_lone_steps(kw: Floats, step_kw: float) -> int:
    """Replace the zeros and lone steps by their mean, in place, and return how many such steps there were."""
    if step_kw == 0:
        return 0
    is_quiet = np.zeros(len(kw), dtype=np.bool_)
    steps = 0
    for at in range(len(kw)):
        if abs(kw[at]) < 0.5 * step_kw:
            is_quiet[at] = True
        elif 0 < kw[at] < 1.5 * step_kw and (step_kw < FINE_STEP_KW or not _is_in_load(kw, at)):
            is_quiet[at] = True
            steps += 1
    quiet_kw = steps * step_kw / max(is_quiet.sum(), 1) if step_kw < BLIND_STEP_KW else 0.0
    for at in range(len(kw)):
        if is_quiet[at]:
            kw[at] = quiet_kw
    return steps


@kernel
def _are_multiples(kw: Floats, step_kw: float) -> bool:
    for value in kw:  # noqa: SIM110 (Numba can't compile a generator)
        if abs(value / step_kw - np.rint(value / step_kw)) > STEP_TOLERANCE:
            return False
    return True


@kernel
def _is_in_load(kw: Floats, at: int) -> bool:
    """Whether a reading is one of several in a row above zero. Gaps are passed over."""
    readings = 1
    for direction in (-1, 1):
        other = at + direction
        while 0 <= other < len(kw) and not kw[other] <= 0 and readings < LOAD_READINGS:
            readings += kw[other] > 0
            other += direction
    return readings >= LOAD_READINGS
