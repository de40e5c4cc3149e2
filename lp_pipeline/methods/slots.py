"""The day's 96 quarter-hour slots, and the quality code that each one carries."""

import re
from collections.abc import Iterable
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from lp_pipeline.messages import Message

SLOT_MINUTES = 15
SLOTS = 96
SLOT_HOURS = SLOT_MINUTES / 60
DAY_MINUTES = SLOTS * SLOT_MINUTES
WHOLE_SLOT_INTERVALS = (15, 30, 60)  # the intervals, in minutes, whose readings each fill whole slots
KW_PER_AMP = 0.22  # one phase at 220 V

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Mask = NDArray[np.bool_]


class Quality(IntEnum):
    """Where a slot's value came from. From MISSING to ESTIMATED, the code says why the value is not a measured one."""

    MEASURED = 0
    RESAMPLED = 1
    MISSING = 2
    SENTINEL = 3
    SPIKE = 4
    STUCK = 5
    REGISTER_GLITCH = 6
    ESTIMATED = 7
    """The tests of the whole day found the reading surely wrong."""
    DOUBTFUL = 8
    """Those tests suspect the reading, but it is kept."""
    RESCALED = 9
    """The reading times the scale that a person gave."""


def is_imputed(quality: Ints) -> Mask:
    """Which slots are gaps, filled or not."""
    return (quality >= int(Quality.MISSING)) & (quality <= int(Quality.ESTIMATED))


def is_suspect(quality: Ints) -> Mask:
    """Which slots come from a meter that failed a test of its whole day, whether estimated or kept."""
    return (quality == int(Quality.ESTIMATED)) | (quality == int(Quality.DOUBTFUL))


def only_measured(kw: Floats, quality: Ints) -> Floats:
    """The curves with NaN in place of their imputed slots."""
    return np.where(is_imputed(quality), np.float32(np.nan), kw)


def slots_per_reading(interval_minutes: Ints) -> Ints:
    """How many slots repeat each of a meter's readings: 4 for an hourly one, and 1 if they fill no whole slots."""
    return np.where(np.isin(interval_minutes, WHOLE_SLOT_INTERVALS), interval_minutes // SLOT_MINUTES, 1)


def clock(slot: int) -> str:
    """The time at which a zero-based slot starts, such as ``09:15``."""
    hour, minute = divmod(slot * SLOT_MINUTES, 60)
    return f"{hour:02d}:{minute:02d}"


def period_slots(period: str) -> tuple[int, int]:
    """The first slot of ``"09:00-11:00"`` and the slot after its last."""
    match = re.fullmatch(r"\s*(\d\d?):(00|15|30|45)\s*-\s*(\d\d?):(00|15|30|45)\s*", period)
    if match:
        start_hour, start_minute, end_hour, end_minute = map(int, match.groups())
        start = (start_hour * 60 + start_minute) // SLOT_MINUTES
        end = (end_hour * 60 + end_minute) // SLOT_MINUTES
        if start != end and start < SLOTS and end <= SLOTS:
            return start, end
    raise ValueError(Message("parameters.bad_period", period=repr(period)))


def period_mask(periods: Iterable[str]) -> Mask:
    """The slots inside any of the periods. A period may wrap round midnight."""
    mask = np.zeros(SLOTS, dtype=bool)
    for start, end in map(period_slots, periods):
        length = end - start if end > start else end + SLOTS - start
        mask[(start + np.arange(length)) % SLOTS] = True
    return mask


def mask_periods(mask: Mask) -> list[str]:
    """The reverse of ``period_mask``. A period that wraps round midnight comes as two."""
    return [f"{clock(start)}-{clock(end)}" for start, end in stretches(mask)]


def stretches(mask: Mask) -> list[tuple[int, int]]:
    """Each run of True as ``(start, end)``, with the end excluded."""
    edges = np.flatnonzero(np.diff(mask.astype(np.int8), prepend=0, append=0))
    return [(int(start), int(end)) for start, end in zip(edges[::2], edges[1::2], strict=True)]


def longest_run(mask: Mask) -> slice:
    """The longest run of True within the day; the first, if several tie."""
    runs = [slice(start, end) for start, end in stretches(mask)]
    return max(runs, key=lambda run: run.stop - run.start)
