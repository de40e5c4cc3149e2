"""The form in which a delivery is stored: one row for each meter and day, in sorted files."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from datetime import date
from enum import IntFlag

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.ingest.conventions import Context
from lp_pipeline.ingest.problems import Problems, Refusal
from lp_pipeline.ingest.times import day_of, number_of
from lp_pipeline.methods.slots import SLOT_MINUTES, SLOTS, Floats, Ints, Mask
from lp_pipeline.store.columns import as_array, to_numpy
from lp_pipeline.store.ledger import Kind

SENTINEL = -np.inf  # stands for an error code in a delivery, where NaN is an empty cell
BUFFER_BYTES = 48 << 20
CONFLICT_SHARE, LEAST_CONFLICTS = 0.25, 3


class RowFlag(IntFlag):
    MULTIPLIED = 1
    """The file gave the multiplier, so the one in ``meters.csv`` does not apply."""
    ONE_PHASE = 2
    """From a single current, so still to be multiplied by the meter's phases."""
    SPARSE = 4
    """Too few readings to show their interval. Each lies in one slot, as if of 15 minutes."""
    ENERGY = 8
    END_LABELS = 16


@dataclass(frozen=True)
class DayRows:
    meter_id: pa.Array
    day: Ints
    """Days since 1970."""
    phase: Ints
    interval_minutes: Ints
    flags: Ints
    line: Ints
    values: Floats
    """96 float32 in kW. For registers, 96 float64 readings from 00:00, then their 96 multipliers."""

    def take(self, rows: Ints) -> "DayRows":
        return DayRows(self.meter_id.take(rows), *(getattr(self, field.name)[rows] for field in fields(self)[1:]))

    @staticmethod
    def join(parts: list["DayRows"]) -> "DayRows":
        if len(parts) == 1:
            return parts[0]
        arrays = (np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(DayRows)[1:])
        return DayRows(pa.concat_arrays([part.meter_id for part in parts]), *arrays)

    def to_table(self) -> pa.Table:
        """The values are one binary cell a row, which Parquet writes several times faster than a list."""
        values = np.ascontiguousarray(self.values)
        cells = pa.Array.from_buffers(pa.binary(values[0].nbytes), len(values), [None, pa.py_buffer(values)])
        small = {name: getattr(self, name).astype(np.uint8) for name in ("phase", "interval_minutes", "flags")}
        return pa.table({"meter_id": self.meter_id, **small, "values": cells})


def stored_values(table: pa.Table, kind: Kind) -> Floats:
    """The matrix behind a stored table's ``values``."""
    cells = as_array(table["values"])
    dtype, width = (np.float64, 2 * SLOTS) if kind == "register" else (np.float32, SLOTS)
    flat: np.ndarray = np.frombuffer(
        cells.buffers()[1] or b"", dtype, len(cells) * width, cells.offset * cells.type.byte_width
    )
    return flat.reshape(-1, width)


def check_conflicts(conflicts: int, readings: int, has_id_column: bool) -> None:
    """A few disagreeing repeats are corrections. Many mean that some column tells apart what we have merged."""
    if conflicts > CONFLICT_SHARE * readings and (conflicts >= LEAST_CONFLICTS or not has_id_column):
        raise Refusal(
            "it gives many different values for the same meter and time, so it may hold several meters or channels",
            "Export only the total active value, or name the column that tells the meters apart",
            id_column="its name",
        )


def reject_out_of_range(days: Ints, context: Context, reject: Callable[[Mask, str], None]) -> date | None:
    """Reject readings before the site's first day or in the future, and return the first future day."""
    future = days > number_of(context.last_day)
    reject(days < number_of(context.first_day), f"it is dated before first_day, {context.first_day}")
    reject(future, "it is dated in the future")
    return day_of(days[future].min()) if future.any() else None


class RowSink:
    """Buffers one file's rows, and hands them on sorted, a day at a time."""

    def __init__(self, context: Context, problems: Problems, write: Callable[[date, Kind, pa.Table], None]) -> None:
        self._context, self._problems, self._write = context, problems, write
        self._buffer: list[DayRows] = []
        self._kind: Kind = "power"
        self.named_by_file = False
        self.first_future_day: date | None = None
        self.out_of_range = False
        self.has_values = False
        self.days: set[date] = set()
        self._days_past_midnight: set[date] = set()

    def check_days(self, days: Ints, reject: Callable[[Mask, str], None]) -> None:
        before = self._problems.rejected
        future_day = reject_out_of_range(days, self._context, reject)
        self.first_future_day = min(filter(None, (future_day, self.first_future_day)), default=None)
        self.out_of_range |= self._problems.rejected > before

    def add(self, kind: Kind, rows: DayRows) -> None:
        keep = np.ones(len(rows.day), dtype=bool)

        def reject(bad: Mask, reason: str) -> None:
            self._problems.reject(rows.line[bad], reason)
            keep[bad] = False

        # A register's reading at the end of today is filed under tomorrow.
        is_closing = (kind == "register") & (rows.day == number_of(self._context.last_day) + 1)
        self.check_days(rows.day - is_closing, reject)
        if kind != self._kind:
            self.flush()
        self._kind = kind
        if keep.any():
            self._buffer.append(rows if keep.all() else rows.take(np.flatnonzero(keep)))
        if sum(part.values.nbytes for part in self._buffer) >= BUFFER_BYTES:
            self.flush()

    def flush(self) -> None:
        if not self._buffer:
            return
        rows, self._buffer = DayRows.join(self._buffer), []
        keys = pa.table({"day": rows.day, "meter_id": rows.meter_id, "phase": rows.phase})
        order = to_numpy(pc.sort_indices(keys, [(name, "ascending") for name in keys.column_names]))
        for positions in np.split(order, np.flatnonzero(np.diff(rows.day[order])) + 1):
            in_order = len(positions) == len(order) and (order[1:] > order[:-1]).all()
            part, day = rows if in_order else rows.take(positions), day_of(rows.day[positions[0]])
            self._report_conflicts(part)
            self._note_coverage(day, part)
            self._write(day, self._kind, part.to_table())

    def _report_conflicts(self, rows: DayRows) -> None:
        same_meter = to_numpy(pc.equal(rows.meter_id[1:], rows.meter_id[:-1]))
        repeats = np.flatnonzero(same_meter & (rows.phase[1:] == rows.phase[:-1]))
        earlier, later = rows.values[repeats], rows.values[repeats + 1]
        conflicts = repeats[(np.isfinite(earlier) & np.isfinite(later) & (earlier != later)).any(axis=1)]
        check_conflicts(len(conflicts), len(rows.day), not self.named_by_file)
        reasons = [
            f"line {line} gives other values for the same meter and day, and wins" for line in rows.line[conflicts + 1]
        ]
        self._problems.reject(rows.line[conflicts], reasons)

    def _note_coverage(self, day: date, rows: DayRows) -> None:
        self.days.add(day)
        self.has_values = self.has_values or bool(np.isfinite(rows.values[:, :SLOTS]).any())
        first_slots = -(-int(rows.interval_minutes.max()) // SLOT_MINUTES)
        if day not in self._days_past_midnight and np.isfinite(rows.values[:, first_slots:SLOTS]).any():
            self._days_past_midnight.add(day)

    @property
    def spill_day(self) -> date | None:
        """The last day, if all it has is the midnight that closes the day before."""
        last = max(self.days, default=None)
        closes_a_day = len(self.days) > 1 or self._kind == "register"
        return last if closes_a_day and last not in self._days_past_midnight else None
