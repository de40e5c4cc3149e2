"""Turn one sheet of readings, of any layout, into day rows."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from lp_pipeline.ingest.cells import before_bracket, clean_ids
from lp_pipeline.ingest.conventions import Context, Conventions
from lp_pipeline.ingest.problems import Problems, Refusal
from lp_pipeline.ingest.readings.block_reader import BlockReader
from lp_pipeline.ingest.readings.coarse import align_coarse_rows, spread_readings
from lp_pipeline.ingest.readings.layout import Layout
from lp_pipeline.ingest.readings.plausibility import check_measure
from lp_pipeline.ingest.readings.points import PointSpill
from lp_pipeline.ingest.readings.rows import DayRows, RowFlag
from lp_pipeline.ingest.readings.sink import RowSink
from lp_pipeline.ingest.readings.slot_columns import SlotColumns
from lp_pipeline.ingest.times import number_of
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import DAY_MINUTES, SLOT_MINUTES, SLOTS, Floats, Ints
from lp_pipeline.store.ledger import Kind


class SheetReader:
    """Reads one sheet into the sink.

    A wide row that is exactly one day of 24, 48 or 96 values becomes a day row at once. All other readings become
    timestamped points, which ``PointSpill`` resamples when the sheet ends.
    """

    def __init__(self, layout: Layout, context: Context, problems: Problems, sink: RowSink, scratch: Path) -> None:
        self._layout = layout
        self._context = context
        self._problems = problems
        self._sink = sink
        self._spill = PointSpill(scratch, layout, context, problems)
        self._measure = layout.quantity.measure
        self._flags = RowFlag(0)
        if self._measure == "energy":
            self._flags |= RowFlag.ENERGY
        if self._measure == "current" and layout.phase is None:
            self._flags |= RowFlag.ONE_PHASE
        self._has_clock = layout.slots is not None

    def read(self, conventions: Conventions) -> None:
        kind: Kind = "power" if self._layout.phase is None else "phase"
        if self._measure == "register":
            kind = "register"
        for number, rows in enumerate(self._day_rows(conventions)):
            if number == 0 and self._context.source.unit is None:
                check_measure(rows, self._layout.quantity)
            self._sink.add(kind, rows)

    def _day_rows(self, conventions: Conventions) -> Iterator[DayRows]:
        layout = self._layout
        any_rows = False
        for block in conventions.blocks(layout.region):
            reader = BlockReader(block, layout, conventions, self._problems)
            if len(block.lines) == 0:
                continue
            ids, id_rows = reader.meters()
            reader.keep_total_active()
            if layout.slots:
                yield from self._wide_block(reader, layout.slots, ids, id_rows)
            else:
                self._long_block(reader, ids, id_rows)
            any_rows |= bool(reader.rows.good.any())
        if any_rows and not self._has_clock:
            raise Refusal(Message("cause.no_time_of_day"), Message("remedy.export_curve"))
        yield from self._spill.day_rows(self._flags)

    def _long_block(self, reader: BlockReader, ids: pa.Array, id_rows: Ints) -> None:
        """Add the points of a block with a timestamp on each row: a long table, or one with a column for each meter."""
        layout = self._layout
        minutes, has_2400, has_clock = reader.minutes()
        self._has_clock |= has_clock
        if has_2400 and self._spill.stamp is None:
            self._spill.stamp = "end"
        # Midnight after the last day may be the label of that day's last interval.
        is_closing = minutes == (number_of(self._context.last_day) + 1) * DAY_MINUTES
        self._sink.check_days(minutes // DAY_MINUTES - is_closing, reader.rows.reject_all)
        phases = reader.phases()
        multipliers = reader.multipliers()
        values = reader.values(multipliers)
        if layout.form == "long":
            id_rows = id_rows[:, None]
        else:
            ids = clean_ids(pa.array([before_bracket(layout.header[column]) for column in layout.values]))
            id_rows = np.arange(len(ids))[None, :]
            if ids.null_count:
                raise Refusal(Message("cause.no_id_in_header"), Message("remedy.correct_header"))
        self._add_points(reader, ids, id_rows, phases, minutes[:, None], values, multipliers)

    def _add_points(
        self,
        reader: BlockReader,
        ids: pa.Array,
        id_rows: Ints,
        phases: Ints,
        minutes: Ints,
        values: Floats,
        multipliers: Floats,
    ) -> None:
        """Add a point for each value in the good rows.

        ``id_rows`` and ``minutes`` broadcast to the shape of ``values``. ``phases`` and ``multipliers`` are one a row.
        """
        good = slice(None) if reader.rows.good.all() else reader.rows.good

        def flat(array: np.ndarray) -> np.ndarray:
            return np.broadcast_to(array, values.shape)[good].ravel()

        columns = {
            "minute": minutes,
            "value": values,
            "multiplier": multipliers[:, None],
            "line": reader.lines[:, None],
        }
        points = {name: flat(array) for name, array in columns.items()}
        self._spill.add(ids, flat(id_rows), flat(phases[:, None]), points)

    def _first_label(self, slots: SlotColumns) -> tuple[int, str]:
        """The minute that the first column is labelled with, and whether labels are starts or ends."""
        if self._layout.utc_offset is not None:
            raise Refusal(Message("cause.utc_days"), Message("remedy.local_days_or_long"))
        stamp = self._layout.stamp
        first = slots.first_label_minute
        has_both_midnights = len(slots.columns) * slots.interval_minutes > DAY_MINUTES
        if has_both_midnights and stamp is None and self._measure != "register":
            raise Refusal(
                Message("cause.both_midnights", columns=len(slots.columns)),
                Message("remedy.set_stamp"),
                stamp="start",
            )
        if first is None:
            first = slots.interval_minutes if stamp == "end" and not has_both_midnights else 0
        return first, stamp or ("end" if first else "start")

    def _wide_block(self, reader: BlockReader, slots: SlotColumns, ids: pa.Array, id_rows: Ints) -> Iterator[DayRows]:
        """The day rows of a block of a wide table. Readings that need resampling are added as points instead."""
        days = reader.days()
        self._sink.check_days(days, reader.rows.reject_all)
        phases = reader.phases()
        multipliers = reader.multipliers()
        declared = reader.declared_strides()
        values = reader.values(multipliers)
        strides = np.full(len(values), slots.interval_minutes // SLOT_MINUTES)
        were_last = np.zeros(len(values), dtype=bool)
        if len(slots.columns) == SLOTS:
            strides, were_last, contradicts = align_coarse_rows(values, declared)
            reader.rows.reject_all(contradicts, Message("row.too_many_points"))

        first, stamp = self._first_label(slots)
        fills_its_day = len(slots.columns) in (24, 48, 96) and (first > 0) == (stamp == "end")
        if self._measure == "register" or not fills_its_day:
            minutes_of_day = first + np.arange(len(slots.columns)) * slots.interval_minutes
            labels = days[:, None] * DAY_MINUTES + minutes_of_day
            # A coarse reading that stood last in its interval was taken at that interval's end.
            to_interval_end = strides * SLOT_MINUTES - first
            labels += (were_last * to_interval_end)[:, None]
            self._spill.stamp = stamp
            self._add_points(reader, ids, id_rows[:, None], phases, labels, values, multipliers)
            return
        if len(slots.columns) == SLOTS:
            spread_readings(values, strides)
        else:
            values = np.repeat(values, SLOTS // len(slots.columns), axis=1)
        if self._measure == "energy":
            readings_per_hour = 60 / (strides * SLOT_MINUTES)
            values *= readings_per_hour.astype(np.float32)[:, None]
        flags = int(self._flags) + int(RowFlag.MULTIPLIED) * ~np.isnan(multipliers)
        rows = DayRows(ids.take(id_rows), days, phases, strides * SLOT_MINUTES, flags, reader.lines, values)
        yield rows if reader.rows.good.all() else rows.take(np.flatnonzero(reader.rows.good))
