"""A row for each meter and day, and a column for each interval."""

from dataclasses import replace
from typing import Self

import numpy as np

from lp_pipeline.ingest import shapes
from lp_pipeline.ingest.columns.block_reader import UNKNOWN, BlockReader
from lp_pipeline.ingest.columns.channel_ids import check_id_column
from lp_pipeline.ingest.columns.durations import find_durations_of_days
from lp_pipeline.ingest.columns.id_columns import named_id_column
from lp_pipeline.ingest.columns.other_energy import check_is_electricity
from lp_pipeline.ingest.columns.repeats import RepeatCheck, RepeatedDays
from lp_pipeline.ingest.columns.roles import Roles
from lp_pipeline.ingest.columns.slot_columns import SlotColumns, slot_groups, unheaded_slots
from lp_pipeline.ingest.columns.slot_values import choose_slots, slot_quantity
from lp_pipeline.ingest.columns.times import UNREADABLE
from lp_pipeline.ingest.columns.vocabulary import INFLOWS, flow_of
from lp_pipeline.ingest.conventions import Conventions
from lp_pipeline.ingest.layouts.coarse import align_coarse_rows, spread_readings
from lp_pipeline.ingest.layouts.interface import Candidate
from lp_pipeline.ingest.layouts.tabular import Tabular
from lp_pipeline.ingest.problems import Refusal
from lp_pipeline.ingest.readings.clock_changes import minutes_after_midnight, shifts_on
from lp_pipeline.ingest.readings.collector import Collector
from lp_pipeline.ingest.readings.points import PHASES, Readings
from lp_pipeline.ingest.readings.rows import Channel, DayRows, RowFlag, Stamp
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import DAY_MINUTES, SLOT_MINUTES, SLOTS, Floats, Ints, Mask

# From DATA_POINT_FLAG to the points in a day. 0 leaves that to be inferred from the row.
FLAG_POINTS = {"": 0, "1": 96, "96": 96, "2": 48, "48": 48, "3": 24, "24": 24, "254": 288, "288": 288, "255": 1440}


