"""A row for each meter and time."""

from dataclasses import replace
from typing import Self

import numpy as np

from lp_pipeline.ingest.columns.block_reader import BlockReader
from lp_pipeline.ingest.columns.channel_ids import check_id_column
from lp_pipeline.ingest.columns.label_columns import check_no_solar_label, find_gaps
from lp_pipeline.ingest.columns.other_energy import check_is_electricity
from lp_pipeline.ingest.columns.repeats import RepeatCheck
from lp_pipeline.ingest.columns.roles import Roles
from lp_pipeline.ingest.columns.value_columns import ValueFinder, Values
from lp_pipeline.ingest.conventions import Conventions
from lp_pipeline.ingest.layouts.interface import Candidate
from lp_pipeline.ingest.layouts.tabular import Tabular
from lp_pipeline.ingest.layouts.timed_rows import TimedRows, durations_for, timing_for
from lp_pipeline.ingest.readings.collector import Collector
from lp_pipeline.ingest.readings.points import Readings
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import Floats


class Long(Tabular):
    """It claims any table, so it is offered one last."""

    form = Message("inspect.form.long")

    def __init__(self, candidate: Candidate, roles: Roles) -> None:
        timing = candidate.time_finder.timing
        roles.explain(*timing.columns)
        if timing.times.periods:
            roles.explain(*candidate.time_finder.period_columns)
        roles.find_by_content(timing.sample_minutes.tolist())
        self._durations = durations_for(roles, timing)
        finder = ValueFinder(roles, timing.sample_minutes)
        self._load = finder.load()
        self._export = finder.export(self._load)
        quantity = self._load.quantities[0]
        self._timing = timing_for(roles.table, timing, quantity)
        export_columns = self._export.columns if self._export else []
        super().__init__(candidate, roles, self._timing.columns, self._load.columns, quantity, export_columns)
        sample = (self._load.columns[0].numbers, timing.sample_minutes)
        self._take_as_export_if_solar(*sample)
        check_id_column(roles.table, roles.meter, self.load_columns, timing.sample_minutes[:, None])
        first = self.load_columns[0]
        naming = [{"value_columns": [first.setting]}]
        check_is_electricity(roles.table, self.load_columns, roles.unexplained, naming)
        is_named = roles.table.source.value_column or roles.table.source.value_columns
        if self._load.has_unknown_header and not is_named and not roles.channels:
            candidate.problems.note(Message("delivery.taken_as_load", column=first.shown))
        if not roles.channels:
            check_no_solar_label(roles.table, roles.unexplained, *sample)
        roles.channels += find_gaps(roles.table, roles.unexplained, self._load.columns[0])

    @classmethod
    def claim(cls, candidate: Candidate) -> Self | None:
        return cls(candidate, Roles.by_name(candidate.table, [])) if candidate.table else None

    def name_columns(self, headers: list[str]) -> str:
        return " + ".join(headers)

    def _sum(self, reader: BlockReader, values: Values, multipliers: Floats, whole_row: bool = True) -> Floats:
        parts = [
            reader.values([column], quantity, multipliers, self.number_type, whole_row)[:, 0]
            for column, quantity in zip(values.columns, values.quantities, strict=True)
        ]
        if len(parts) == 1:
            return parts[0]
        if values.blanks_are_zero:
            return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))
        return np.sum(parts, axis=0)

    def read(self, collector: Collector, conventions: Conventions) -> None:
        timed_rows = TimedRows(self.table, self._timing, self._durations, collector)
        collector.check_repeats = RepeatCheck(self.roles, self.load_columns, self._timing.sample_minutes[:, None]).check
        # Several currents that are added are the phases themselves.
        load = replace(self.channel, is_one_phase=self.channel.is_one_phase and len(self.load_columns) == 1)
        for reader in self.block_readers(conventions):
            ids, id_rows = reader.meters(self.candidate.only_meter)
            is_export = reader.keep_active_values(self.quantity)
            minutes = timed_rows.minutes(reader)
            phases = reader.phases(self.are_currents)
            multipliers = reader.multipliers()
            values = self._sum(reader, self._load, multipliers)
            readings = Readings(ids, id_rows, minutes, values, reader.lines, phases, multipliers)
            exported = self._sum(reader, self._export, multipliers, whole_row=False) if self._export else None
            for channel, is_in_channel in timed_rows.channels(reader, minutes, load):
                rows = is_in_channel & reader.rows.good
                collector.add_readings(channel, readings, rows & ~is_export)
                collector.add_readings(channel.as_export(), readings, rows & is_export)
                if self._export and exported is not None:
                    export = channel.as_export(self._export.quantities[0])
                    collector.add_readings(export, replace(readings, values=exported), rows)
        timed_rows.check_has_clock()
