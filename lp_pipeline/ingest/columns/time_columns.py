"""Choose the columns that say when each reading was taken."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from lp_pipeline.ingest.columns import vocabulary as words
from lp_pipeline.ingest.columns.header import MOST_NUMBERS_IN_NOTES
from lp_pipeline.ingest.columns.profile import Column, Content, is_date_number
from lp_pipeline.ingest.columns.table import Table, narrowed
from lp_pipeline.ingest.columns.time_zone import stated_zone, zone_of
from lp_pipeline.ingest.columns.times import UNREADABLE, Periods, Times, whole_number
from lp_pipeline.ingest.problems import NoCurves, Refusal, shown
from lp_pipeline.ingest.quantities import unit_in
from lp_pipeline.ingest.readings.rows import Stamp
from lp_pipeline.ingest.time_reader import ORDER_WORDS, TimeReader
from lp_pipeline.ingest.times import clock_of, split_span, split_timestamp
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import DAY_MINUTES, Ints

INTERVALS = (1, 2, 3, 5, 6, 10, 12, 15, 20, 30, 60)
PERIOD_MINUTES = (60, 30, 15, 10, 5)
LEAST_PERIODS = 8
JUDGED_CELLS = 200
DATE_OR_CLOCK = re.compile(r"\d[-/.:]\d|\d{4}")


@dataclass(frozen=True)
class Timing:
    """When the readings of a table with a time on each row were taken."""

    times: Times
    ends: Times | None
    """Set if each row gives its end too. ``times`` are then the starts."""
    stamp: Stamp | None
    """What ``times`` label, if the settings or the columns say."""
    sample_minutes: Ints

    @property
    def columns(self) -> list[Column]:
        return list(dict.fromkeys(self.times.columns + (self.ends.columns if self.ends else [])))


def stamp_in(header: str) -> Stamp | None:
    """Whether a header says that its times are starts or ends."""
    says_end = words.END.are_in(header)
    if says_end == words.START.are_in(header):
        return None
    return "end" if says_end else "start"


def span_minutes(starts: Ints, ends: Ints) -> Ints:
    """How long spans are. One that ends a minute short, as 00:00 to 00:14 does, is whole."""
    lengths = ends - starts
    lengths = np.where(lengths <= 0, lengths + DAY_MINUTES, lengths)  # 23:45 to 00:00, under one date
    return lengths + (lengths % 5 == 4)


def _mostly(is_true: list[bool] | np.ndarray) -> bool:
    return len(is_true) > 0 and bool(np.mean(is_true) >= 0.8)


class TimeFinder:
    """Lists the ways in which a table's rows could be timed, and chooses among them."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._given = [column for key in ("date_column", "clock_column", "time_column") if (column := table.named(key))]
        self._columns = [column for column in table.columns if column in self._given or column in table.free_columns]
        self._sampled: dict[Times, Ints] = {}

    def _is_named(self, column: Column) -> bool:
        return column in self._given or column.name in words.TIME_NAMES

    def _holds_date_numbers(self, column: Column) -> bool:
        if column.content is not Content.NUMBER or unit_in(column.header) or column.name in words.ID_NAMES:
            return False
        cells = column.distinct[:JUDGED_CELLS]
        if self._is_named(column):
            return _mostly([bool(split_timestamp(cell)[0]) for cell in cells])
        return all(is_date_number(cell, self._table.context) for cell in cells)

    @cached_property
    def dated(self) -> list[Column]:
        """The columns of dates. Numbers count only if their header says so, or if no date is written out."""
        written = [column for column in self._columns if column.content is Content.DATE]
        numbers = [column for column in self._columns if self._is_named(column) or not written]
        dated = written + [column for column in numbers if self._holds_date_numbers(column)]
        # A column so named, of cells that can't be read, is better reported row by row.
        unreadable = [column for column in self._columns if column.content in (Content.TEXT, Content.EMPTY)]
        dated = dated or [column for column in unreadable if self._is_named(column)]
        if not dated:
            cause = Message("cause.no_date_column", columns=self._table.listing)
            is_cover_sheet = self._table.row_count <= MOST_NUMBERS_IN_NOTES
            raise (NoCurves if is_cover_sheet else Refusal)(cause, Message("remedy.add_date_column"))
        return sorted(dated, key=lambda column: column.position)

    def _sample(self, times: Times) -> Ints:
        """The sampled rows' minutes, under whichever order of day and month reads the most of them."""
        if times not in self._sampled:
            table = self._table
            cells = {column.position: pa.chunked_array([column.cells], pa.string()) for column in times.columns}
            zoned = replace(times, zone=stated_zone(table, times))
            attempts = []
            for order in [table.source.date_order] if table.source.date_order else ORDER_WORDS:
                attempts.append(zoned.minutes(cells, TimeReader(order, table.context.zone, range(0), ())).values)
                if (attempts[-1] != UNREADABLE).all():
                    break
            self._sampled[times] = min(attempts, key=lambda minutes: np.count_nonzero(minutes == UNREADABLE))
        return self._sampled[times]

    def _clock_minutes(self, times: Times) -> Ints:
        """The different times of day in the sample, in order."""
        minutes = self._sample(times)
        return np.unique(minutes[minutes != UNREADABLE] % DAY_MINUTES)

    def times_vary(self) -> bool:
        """Whether the sampled rows have more than two times of day."""
        has_clocks = any(column.content is Content.CLOCK and len(column.distinct) > 2 for column in self._columns)
        return has_clocks or len(self._clock_minutes(self._written(self.day_column()))) > 2

    def _written(self, date: Column, clock: Column | None = None) -> Times:
        """Times from these columns. Cells such as ``04:00-05:00`` are spans if their ends move, and else offsets."""
        cells = (clock or date).distinct[:JUDGED_CELLS]
        ends = [split_span(cell)[1] for cell in cells]
        could_be_offsets = all(split_timestamp(cell)[0] or clock_of(cell) for cell in cells[:2]) and len(set(ends)) <= 2
        is_span = _mostly([bool(end) for end in ends]) and (clock is not None or not could_be_offsets)
        has_instants = clock is not None and self._holds_midnight_instants(date)
        return Times(date, clock, half="start" if is_span else None, dates_are_instants=has_instants)

    def _holds_midnight_instants(self, date: Column) -> bool:
        """Whether dates are local midnights written in another zone, as Spark writes them."""
        clocks = (split_timestamp(cell)[1] for cell in date.distinct[:JUDGED_CELLS])
        return any(clock and clock.seconds for clock in clocks) and not self._clock_minutes(Times(date)).any()

    def _by_name(self, columns: list[Column], names: list[str]) -> list[Column]:
        """Narrow columns to the one that settings name, or else to those with the earliest of the names."""
        first_name = next((name for name in names if any(column.name == name for column in columns)), None)
        return narrowed(columns, lambda column: column in self._given, lambda column: column.name == first_name)

    def _ask(self, options: list[Times]) -> Refusal:
        choices = []
        for times in options:
            if times.clock:
                choices.append({"date_column": times.date.setting, "clock_column": times.clock.setting})
            else:
                choices.append({"time_column": times.date.setting})
        names = [column.shown for column in dict.fromkeys(column for times in options for column in times.columns)]
        return Refusal(Message("cause.several_time_columns", names=names), Message("remedy.choose_times"), choices)

    def day_column(self) -> Column:
        """The column that gives each row's day."""
        columns = self._by_name(self.dated, [*words.DATE_NAMES, *words.STAMP_NAMES])
        columns = narrowed(
            columns,
            lambda column: not self._clock_minutes(Times(column)).any(),
            lambda column: stamp_in(column.header) != "end",
        )
        if any(column.cells != columns[0].cells for column in columns):
            raise self._ask([Times(column) for column in columns])
        return columns[0]

    def days(self) -> Times:
        """The dates of a table with a row for each day."""
        times = Times(self.day_column())
        return replace(times, zone=zone_of(self._table, times, self._sample(times)))

    def _periods(self, column: Column) -> Periods | None:
        """How a column numbers the day's intervals, if it has the first, the last and nearly all between.

        Where settings give the interval, the day may stop short.
        """
        if not _mostly([whole_number(cell) != UNREADABLE for cell in column.distinct[:10]]):
            return None
        numbers = sorted(set(map(whole_number, self._table.labels(column))) - {UNREADABLE})
        count = numbers[-1] - numbers[0] + 1
        if numbers[0] not in (0, 1) or len(numbers) < 0.9 * count:
            return None
        given = self._table.source.interval_minutes
        is_counter = column in self._given or count >= LEAST_PERIODS
        for interval in [given] if given else PERIOD_MINUTES:
            extra = count - DAY_MINUTES // interval
            if extra in (0, 60 // interval) or (given and extra < 0 and is_counter):
                return Periods(numbers[0], interval, has_long_days=extra > 0, count=count)
        return None

    def _check_periods_fill_day(self, times: Times, periods: Periods) -> None:
        """Periods 1 to 24 may be a day of hours or a morning of half hours. A second day that stops there shows it."""
        table = self._table
        interval = periods.interval_minutes
        are_clock_hours = interval == 60 and periods.first_number == 0
        if table.source.interval_minutes or interval < 30 or are_clock_hours or len(self.period_columns) > 1:
            return
        text = " ".join([times.header, *times.columns[-1].distinct[:1]])
        says_half_hours = words.HALF_HOURS.are_in(text)
        is_as_named = says_half_hours if interval == 30 else words.HOURS.are_in(text) and not says_half_hours
        has_several_days = len(table.labels(times.date)) > 1 and not says_half_hours
        if not is_as_named and not has_several_days:
            cause = Message("cause.periods_may_stop_short", column=times.columns[-1].shown, periods=periods.count)
            choices = [{"interval_minutes": minutes} for minutes in (60, 30, 15) if minutes <= interval]
            raise Refusal(cause, Message("remedy.say_interval"), choices)

    def _holds_clock_numbers(self, column: Column) -> bool:
        """Whether numbers are times of day: 0015, 15 for 00:15, 00.15, or Excel's fractions of a day."""
        cells = [cell.zfill(4) if cell.isdecimal() else cell for cell in column.distinct]
        clocks = [clock_of(cell) for cell in cells]
        minutes = sorted({round(clock.seconds / 60) for clock in clocks if clock})
        if not _mostly([clock is not None for clock in clocks]) or max(minutes) < 60 * (len(column.distinct[0]) < 4):
            return False
        steps = np.diff(minutes)
        return self._is_named(column) or (len(steps) > 10 and steps[0] in PERIOD_MINUTES and _mostly(steps == steps[0]))

    @cached_property
    def period_columns(self) -> dict[Column, Periods]:
        """The columns that number the day's intervals, whether or not the times are taken from them."""
        labels = [column for column in self._columns if column.content is Content.TEXT]  # such as HE01
        found = {column: self._periods(column) for column in self._plain_numbers + labels}
        return {column: periods for column, periods in found.items() if periods}

    @cached_property
    def _plain_numbers(self) -> list[Column]:
        numbers = [column for column in self._columns if column.content is Content.NUMBER and column not in self.dated]
        return [column for column in numbers if not unit_in(column.header) and column.name not in words.ID_NAMES]

    def _numbered(self) -> list[Times]:
        """Times whose part of the day is a number."""
        columns = self._by_name(list(dict.fromkeys([*self._plain_numbers, *self.period_columns])), words.STAMP_NAMES)
        counted = [(column, periods) for column, periods in self.period_columns.items() if column in columns]
        if counted:
            # The finest is the period, and an hour beside it only repeats part of that.
            clock, periods = max(counted, key=lambda pair: pair[1].count)
            return [Times(self.day_column(), clock, periods)]
        return [Times(self.day_column(), column) for column in columns if self._holds_clock_numbers(column)]

    def _options(self) -> list[Times]:
        """Every timestamp column, and every column of times of day with its date."""
        stamps = [self._written(column) for column in self.dated]
        options = [times for times in stamps if self._clock_minutes(times).any() or times.half]
        days = [times.date for times in stamps if times not in options]
        clocks = [column for column in self._columns if column.content is Content.CLOCK]
        if len(clocks) == len(days) > 1:  # a date and a time for the start, and again for the end
            return options + [self._written(day, clock) for day, clock in zip(days, clocks, strict=True)]
        if days or self._table.source.clock_column:
            options += [self._written(self.day_column(), clock) for clock in clocks]
            if not clocks and not any(self._is_named(times.date) for times in options):
                options += self._numbered()
        return options or stamps

    def _step_minutes(self, times: Times) -> int | None:
        steps = np.diff(self._clock_minutes(times))
        return int(np.bincount(steps).argmax()) if len(steps) else None

    def _is_span(self, start: Times, end: Times) -> bool:
        """Whether one time is an interval after the other, where each interval ends as the next starts."""
        starts = self._sample(start)
        ends = self._sample(end)
        lengths = span_minutes(starts, ends)[(starts != UNREADABLE) & (ends != UNREADABLE)]
        if stamp_in(start.header) == "end" or stamp_in(end.header) == "start" or start.periods or end.periods:
            return False
        if stamp_in(start.header) or stamp_in(end.header):
            return _mostly(np.isin(lengths, INTERVALS))
        # A column that is simply called the timestamp is not made half of a span by a neighbour such as "received".
        if any(times.columns[-1].name in words.STAMP_NAMES for times in (start, end)):
            return False
        step = self._step_minutes(start)
        return _mostly(np.isin(lengths, INTERVALS if step is None else [step]) & (lengths <= 60))

    def _choose(self, options: list[Times]) -> Times:
        names = [times.columns[-1].name for times in options]
        first_name = next((name for name in words.STAMP_NAMES if name in names), None)
        options = narrowed(
            options,
            lambda times: set(self._given) <= set(times.columns),
            lambda times: times.columns[-1] in self._given or times.date in self._given,
            lambda times: times.columns[-1].name == first_name,
            lambda times: len(self._clock_minutes(times)) > 1,
            lambda times: not any(self._is_span(other, times) for other in options),
            lambda times: _mostly(self._clock_minutes(times) % 5 == 0),
            lambda times: times.carries_offset or stated_zone(self._table, times),
        )
        if any(not np.array_equal(self._sample(times), self._sample(options[0])) for times in options):
            raise self._ask(options)
        return options[0]

    def _are_last_minutes(self, times: Times) -> bool:
        step = self._step_minutes(times) or 0
        return step >= 10 and step in INTERVALS and not ((self._clock_minutes(times) + 1) % step).any()

    def _check_titles_for_ends(self) -> None:
        """Ask if a title speaks of the intervals' ends. It may as well be about the span of the whole file."""
        for title in self._table.titles:
            if words.END_OF_INTERVAL.are_in(title) and not DATE_OR_CLOCK.search(title):
                choices = [{"stamp": "end"}, {"stamp": "start"}]
                raise Refusal(Message("cause.ends_in_title", title=shown(title)), Message("remedy.set_stamp"), choices)

    @cached_property
    def timing(self) -> Timing:
        """The times of a table with a time on each row."""
        table = self._table
        if not any(column.content is Content.NUMBER for column in table.columns) and table.is_sampled_whole:
            raise NoCurves(Message("cause.no_readings"), Message("remedy.correct_or_remove"))
        options = self._options()
        times = self._choose(options)
        if (clock := table.named("clock_column")) and times.clock is not clock:
            raise Refusal(
                Message("cause.not_clock", column=clock.shown), Message("remedy.correct_setting", key="clock_column")
            )
        is_date_only = (
            not times.clock and not times.half and not any(split_timestamp(cell)[1] for cell in times.date.distinct)
        )
        if is_date_only and times.date.content is Content.DATE and table.is_sampled_whole:
            raise NoCurves(Message("cause.no_time_of_day"), Message("remedy.export_curve"))
        ends = None
        if times.half:
            ends = replace(times, half="end")
        elif not table.source.stamp and not table.source.interval_minutes:
            ends = next((other for other in options if self._is_span(times, other)), None)
            if ends is None and (start := next((other for other in options if self._is_span(other, times)), None)):
                ends = times
                times = start
        # Periods that are counted from 1 are placed by their starts. Hours from 0 are the clock's, and may be ends.
        is_placed = ends or (times.periods and times.periods.first_number == 1)
        stamp = "start" if is_placed else table.source.stamp or stamp_in(times.header)
        if times.periods:
            self._check_periods_fill_day(times, times.periods)
            stamp = stamp or "start"
        sample_minutes = self._sample(times)
        if stamp != "start" and self._are_last_minutes(times):
            times = replace(times, is_last_minute=True)
            stamp = "end"
        if stamp is None:
            self._check_titles_for_ends()
        zone = zone_of(table, times, sample_minutes)
        if ends:
            ends = replace(ends, zone=stated_zone(table, ends) or zone)
        return Timing(replace(times, zone=zone), ends, stamp, sample_minutes)
