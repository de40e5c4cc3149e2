"""Where a row's time is written, and how those cells become minutes."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import tzinfo
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa

from lp_pipeline.ingest.cells import distinct
from lp_pipeline.ingest.columns.profile import Column
from lp_pipeline.ingest.readings.clock_changes import minutes_after_midnight, shifts_on
from lp_pipeline.ingest.time_reader import Moment, TimeReader
from lp_pipeline.ingest.times import number_of, split_span, split_timestamp
from lp_pipeline.methods.slots import DAY_MINUTES, Ints

UNREADABLE = -1

Cells = Mapping[int, pa.ChunkedArray]


class Minutes(NamedTuple):
    """Each row's wall-clock minutes since 1970, or UNREADABLE, and how the times were written."""

    values: Ints
    has_2400: bool = False
    has_clock: bool = True


@dataclass(frozen=True)
class Periods:
    """A day's intervals, numbered in place of a time of day."""

    first_number: int
    interval_minutes: int
    has_long_days: bool
    """Whether numbers run on past the usual last one, as they do when clocks go back."""
    count: int


@dataclass(frozen=True)
class Times:
    """A column of dates or timestamps, with the column of the time of day if that is another."""

    date: Column
    clock: Column | None = None
    periods: Periods | None = None
    """Set if ``clock`` holds period numbers."""
    half: Literal["start", "end"] | None = None
    """Which half to read, if each cell holds a span or numbers one."""
    zone: tzinfo | None = None
    """The zone of times that carry no offset, if it is not the site's."""
    dates_are_instants: bool = False
    """Whether only the dates are in that zone, as local midnights, and ``clock`` is local."""
    is_last_minute: bool = False
    """Whether each time is its interval's last minute, as 00:14 and 23:59 are. It is then read as the end."""

    @property
    def columns(self) -> list[Column]:
        return [self.date, self.clock] if self.clock else [self.date]

    @property
    def header(self) -> str:
        """The header of the column with the time of day."""
        return self.columns[-1].header

    def _moment(self, reader: TimeReader, stamp: str, clock: str | None) -> Moment | None:
        if self.half and clock is not None:
            clock = split_span(clock)[self.half == "end"]
        elif self.half:
            stamp, end = split_span(stamp)
            clock = end if self.half == "end" else None
        if clock is not None and clock.strip().isdecimal():
            clock = clock.strip().zfill(4)  # 0015 that has lost its zeros
        if self.dates_are_instants:
            return reader.moment(str(reader.day(stamp, self.zone)), clock)
        return reader.moment(stamp, clock, self.zone)

    def days(self, cells: Cells, reader: TimeReader) -> Ints:
        """Each row's date, in days since 1970, or UNREADABLE."""
        stamps, rows = distinct(cells[self.date.position])
        found = (reader.day(stamp, self.zone) for stamp in stamps.to_pylist())
        return np.array([number_of(day) if day else UNREADABLE for day in found], dtype=np.int64)[rows]

    def _period_starts(self, cells: Cells, reader: TimeReader, clock: Column, periods: Periods) -> Minutes:
        days = self.days(cells, reader)
        texts, rows = distinct(cells[clock.position])
        numbers = np.array([whole_number(text) for text in texts.to_pylist()], dtype=np.int64)[rows]
        elapsed = (numbers - periods.first_number) * periods.interval_minutes
        # On a day when clocks change, the numbers count the time elapsed if they fill just that day's length.
        shifts = shifts_on(days, reader.zone)
        counts_elapsed = (shifts > 0) & periods.has_long_days
        for short_day in np.unique(days[shifts < 0]):
            on_day = days == short_day
            counts_elapsed[on_day] = (elapsed[on_day] < DAY_MINUTES + shifts[on_day]).all()
        minutes = days * DAY_MINUTES + elapsed
        minutes[counts_elapsed] = minutes_after_midnight(days[counts_elapsed], elapsed[counts_elapsed], reader.zone)
        is_in_day = (days != UNREADABLE) & (elapsed >= 0) & (elapsed < DAY_MINUTES + shifts * counts_elapsed)
        minutes += periods.interval_minutes * (self.half == "end")
        return Minutes(np.where(is_in_day, minutes, UNREADABLE).astype(np.int32))

    def minutes(self, cells: Cells, reader: TimeReader) -> Minutes:
        """Each row's time. Each distinct cell, or pair of cells, is parsed once."""
        if self.clock and self.periods:
            return self._period_starts(cells, reader, self.clock, self.periods)
        distinct_stamps, rows = distinct(cells[self.date.position])
        stamps = distinct_stamps.to_pylist()
        if self.clock is None:
            moments = [self._moment(reader, stamp, None) for stamp in stamps]
        else:
            distinct_clocks, clock_rows = distinct(cells[self.clock.position])
            clocks = distinct_clocks.to_pylist()
            pairs, rows = distinct(pa.chunked_array([rows.astype(np.int64) * len(clocks) + clock_rows]))
            moments = []
            for pair in pairs.to_pylist():
                stamp_position, clock_position = divmod(pair, len(clocks))
                moments.append(self._moment(reader, stamps[stamp_position], clocks[clock_position]))
        distinct_minutes = [
            max(moment.minute + self.is_last_minute, UNREADABLE) if moment else UNREADABLE for moment in moments
        ]
        return Minutes(
            np.array(distinct_minutes, dtype=np.int32)[rows],
            has_2400=any(moment and moment.is_2400 for moment in moments),
            has_clock=any(moment and moment.has_clock for moment in moments),
        )

    @property
    def carries_offset(self) -> bool:
        """Whether its cells give their own offset from UTC."""
        clocks = (split_timestamp(cell)[1] for cell in self.date.distinct[:3])
        return not self.half and any(clock and clock.offset is not None for clock in clocks)


def whole_number(cell: str) -> int:
    """The small whole number in a cell such as ``7``, ``07``, ``7.``, ``7.0`` or ``HE07``, or UNREADABLE."""
    digits = re.sub(r"^[^\W\d]{1,3} ?|(?:点|时段|段|\.)$", "", cell.strip()).removesuffix(".0")
    return int(digits) if digits.isdecimal() and len(digits) <= 4 else UNREADABLE
