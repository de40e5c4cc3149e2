"""Curves as 16-bit counts of a decimal step, which is how meters give them. Nothing is lost.

A row's values are ``(code - 1 + offset) / 10 ** decimals``, and code 0 is a missing value. The codes' low and high
bytes are kept apart, since the high ones compress far better, eight to a 64-bit word, which SQL can take apart.
"""

from typing import NamedTuple

import numpy as np

from lp_pipeline.methods.compiled import for_kernel, kernel
from lp_pipeline.methods.slots import SLOTS, Floats, Ints, Mask

WORDS = SLOTS // 8
NOT_PACKED = -1
MOST_DECIMALS = 4
STEPS_PER_KW = 10.0 ** np.arange(MOST_DECIMALS + 1)
MOST_CODES = 65535
MOST_STEPS = 2_000_000_000  # an offset has 32 bits
MOST_MISFITS = SLOTS // 3  # with more exceptions than this, a plain list is no larger


class Packed(NamedTuple):
    decimals: Ints
    """``NOT_PACKED`` for a row that has no such form."""
    offsets: Ints
    words: Ints
    """``(rows, 24)``: twelve of low bytes, then twelve of high bytes."""


@kernel
def _fit(kw: Floats, row: int, steps_per_kw: float, steps: Floats) -> int:
    """Count a row's values that are no whole number of steps. ``steps`` gets the others, and NaN for those."""
    misfits = 0
    for slot in range(SLOTS):  # with no branch, so that it compiles to vector instructions
        value = kw[row, slot]
        whole = np.rint(value * steps_per_kw)
        fits = (abs(whole) < MOST_STEPS) & (np.float32(whole / steps_per_kw) == value)
        steps[slot] = whole if fits else np.nan
        misfits += not (fits | np.isnan(value))
    return misfits


@kernel
def _best_decimals(kw: Floats, row: int, steps: Floats) -> int:
    """The fewest decimals that fit every value, or else the most values. ``steps`` is left with their counts."""
    best = NOT_PACKED
    allowed = MOST_MISFITS
    for places in range(MOST_DECIMALS + 1):
        misfits = _fit(kw, row, STEPS_PER_KW[places], steps)
        if misfits == 0:
            return places
        # Filled values fit the last place now and then by chance, and every code would be ten times larger.
        if misfits <= allowed and places < MOST_DECIMALS:
            best = places
            allowed = misfits - 1
    if best != NOT_PACKED:
        _fit(kw, row, STEPS_PER_KW[best], steps)
    return best


@kernel
def _pack(kw: Floats, wanted: Mask, decimals: Ints, offsets: Ints, planes: Ints) -> None:
    steps = np.empty(SLOTS)
    for row in range(len(kw)):
        places = _best_decimals(kw, row, steps) if wanted[row] else NOT_PACKED
        if places == NOT_PACKED:
            continue
        lowest = MOST_STEPS
        highest = -MOST_STEPS
        for slot in range(SLOTS):
            is_missing = np.isnan(steps[slot])
            lowest = min(lowest, int(MOST_STEPS if is_missing else steps[slot]))
            highest = max(highest, int(-MOST_STEPS if is_missing else steps[slot]))
        if highest - lowest >= MOST_CODES:
            continue
        decimals[row] = places
        offsets[row] = lowest if lowest <= highest else 0
        for slot in range(SLOTS):
            code = int(0.0 if np.isnan(steps[slot]) else steps[slot] - lowest + 1)
            planes[row, slot] = code & 255
            planes[row, SLOTS + slot] = code >> 8


@kernel
def _unpack(planes: Ints, steps_per_kw: Floats, offsets: Ints, kw: Floats) -> None:
    for row in range(len(kw)):
        zero_steps = offsets[row] - 1.0
        divisor = steps_per_kw[row]
        for slot in range(SLOTS):
            code = planes[row, slot] + 256.0 * planes[row, SLOTS + slot]
            value = (code + zero_steps) / divisor
            kw[row, slot] = value if code else np.nan


def pack(kw: Floats, wanted: Mask) -> Packed:
    """Pack the wanted rows where they can be. A value that doesn't fit its row's step is packed as missing."""
    decimals = np.full(len(kw), NOT_PACKED, dtype=np.int8)
    offsets = np.zeros(len(kw), dtype=np.int32)
    planes = np.zeros((len(kw), 2 * SLOTS), dtype=np.uint8)
    _pack(for_kernel(kw, np.float32), for_kernel(wanted, bool), decimals, offsets, planes)
    return Packed(decimals, offsets, planes.view("<i8"))


def unpack(packed: Packed) -> Floats:
    """A row that is not packed is all missing."""
    planes = for_kernel(packed.words, "<i8").view(np.uint8)
    kw = np.empty((len(packed.decimals), SLOTS), dtype=np.float32)
    _unpack(planes, STEPS_PER_KW[packed.decimals], for_kernel(packed.offsets, np.int32), kw)
    return kw
