"""What the layouts with a time on each row share."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lp_pipeline.ingest.columns import vocabulary as words
from lp_pipeline.ingest.columns.block_reader import BlockReader
from lp_pipeline.ingest.columns.durations import Durations, find_durations
from lp_pipeline.ingest.columns.roles import Roles
from lp_pipeline.ingest.columns.table import Table
from lp_pipeline.ingest.columns.time_columns import INTERVALS, Timing, span_minutes
from lp_pipeline.ingest.columns.times import UNREADABLE
from lp_pipeline.ingest.problems import Refusal
from lp_pipeline.ingest.quantities import Quantity
from lp_pipeline.ingest.readings.clock_changes import clock_changes
from lp_pipeline.ingest.readings.collector import Collector
from lp_pipeline.ingest.readings.rows import Channel
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import SLOT_MINUTES, Ints, Mask

MIXED_SLOT_SHARE = 0.02  # a meter may be reprogrammed at any minute


def timing_for(table: Table, timing: Timing, quantity: Quantity) -> Timing:
    """A register is read at an instant, so beside a start and an end it must be told which."""
    if quantity.measure != "register" or not (timing.ends or timing.times.periods):
        return timing
    both = {"start": timing.times, "end": timing.ends}
    given = {table.named(key) for key in ("time_column", "clock_column")}
    named = [stamp for stamp, times in both.items() if times and times.columns[-1] in given]
    stamp = table.source.stamp or (named[0] if len(named) == 1 and timing.ends else None)
    if stamp is None and timing.ends and not timing.times.half:
        choices = [
            {"clock_column" if times.clock else "time_column": times.columns[-1].setting}
            for times in (timing.times, timing.ends)
        ]
        raise Refusal(Message("cause.register_with_span"), Message("remedy.choose_times"), choices)
    if stamp is None:
        choices = [{"stamp": "start"}, {"stamp": "end"}]
        raise Refusal(Message("cause.register_with_span"), Message("remedy.set_stamp"), choices)
    times = timing.times
    if stamp == "end" and timing.ends:
        times = timing.ends
    elif stamp == "end" and times.periods:
        times = replace(times, half="end")
    return replace(timing, times=times, ends=None)


def durations_for(roles: Roles, timing: Timing) -> Durations | None:
    """Find the column of lengths, and give it its role. Rows that have their ends need none."""
    durations = None if timing.ends else find_durations(roles, timing.sample_minutes)
    roles.duration = durations.column if durations else None
    roles.explain(roles.duration)
    return durations


def _check_slots_unmixed(reader: BlockReader, minutes: Ints, lengths: Ints, is_usable: Mask) -> None:
    """Each length is resampled by itself, so a quarter hour that has two would lose the energy of one."""
    if not (lengths[is_usable] % SLOT_MINUTES).any() or len(np.unique(lengths[is_usable])) == 1:
        return
    meters = np.zeros_like(minutes) if reader.meter_of_row is None else reader.meter_of_row
    rows = np.column_stack([meters, minutes // SLOT_MINUTES, lengths])[is_usable]
    slots_and_lengths = np.unique(rows, axis=0)
    slots = len(np.unique(slots_and_lengths[:, :2], axis=0))
    if len(slots_and_lengths) - slots > MIXED_SLOT_SHARE * slots:
        raise Refusal(Message("cause.lengths_mixed_in_slots"), Message("remedy.export_one_interval"))


class TimedRows:
    """Reads the times of a sheet's blocks, and says under which channel each row's readings go."""

    def __init__(self, table: Table, timing: Timing, durations: Durations | None, collector: Collector) -> None:
        self._durations = durations
        self._table = table
        self._timing = timing
        self._collector = collector
        self._has_rows = False
        self._has_clock = False

    def minutes(self, reader: BlockReader) -> Ints:
        """Each row's time. Rows with none, or outside the site's days, are rejected."""
        times = self._timing.times
        minutes = times.minutes(reader.cells, reader.conventions.times)
        fault = Message("cell.date_and_time_unreadable") if times.clock else Message("cell.not_timestamp")
        reader.rows.reject(minutes.values == UNREADABLE, times.date.position, fault)
        self._collector.check_minutes(minutes.values, reader.rows.reject_all)
        self._collector.has_2400 |= minutes.has_2400
        self._has_clock |= minutes.has_clock
        self._has_rows |= bool(reader.rows.good.any())
        return minutes.values

    def _lengths(self, starts: Ints, ends: Ints) -> Ints:
        """Each span's minutes, allowing for a change of the clocks within it."""
        context = self._table.context
        lengths = span_minutes(starts, ends)
        skipped, repeated = clock_changes(context.zone, context.first_day, context.last_day)
        for first, last in skipped:
            lengths = np.where((starts < first) & (ends >= last), lengths - (last - first), lengths)
        for first, last in repeated:
            goes_back = (first <= ends) & (ends <= starts) & (starts < last)
            lengths = np.where(goes_back, span_minutes(starts, ends + last - first), lengths)
        return lengths

    def channels(self, reader: BlockReader, starts: Ints, channel: Channel) -> Iterator[tuple[Channel, Mask]]:
        """The channel with its timing filled in, and its rows. Spans of different lengths give one each."""
        timing = self._timing
        interval = (
            timing.times.periods.interval_minutes if timing.times.periods else self._table.source.interval_minutes
        )
        is_name_known = timing.times.columns[-1].name in words.TIME_NAMES
        channel = replace(channel, stamp=timing.stamp, interval_minutes=interval, starts_by_default=is_name_known)
        if timing.ends:
            ends = timing.ends.minutes(reader.cells, reader.conventions.times).values
            lengths = self._lengths(starts, ends)
            is_usable = np.isin(lengths, INTERVALS) & (ends != UNREADABLE)
            reader.rows.reject(~is_usable, timing.ends.columns[-1].position, Message("cell.not_interval_end"))
        elif self._durations and channel.quantity.measure != "register":
            position = self._durations.column.position
            lengths = self._durations.minutes(reader.cells[position])
            is_usable = np.isin(lengths, INTERVALS)
            reader.rows.reject(~is_usable, position, Message("cell.not_interval_length"))
            channel = replace(channel, stamp=timing.stamp or self._durations.stamp)
        else:
            yield channel, np.ones(len(starts), dtype=bool)
            return
        _check_slots_unmixed(reader, starts, lengths, is_usable)
        for length in np.unique(lengths[is_usable]).tolist():
            yield replace(channel, interval_minutes=length), lengths == length

    def check_has_clock(self) -> None:
        """Refuse a sheet whose times turned out to be dates alone."""
        if self._has_rows and not self._has_clock:
            raise Refusal(Message("cause.no_time_of_day"), Message("remedy.export_curve"))
