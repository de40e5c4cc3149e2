"""Where daylight saving skips or repeats wall-clock time."""

from datetime import date, datetime, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from lp_pipeline.days import days_between
from lp_pipeline.ingest.times import EPOCH, day_of
from lp_pipeline.ingest.zones import local_minutes
from lp_pipeline.methods.slots import DAY_MINUTES, SLOT_MINUTES, SLOTS, Ints, stretches

MINUTE = timedelta(minutes=1)


@cache
def clock_changes(zone: ZoneInfo, first_day: date, last_day: date) -> tuple[Ints, Ints]:
    """The skipped and the repeated periods, each as ``(periods, 2)`` wall-clock minutes since 1970."""
    skipped: list[tuple[int, int]] = []
    repeated: list[tuple[int, int]] = []
    for day in days_between(first_day, last_day):
        midnight = datetime.combine(day, time())
        if zone.utcoffset(midnight - MINUTE) == zone.utcoffset(midnight + timedelta(days=1, hours=3)):
            continue
        moments = [(midnight + slot * SLOT_MINUTES * MINUTE).replace(tzinfo=zone) for slot in range(SLOTS)]
        # Python's ``fold`` changes the instant that a wall-clock time means only where it is skipped or repeated.
        shifts = np.array([moment.timestamp() - moment.replace(fold=1).timestamp() for moment in moments])
        origin = (midnight - EPOCH) // MINUTE
        for periods, mask in ((skipped, shifts > 0), (repeated, shifts < 0)):
            periods += [(origin + start * SLOT_MINUTES, origin + end * SLOT_MINUTES) for start, end in stretches(mask)]
    return np.array(skipped, dtype=np.int64).reshape(-1, 2), np.array(repeated, dtype=np.int64).reshape(-1, 2)


def _midnight_offsets(days: Ints, zone: ZoneInfo) -> Ints:
    """The minutes by which the zone is ahead of UTC as each day starts. Days are counted from 1970."""
    distinct_days, rows = np.unique(days, return_inverse=True)
    offsets = [zone.utcoffset(datetime.combine(day_of(day), time())) or timedelta() for day in distinct_days]
    return np.array([offset // MINUTE for offset in offsets], dtype=np.int64)[rows].reshape(days.shape)


def shifts_on(days: Ints, zone: ZoneInfo) -> Ints:
    """The minutes by which each day is longer than 24 hours: 60 when clocks go back, and -60 when they go forward."""
    return _midnight_offsets(days, zone) - _midnight_offsets(days + 1, zone)


def minutes_after_midnight(days: Ints, elapsed_minutes: Ints, zone: ZoneInfo) -> Ints:
    """The wall-clock minutes since 1970 when so much time has passed in each day."""
    return local_minutes(days * DAY_MINUTES - _midnight_offsets(days, zone) + elapsed_minutes, zone)
