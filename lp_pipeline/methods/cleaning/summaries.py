"""A meter's day or week in a few numbers. Reading months of these costs less than reading a week of curves."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from lp_pipeline.methods.cleaning import gaps
from lp_pipeline.methods.slots import SLOTS, Floats, Ints, Mask

BLOCKS = 12
BLOCK_SLOTS = SLOTS // BLOCKS
WEEK_DAYS = 7
LEAST_KNOWN_DAYS = 4  # any seven days in a row have this many in one calendar week
LEAST_LIVE_DAYS = 3  # so that one faulty day cannot set the week's median
KEPT_BITS = 8  # of each two-hour mean, which is then within 0.4% and takes under half of the room on disk
NAN = np.float32(np.nan)


@dataclass(frozen=True)
class Summary:
    """Days or weeks of readings as delivered. The arrays share their first axes, and are NaN where nothing is known."""

    profile_kw: Floats
    """The mean load in each two-hour block, along the last axis."""
    min_kw: Floats
    """The lowest reading other than zero."""
    max_kw: Floats
    """The highest reading other than zero."""
    zero_slots: Floats
    """How many slots read exactly zero."""

    @classmethod
    def unknown(cls, *shape: int) -> "Summary":
        """Summaries of that shape, to be filled in."""
        return cls(np.full((*shape, BLOCKS), NAN), np.full(shape, NAN), np.full(shape, NAN), np.full(shape, NAN))

    @classmethod
    def stack(cls, summaries: Sequence["Summary"]) -> "Summary":
        """One after another, along a new first axis."""
        return cls(*map(np.stack, zip(*(summary.arrays for summary in summaries), strict=True)))

    @property
    def arrays(self) -> list[Floats]:
        return [getattr(self, field.name) for field in fields(self)]

    def __getitem__(self, index: Any) -> "Summary":
        return Summary(*(array[index] for array in self.arrays))

    def __setitem__(self, index: Any, other: "Summary") -> None:
        for array, values in zip(self.arrays, other.arrays, strict=True):
            array[index] = values
        for derived in ("level_kw", "base_kw"):
            self.__dict__.pop(derived, None)

    def where(self, keep: Mask, other: "Summary") -> "Summary":
        """These for the meters to keep, and the other's for the rest."""
        pairs = zip(self.arrays, other.arrays, strict=True)
        return Summary(*(np.where(keep if ours.ndim == 1 else keep[:, None], ours, theirs) for ours, theirs in pairs))

    def scaled(self, scale: Floats) -> "Summary":
        """As if each reading had been multiplied. A scale of NaN leaves nothing known."""
        scale = scale.astype(np.float32)
        ends_kw = np.stack([self.min_kw * scale, self.max_kw * scale])
        zero_slots = np.where(np.isnan(scale), NAN, self.zero_slots)
        return Summary(self.profile_kw * scale[..., None], ends_kw.min(axis=0), ends_kw.max(axis=0), zero_slots)

    @cached_property
    def level_kw(self) -> Floats:
        """The mean size of the load, whether drawn or exported."""
        return mean_size(self.profile_kw)

    @cached_property
    def base_kw(self) -> Floats:
        """The size of the quietest block. A holiday lowers the level and leaves this; a wrong ratio moves both."""
        return np.moveaxis(np.abs(self.profile_kw), -1, 0).copy().min(axis=0)

    @property
    def peak_kw(self) -> Floats:
        return np.maximum(self.max_kw, -self.min_kw)


def mean_size(profile_kw: Floats) -> Floats:
    """The mean absolute value over the blocks. NumPy's own mean is several times slower along so short an axis."""
    return np.einsum("...b->...", np.abs(profile_kw)) / np.float32(BLOCKS)


def _coarse(values: Floats) -> Floats:
    fraction, exponent = np.frexp(values)
    return np.ldexp(np.round(fraction * 2**KEPT_BITS), exponent - KEPT_BITS)


def summarise_day(kw: Floats) -> Summary:
    """Summarise ``(meters, 96)`` readings. Gaps are bridged by straight lines, if half of the day is there."""
    bridged_kw = np.array(kw, dtype=np.float32, order="C")
    gaps.fill_by_spline(bridged_kw, gaps.LINEAR)
    bridged_kw[2 * np.count_nonzero(np.isnan(kw), axis=1) > SLOTS] = NAN
    profile_kw = np.einsum("mbs->mb", bridged_kw.reshape(-1, BLOCKS, BLOCK_SLOTS)) / np.float32(BLOCK_SLOTS)
    is_zero = kw == 0
    live_kw = np.where(is_zero, NAN, kw).astype(np.float32, copy=False)
    zero_slots = np.count_nonzero(is_zero, axis=1).astype(np.float32)
    return Summary(_coarse(profile_kw), np.fmin.reduce(live_kw, axis=1), np.fmax.reduce(live_kw, axis=1), zero_slots)


def closing_gap_slots(kw: Floats) -> Ints:
    """How many slots at the end of each meter's day are zero or missing."""
    is_live = np.abs(kw[:, ::-1]) > 0
    return np.where(is_live.any(axis=1), is_live.argmax(axis=1), SLOTS)


def summarise_week(days: Summary) -> Summary:
    """From ``(7, meters)`` days, the median of each figure over the days that had any load, and the zeros of all.

    A fault of up to three days hardly moves a median. A week with too few days is unknown, and so is its number of
    zeros if a day that is missing might have had the only ones.
    """
    is_live = days.level_kw > 0
    known_days = np.count_nonzero(~np.isnan(days.level_kw), axis=0)
    is_enough = (known_days >= LEAST_KNOWN_DAYS) & (np.count_nonzero(is_live, axis=0) >= LEAST_LIVE_DAYS)
    counts = is_live & is_enough
    zero_slots = np.nansum(days.zero_slots, axis=0)
    is_counted = is_enough & ((zero_slots > 0) | (known_days == WEEK_DAYS))
    return Summary(
        median_of_known(np.where(counts[..., None], days.profile_kw, NAN)),
        median_of_known(np.where(counts, days.min_kw, NAN)),
        median_of_known(np.where(counts, days.max_kw, NAN)),
        np.where(is_counted, zero_slots, NAN),
    )


def median_of_known(values: Floats) -> Floats:
    """Along the first axis, the middle value that is not NaN, or the higher of two. It never averages a fault in."""
    middle = np.count_nonzero(~np.isnan(values), axis=0) // 2
    return np.take_along_axis(np.sort(values, axis=0), middle[None], axis=0)[0]


def as_curves(profile_kw: Floats) -> Floats:
    """``(meters, 12)`` profiles as 96 slots, on straight lines between the middles of the blocks."""
    middles = (np.arange(BLOCKS) + 0.5) * BLOCK_SLOTS
    weights = [np.interp(np.arange(SLOTS) + 0.5, middles, block, period=SLOTS) for block in np.eye(BLOCKS)]
    return np.einsum("mb,bs->ms", profile_kw, np.array(weights, dtype=np.float32))