class Wide(Tabular):
    """A row that is exactly one day of 24, 48 or 96 values becomes a day row at once. Others are resampled."""

    form = Message("inspect.form.wide")

    def __init__(self, candidate: Candidate, roles: Roles, slots: SlotColumns, export: SlotColumns | None) -> None:
        self._slots = slots
        self._dates = candidate.time_finder.days()
        roles.explain(self._dates.date)
        roles.find_by_content(self._dates.date.cells)
        self._durations = find_durations_of_days(roles, slots.columns, slots.interval_minutes)
        roles.duration = self._durations.column if self._durations else None
        roles.explain(roles.duration)
        quantity = slot_quantity(roles, slots, self._dates.date)
        # Registers need double precision, since power is the small difference of two large readings.
        self.number_type = np.float64 if quantity.measure == "register" else np.float32
        export_columns = export.columns if export else []
        super().__init__(candidate, roles, [self._dates.date], slots.columns, quantity, export_columns)
        self._first_minute, self._stamp = self._first_label()
        self._check_local_days()
        minutes_of_day = np.arange(len(slots.columns)) * slots.interval_minutes
        check_id_column(self.table, roles.meter, slots.columns, minutes_of_day)
        self._check_not_generation()
        check_is_electricity(self.table, slots.columns, roles.unexplained, [{"value_column": slots.columns[0].setting}])

    @classmethod
    def claim(cls, candidate: Candidate) -> Self | None:
        table = candidate.table
        if table is None or table.source.meters_as_columns:
            return None
        groups = slot_groups(table.columns) or unheaded_slots(table.columns)
        if not groups:
            return None
        # With no id column and times that change from row to row, numbered columns are meters and not slots.
        are_numbered = not any(spelling.is_clock for spelling in groups)
        if are_numbered and not named_id_column(table) and candidate.time_finder.times_vary():
            return None
        slots, export = choose_slots(table, groups)
        grouped = [column for found in groups.values() for _, column in found]
        return cls(candidate, Roles.by_name(table, grouped), slots, export)

    def _check_local_days(self) -> None:
        zone = self._dates.zone
        holds_instants = self._dates.date.position in self.table.sheet.utc_columns
        site_zone = self.table.context.zone
        if zone and not holds_instants and str(zone) != str(site_zone):
            raise Refusal(Message("cause.utc_days"), Message("remedy.local_days_or_long"))

    def _check_not_generation(self) -> None:
        """Ask about a table whose every row follows the sun, unless its labels or the settings say what is load."""
        values = np.column_stack([column.numbers for column in self.load_columns])
        minutes = np.broadcast_to(np.arange(values.shape[1]) * self._slots.interval_minutes, values.shape)
        self._take_as_export_if_solar(values.ravel(), minutes.ravel())
        first = self.load_columns[0]
        is_said = self.roles.channels or self.table.source.value_column or flow_of(first.header) in INFLOWS
        if not is_said and not self._is_export and shapes.is_solar_bell(values.ravel(), minutes.ravel()):
            cause = Message("cause.looks_like_generation", column=first.shown)
            raise Refusal(cause, Message("remedy.export_load"), [{"value_column": first.setting}])

    def _first_label(self) -> tuple[int, Stamp]:
        """The minute that the first column is labelled with, and whether labels are starts or ends."""
        slots = self._slots
        stamp = "start" if slots.are_spans or slots.has_extra_hour else self.table.source.stamp
        first = 0 if slots.has_extra_hour else slots.first_label_minute
        has_both_midnights = len(slots.columns) * slots.interval_minutes > DAY_MINUTES and not slots.has_extra_hour
        if has_both_midnights and stamp is None and self.quantity.measure != "register":
            cause = Message("cause.both_midnights", columns=len(slots.columns))
            raise Refusal(cause, Message("remedy.set_stamp"), [{"stamp": "start"}, {"stamp": "end"}])
        if first is None:
            first = slots.interval_minutes if stamp == "end" and not has_both_midnights else 0
        return first, stamp or ("end" if first else "start")

    def _declared_points(self, reader: BlockReader) -> Ints:
        """The points in each row's day by its ``DATA_POINT_FLAG`` or its interval, or 0 if it doesn't say."""
        column = self.roles.point_flag
        if column is None and self._durations:
            position = self._durations.column.position
            lengths = self._durations.minutes(reader.cells[position])
            is_usable = np.isin(lengths, (self._slots.interval_minutes, 15, 30, 60))
            reader.rows.reject(~is_usable, position, Message("cell.not_interval_length"))
            return np.where(is_usable, DAY_MINUTES // np.maximum(lengths, 1), 0)
        if column is None:
            return np.zeros(len(reader.lines), dtype=np.int32)
        points = reader.coded(column, FLAG_POINTS)
        reader.rows.reject(points == UNKNOWN, column.position, Message("cell.not_point_flag"))
        return points

    def _align(self, reader: BlockReader, values: Floats, points: Ints) -> tuple[Ints, Mask]:
        """The slots that each row's readings cover, and which rows had them last in their intervals."""
        reader.rows.reject_all(points > len(self._slots.columns), Message("row.too_few_points"))
        if len(self._slots.columns) == SLOTS:
            declared_strides = np.where(np.isin(points, (24, 48)), SLOTS // np.maximum(points, 1), 0)
            strides, were_last, contradicts = align_coarse_rows(values, declared_strides)
            reader.rows.reject_all(contradicts, Message("row.too_many_points"))
            return strides, were_last
        # A coarser meter's points may be packed at the start of the row, where they would be read as a short day.
        for count in np.unique(points[(points > 0) & (points < len(self._slots.columns) - 4)]):
            is_packed = ~np.nan_to_num(values[:, count:]).any(axis=1) & np.nan_to_num(values).any(axis=1)
            reader.rows.reject_all((points == count) & is_packed, Message("row.too_few_points"))
        return np.full(len(values), self._slots.interval_minutes // SLOT_MINUTES), np.zeros(len(values), dtype=bool)

    def _labels(self, reader: BlockReader, days: Ints, values: Floats) -> Ints:
        """The minute of each value. With columns for an extra hour, they count the time elapsed since midnight."""
        minutes_of_day = self._first_minute + np.arange(values.shape[1]) * self._slots.interval_minutes
        labels = days[:, None] * DAY_MINUTES + minutes_of_day
        if self._slots.has_extra_hour:
            zone = self.table.context.zone
            shifts = shifts_on(days, zone)
            is_past_day = minutes_of_day >= (DAY_MINUTES + shifts)[:, None]
            reader.rows.reject_all(
                (is_past_day & (np.nan_to_num(values) != 0)).any(axis=1), Message("row.too_long_day")
            )
            values[is_past_day] = np.nan
            changing = shifts != 0
            labels[changing] = minutes_after_midnight(days[changing, None], minutes_of_day, zone)
        return labels

    def _day_rows(self, channel: Channel, readings: Readings, days: Ints, strides: Ints) -> DayRows:
        values = readings.values
        if values.shape[1] == SLOTS:
            spread_readings(values, strides)
        else:
            values = np.repeat(values, SLOTS // values.shape[1], axis=1)
        if channel.quantity.measure == "energy":
            readings_per_hour = 60 / (strides * SLOT_MINUTES)
            values *= readings_per_hour.astype(np.float32)[:, None]
        flags = int(channel.flags) + int(RowFlag.MULTIPLIED) * ~np.isnan(readings.multipliers)
        ids = readings.ids.take(readings.id_rows)
        return DayRows(ids, days, np.asarray(readings.phases), strides * SLOT_MINUTES, flags, readings.lines, values)

    def _add(self, collector: Collector, reader: BlockReader, readings: Readings, days: Ints, is_export: Mask) -> None:
        """Hand on one set of a block's columns, as load or export by row."""
        channel = replace(self.channel, stamp=self._stamp, has_exact_times=True)
        strides, were_last = self._align(reader, readings.values, self._declared_points(reader))
        fills_its_day = len(self._slots.columns) in (24, 48, 96) and (self._first_minute > 0) == (self._stamp == "end")
        if fills_its_day and self.quantity.measure != "register":
            rows = self._day_rows(channel, readings, days, strides)
            collector.add_days(channel, rows, reader.rows.good & ~is_export)
            collector.add_days(channel.as_export(), rows, reader.rows.good & is_export)
            return
        labels = self._labels(reader, days, readings.values)
        # A coarse reading that stood last in its interval was taken at that interval's end.
        labels += (were_last * (strides * SLOT_MINUTES - self._first_minute))[:, None]
        readings = replace(readings, minutes=labels)
        collector.add_readings(channel, readings, reader.rows.good & ~is_export)
        collector.add_readings(channel.as_export(), readings, reader.rows.good & is_export)

    def read(self, collector: Collector, conventions: Conventions) -> None:
        minutes_of_day = np.arange(len(self.load_columns)) * self._slots.interval_minutes
        repeat_check = RepeatCheck(self.roles, self.load_columns, minutes_of_day)
        repeated_days = RepeatedDays()
        for reader in self.block_readers(conventions):
            ids, id_rows = reader.meters(self.candidate.only_meter)
            is_export = reader.keep_active_values(self.quantity)
            days = self._dates.days(reader.cells, conventions.times)
            reader.rows.reject(days == UNREADABLE, self._dates.date.position, Message("cell.not_date"))
            collector.check_days(days, reader.rows.reject_all)
            phases = reader.phases(self.are_currents)
            if repeat_check.suspects:
                load = reader.rows.good & ~is_export
                day_and_phase = days[load] * PHASES + phases[load]
                repeat_check.check(*repeated_days.add(ids, id_rows[load], day_and_phase, reader.lines[load]))
            multipliers = reader.multipliers()
            values = reader.values(self.load_columns, self.quantity, multipliers, self.number_type)
            readings = Readings(ids, id_rows, days * DAY_MINUTES, values, reader.lines, phases, multipliers)
            self._add(collector, reader, readings, days, is_export)
            if self.export_columns:
                values = reader.values(self.export_columns, self.quantity, multipliers, self.number_type, False)
                self._add(collector, reader, replace(readings, values=values), days, np.ones_like(is_export))
