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
MOST_CODES = 65535
MOST_STEPS = 2e9  # an offset has 32 bits
MOST_MISFITS = SLOTS // 3  # with more exceptions than this, a plain list is no larger


class Packed(NamedTuple):
    decimals: Ints
    """``NOT_PACKED`` for a row that has no such form."""
    offsets: Ints
    words: Ints
    """``(24, rows)``: twelve of low bytes, then twelve of high bytes."""


@kernel
def _fit(curve: Floats, steps_per_kw: float, most_misfits: int, steps: Floats) -> int:
    """Count the values that are no whole number of steps, giving up past a limit. ``steps`` gets the others."""
    misfits = 0
    for slot in range(SLOTS):
        value = curve[slot]
        whole = np.rint(value * steps_per_kw)
        steps[slot] = np.nan
        if abs(whole) < MOST_STEPS and np.float32(whole / steps_per_kw) == value:
            steps[slot] = whole
        elif not np.isnan(value):
            misfits += 1
            if misfits > most_misfits:
                break
    return misfits


@kernel
def _best_decimals(curve: Floats, steps: Floats) -> int:
    """The fewest decimals that fit every value, or else the most values. ``steps`` is left with their counts."""
    for places in range(MOST_DECIMALS + 1):
        if _fit(curve, 10.0**places, 0, steps) == 0:
            return places
    best = NOT_PACKED
    allowed = MOST_MISFITS
    # The last place is left out: filled values fit it now and then by chance, and every code would be ten times larger.
    for places in range(MOST_DECIMALS):
        misfits = _fit(curve, 10.0**places, allowed, steps)
        if misfits <= allowed:
            best = places
            allowed = misfits - 1
    if best not in (NOT_PACKED, MOST_DECIMALS - 1):
        _fit(curve, 10.0**best, MOST_MISFITS, steps)
    return best


@kernel
def _pack(kw: Floats, wanted: Mask, decimals: Ints, offsets: Ints, planes: Ints) -> None:
    steps = np.empty(SLOTS)
    for row in range(len(kw)):
        places = _best_decimals(kw[row], steps) if wanted[row] else NOT_PACKED
        if places == NOT_PACKED:
            continue
        lowest = np.inf
        highest = -np.inf
        for step in steps:
            lowest = step if step < lowest else lowest
            highest = step if step > highest else highest
        if highest - lowest >= MOST_CODES:
            continue
        decimals[row] = places
        offsets[row] = lowest if lowest <= highest else 0
        for slot in range(SLOTS):
            code = 0 if np.isnan(steps[slot]) else int(steps[slot] - lowest) + 1
            planes[slot // 8, row, slot % 8] = code & 255
            planes[WORDS + slot // 8, row, slot % 8] = code >> 8


@kernel
def _unpack(planes: Ints, steps_per_kw: Floats, offsets: Ints, kw: Floats) -> None:
    for row in range(len(kw)):
        zero_steps = offsets[row] - 1.0
        for word in range(WORDS):
            for byte in range(8):
                code = planes[word, row, byte] + 256.0 * planes[WORDS + word, row, byte]
                kw[row, 8 * word + byte] = (code + zero_steps) / steps_per_kw[row] if code else np.nan


def pack(kw: Floats, wanted: Mask) -> Packed:
    """Pack the wanted rows where they can be. A value that doesn't fit its row's step is packed as missing."""
    decimals = np.full(len(kw), NOT_PACKED, dtype=np.int8)
    offsets = np.zeros(len(kw), dtype=np.int32)
    planes = np.zeros((2 * WORDS, len(kw), 8), dtype=np.uint8)
    _pack(for_kernel(kw, np.float32), for_kernel(wanted, bool), decimals, offsets, planes)
    return Packed(decimals, offsets, planes.view("<i8")[:, :, 0])


def unpack(packed: Packed) -> Floats:
    """A row that is not packed is all missing."""
    planes = for_kernel(packed.words, "<i8")[:, :, None].view(np.uint8)
    steps_per_kw = (10.0 ** np.arange(MOST_DECIMALS + 1))[packed.decimals]
    kw = np.empty((len(packed.decimals), SLOTS), dtype=np.float32)
    offsets = for_kernel(packed.offsets, np.int32)
    _unpack(for_kernel(planes, np.uint8), steps_per_kw, offsets, kw)
    return kw
