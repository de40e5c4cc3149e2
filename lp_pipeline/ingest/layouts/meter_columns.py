"""A row for each time, and a column for each meter."""

import re
from dataclasses import replace
from itertools import compress
from typing import Self

import numpy as np
import pyarrow as pa

from lp_pipeline.ingest import shapes
from lp_pipeline.ingest.cells import before_bracket, clean_ids, is_total
from lp_pipeline.ingest.columns import vocabulary as words
from lp_pipeline.ingest.columns.channel_ids import check_ids_are_meters, split_ids
from lp_pipeline.ingest.columns.id_columns import named_id_column
from lp_pipeline.ingest.columns.profile import Column, Content
from lp_pipeline.ingest.columns.roles import Roles
from lp_pipeline.ingest.conventions import Conventions
from lp_pipeline.ingest.layouts.interface import Candidate
from lp_pipeline.ingest.layouts.tabular import Tabular
from lp_pipeline.ingest.layouts.timed_rows import TimedRows, durations_for, timing_for
from lp_pipeline.ingest.problems import Refusal
from lp_pipeline.ingest.quantities import ASSUMED, UNITS, Quantity, quantity_in, unit_in, unit_refusal
from lp_pipeline.ingest.readings.collector import Collector
from lp_pipeline.ingest.readings.points import Readings
from lp_pipeline.messages import Message

# A channel or an unnamed column, as in P1, ch2 or "Unnamed: 3"; or an OBIS code or a date, as in 1.8.0.
NOT_AN_ID = re.compile(r"^(?:[pqliuvsc]|ch|channel|kanal|col|column|unnamed|var|field)\W*\d{1,2}$|\d\.\d+\.\d")


def _looks_like_id(column: Column) -> bool:
    """Whether a header names a meter and not a quantity."""
    name = before_bracket(column.header)
    is_quantity = words.flow_of(name) is not words.Flow.UNKNOWN or quantity_in(name) or NOT_AN_ID.search(name.lower())
    has_other_words = any(group.are_in(name) for group in (words.LOAD, words.PARTIAL, words.RATIO, words.OTHER_ENERGY))
    is_tariff = words.TARIFF.are_in(name) and not re.fullmatch(r"(?i)t\d", name)
    holds_numbers = column.content in (Content.NUMBER, Content.EMPTY)
    return holds_numbers and any(map(str.isdigit, name)) and not (is_quantity or has_other_words or is_tariff)


def _meter_columns(roles: Roles) -> list[Column]:
    known_names = {*words.ID_NAMES, *words.TIME_NAMES}
    others = [column for column in roles.unexplained if column.header and column.name not in known_names]
    return [column for column in others if not is_total(column.header) and column.content is not Content.DATE]


def _ids_of(columns: list[Column]) -> pa.Array:
    ids = clean_ids(pa.array([before_bracket(column.header) for column in columns]))
    if ids.null_count:
        raise Refusal(Message("cause.no_id_in_header"), Message("remedy.correct_header"))
    if len(ids.unique()) < len(ids):
        raise Refusal(Message("cause.repeated_id_in_header"), Message("remedy.correct_header"))
    return ids


