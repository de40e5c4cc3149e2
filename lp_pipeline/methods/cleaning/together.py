"""Faults that meters share. Customers act alone, so what many do at one moment is the collection system's doing."""

from dataclasses import replace

import numpy as np

from lp_pipeline.methods.cleaning.departures import WH_FACTOR
from lp_pipeline.methods.cleaning.evidence import RECENT_DAYS, Calendar, Suspicions
from lp_pipeline.methods.cleaning.findings import Fault
from lp_pipeline.methods.slots import SLOTS, Floats, Ints, Mask

HOUR_SLOTS = 4
# How many meters must share a fault, and what share of their file or of the site.
FEW = (3, 0.02)  # zeros from an odd hour
MANY = (5, 0.25)  # zeros from midnight, when shutdowns begin too; a wrong unit; a wrong clock
NEARLY_ALL = (10, 0.9)  # zeros from a public holiday, or for longer than the recent days show


def _company(keys: Ints, counts: Mask, groups: Ints, group_sizes: Ints) -> tuple[Ints, Floats]:
    """For each suspect, how many in its group that count have its key, and their share of the group."""
    _, label = np.unique(np.stack([groups, keys]), axis=1, return_inverse=True)
    company = np.bincount(label, weights=counts).astype(int)[label]
    return company, company / np.maximum(group_sizes[groups], 1)


def _is_shared(keys: Ints, counts: Mask, files: Ints, file_sizes: Ints, least: tuple[int, float]) -> Mask:
    """In the file, or across the site for an export that has a file for each meter."""
    least_meters, least_share = least
    is_shared = np.zeros(len(keys), dtype=bool)
    for groups, sizes in ((files, file_sizes), (np.zeros_like(files), file_sizes.sum(keepdims=True))):
        company, share = _company(keys, counts, groups, sizes)
        is_shared |= (company >= least_meters) & (share >= least_share)
    return is_shared


def _shared_zeros(zeros: Suspicions, is_home: Mask, files: Ints, file_sizes: Ints, calendar: Calendar) -> Mask:
    onset_slot = np.where(zeros.size > 0, -zeros.size, zeros.slots.argmax(axis=1)).astype(int)
    onset_hour = onset_slot // HOUR_SLOTS
    days_ago = -(onset_slot // SLOTS)
    is_dated = onset_slot > -RECENT_DAYS * SLOTS
    may_be_holiday = ~is_home & calendar.is_near_holiday[days_ago]
    is_telling = is_dated & ~may_be_holiday
    counts = ~zeros.is_excused
    is_shared = _is_shared(onset_hour, counts & is_telling, files, file_sizes, MANY) & is_telling
    at_odd_hour = is_telling & (onset_slot % SLOTS != 0)
    is_shared |= _is_shared(onset_hour, counts & at_odd_hour, files, file_sizes, FEW) & at_odd_hour
    return is_shared | _is_shared(np.zeros_like(onset_hour), counts, files, file_sizes, NEARLY_ALL)


def confirm_together(
    suspicions: Suspicions, is_home: Mask, files: Ints, file_sizes: Ints, calendar: Calendar
) -> Suspicions:
    """Make sure of the suspicions that enough meters share.

    Parameters
    ----------
    suspicions : Suspicions
        Those of the whole site.
    is_home, files : (suspects,) arrays
        Whether each suspect is a home, and the number of the file that delivered it.
    file_sizes : (files,) array
        How many meters other than chargers each file delivered.
    """
    is_sure = suspicions.is_sure.copy()
    rows = np.flatnonzero(suspicions.fault == Fault.ZEROS)
    is_sure[rows] = _shared_zeros(suspicions[rows], is_home[rows], files[rows], file_sizes, calendar)

    is_wrong_unit = (suspicions.fault == Fault.SCALE) & np.isin(suspicions.size, (WH_FACTOR, 1 / WH_FACTOR))
    is_wrong_clock = suspicions.fault == Fault.CLOCK_SHIFT
    # A shift is known only to the nearest block, so its direction is what meters share.
    for applies, keys in ((is_wrong_unit, suspicions.size > 1), (is_wrong_clock, suspicions.size > 0)):
        rows = np.flatnonzero(applies)
        is_sure[rows] |= _is_shared(keys[rows].astype(int), np.ones(len(rows), bool), files[rows], file_sizes, MANY)
    return replace(suspicions, is_sure=is_sure)