class MeterColumns(Tabular):
    """Claimed if the settings say so, or if every header beside the times looks like an id."""

    form = Message("inspect.form.meters_as_columns")
    has_ids_in_headers = True

    def __init__(self, candidate: Candidate, roles: Roles) -> None:
        timing = candidate.time_finder.timing
        self._durations = durations_for(roles, timing)
        columns = _meter_columns(roles)
        has_known_times = any(column.name in ("", *words.TIME_NAMES) for column in timing.columns)
        if roles.table.source.load_channel:
            is_other = split_ids(_ids_of(columns), roles.table.source).is_other
            if is_other.any():
                candidate.problems.note(Message("delivery.other_channels_of_ids"))
            columns = list(compress(columns, ~is_other)) or columns
        quantity = self._quantity(roles, columns, may_assume_kw=has_known_times or bool(roles.table.source.time_column))
        self._timing = timing_for(roles.table, timing, quantity)
        self._ids = _ids_of(columns)
        self._holds_export = np.zeros(len(columns), dtype=bool)
        if roles.table.source.load_channel:
            split = split_ids(self._ids, roles.table.source)
            self._ids = split.meters
            self._holds_export = split.is_export
        roles.explain(*roles.unexplained)
        super().__init__(candidate, roles, self._timing.columns, columns, quantity, export_columns=[])

    @classmethod
    def claim(cls, candidate: Candidate) -> Self | None:
        table = candidate.table
        source = candidate.context.source
        if table is None or named_id_column(table) or source.meters_as_columns is False:
            return None
        if not source.meters_as_columns and (source.value_column or source.value_columns or source.id_from):
            return None
        roles = Roles.by_name(table, candidate.time_finder.timing.columns)
        columns = _meter_columns(roles)
        if not columns:
            return None
        if not source.meters_as_columns and not all(map(_looks_like_id, columns)):
            return None
        minutes = candidate.time_finder.timing.sample_minutes
        if source.load_channel is None:
            by_id = {before_bracket(column.header): column for column in columns}
            check_ids_are_meters(by_id, lambda name: (by_id[name].numbers, minutes))
        if source.meters_as_columns or source.load_channel is not None:
            return cls(candidate, roles)
        # A few columns that take turns may be one meter's tariffs, such as T1 and T2.
        are_few = 1 < len(columns) <= 4
        take_turns = are_few and shapes.take_turns([column.numbers for column in columns])
        # Or they may be its import and export, such as E1 and B1.
        has_export = are_few and any(shapes.is_solar_bell(column.numbers, minutes) for column in columns)
        return None if take_turns or has_export else cls(candidate, roles)

    @staticmethod
    def _quantity(roles: Roles, columns: list[Column], may_assume_kw: bool) -> Quantity:
        """From the settings, else units in brackets, else the titles, else kW."""
        if roles.table.source.unit:
            return UNITS[roles.table.source.unit]
        bracketed = [column.header for column in columns if before_bracket(column.header) != column.header]
        units = {unit_in(header) for header in bracketed} - {None}
        if len(units) > 1 or any(words.flow_of(header) not in words.MAYBE_LOAD for header in bracketed):
            raise Refusal(Message("cause.mixed_units"), Message("remedy.file_per_unit"))
        quantity = next(iter(units), None) or roles.titled_quantity()
        if quantity is None and not may_assume_kw:
            raise unit_refusal(Message("cause.no_unit_for_columns", column=columns[0].shown))
        return quantity or ASSUMED["power"]

    @property
    def id_source(self) -> Message:
        return Message("inspect.ids_in_headers")

    def read(self, collector: Collector, conventions: Conventions) -> None:
        timed_rows = TimedRows(self.table, self._timing, self._durations, collector)
        id_of_column = np.arange(len(self._ids))[None, :]
        for reader in self.block_readers(conventions):
            reader.keep_active_values(self.quantity)
            minutes = timed_rows.minutes(reader)
            phases = reader.phases(self.are_currents)
            multipliers = reader.multipliers()
            values = reader.values(self.load_columns, self.quantity, multipliers, self.number_type, whole_row=False)
            readings = Readings(self._ids, id_of_column, minutes, values, reader.lines, phases, multipliers)
            for channel, is_in_channel in timed_rows.channels(reader, minutes, self.channel):
                rows = is_in_channel & reader.rows.good
                for each, columns in ((channel, ~self._holds_export), (channel.as_export(), self._holds_export)):
                    if columns.any():
                        part = replace(readings, id_rows=id_of_column[:, columns], values=values[:, columns])
                        collector.add_readings(each, part, rows)
        timed_rows.check_has_clock()
