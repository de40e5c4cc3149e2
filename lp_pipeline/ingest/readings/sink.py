"""Collect a file's day rows, check them, and hand them on in sorted parts."""

import math
from collections import defaultdict
from collections.abc import Callable
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.ingest.conventions import Context
from lp_pipeline.ingest.problems import Problems, Refusal
from lp_pipeline.ingest.readings.rows import DayRows
from lp_pipeline.ingest.times import day_of, number_of
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import SLOT_MINUTES, SLOTS, Ints, Mask
from lp_pipeline.store.columns import to_numpy
from lp_pipeline.store.ledger import EXPORT_KINDS, REGISTER_KINDS, Kind

BUFFER_BYTES = 48 << 20
CONFLICT_SHARE = 0.25
LEAST_CONFLICTS = 3


def check_conflicts(conflicts: int, readings: int, has_id_column: bool) -> None:
    """Refuse a file in which many readings contradict others of the same meter and time.

    A few are corrections. Many suggest several meters or channels, told apart by a column that was not recognised.
    """
    if conflicts > CONFLICT_SHARE * readings and (conflicts >= LEAST_CONFLICTS or not has_id_column):
        choices = [] if has_id_column else [{"id_from": "sheet"}, {"id_from": "folder"}]
        raise Refusal(Message("cause.many_conflicts"), Message("remedy.total_or_id_column"), choices)


class RowSink:
    """Buffers one file's rows, and hands them on sorted, a day at a time."""

    def __init__(self, context: Context, problems: Problems, write: Callable[[date, Kind, pa.Table], None]) -> None:
        self._context = context
        self._problems = problems
        self._write = write
        self._buffer: dict[Kind, list[DayRows]] = defaultdict(list)
        self._load_kind: Kind = "power"
        self.named_by_file = False
        self.first_future_day: date | None = None
        self.out_of_range = False
        """Whether any row was rejected for being dated before the first day or in the future."""
        self.has_values = False
        self.written_rows = 0
        self.contradicted_rows = 0
        self.days: set[date] = set()
        self._days_past_midnight: set[date] = set()

    def check_days(self, days: Ints, reject: Callable[[Mask, Message], None]) -> None:
        """Reject readings before the site's first day or in the future."""
        before = self._problems.rejected
        first_day = self._context.first_day
        future = days > number_of(self._context.last_day)
        reject(days < number_of(first_day), Message("row.before_first_day", first_day=first_day))
        reject(future, Message("row.in_future"))
        if future.any():
            self.first_future_day = min(day_of(days[future].min()), self.first_future_day or date.max)
        self.out_of_range |= self._problems.rejected > before

    def add(self, kind: Kind, rows: DayRows) -> None:
        """Buffer the rows whose dates are in range, and flush if the buffer is full."""
        keep = np.ones(len(rows.day), dtype=bool)

        def reject(bad: Mask, reason: Message) -> None:
            self._problems.reject(rows.line[bad], reason)
            keep[bad] = False

        # A register's reading at the end of today is filed under tomorrow.
        is_closing = (kind in REGISTER_KINDS) & (rows.day == number_of(self._context.last_day) + 1)
        self.check_days(rows.day - is_closing, reject)
        if kind not in EXPORT_KINDS and kind != self._load_kind:
            self.flush()
            self._load_kind = kind
        if keep.any():
            self._buffer[kind].append(rows if keep.all() else rows.take(np.flatnonzero(keep)))
        if sum(part.values.nbytes for part in self._buffer[kind]) >= BUFFER_BYTES:
            self.flush()

    def flush(self) -> None:
        """Write what is buffered."""
        for kind in list(self._buffer):
            if self._buffer[kind]:
                self._write_days(kind, DayRows.join(self._buffer.pop(kind)))

    def _write_days(self, kind: Kind, rows: DayRows) -> None:
        """Write one part for each day, sorted by meter and phase."""
        keys = pa.table({"day": rows.day, "meter_id": rows.meter_id, "phase": rows.phase})
        order = to_numpy(pc.sort_indices(keys, [(name, "ascending") for name in keys.column_names]))
        day_starts = np.flatnonzero(np.diff(rows.day[order])) + 1
        for positions in np.split(order, day_starts):
            in_order = len(positions) == len(order) and (order[1:] > order[:-1]).all()
            part = rows if in_order else rows.take(positions)
            day = day_of(rows.day[positions[0]])
            self._report_conflicts(part)
            if kind not in EXPORT_KINDS:
                self._note_coverage(day, part)
            self._write(day, kind, part.to_table())

    def _report_conflicts(self, rows: DayRows) -> None:
        """List as rejected each row that a later one for the same meter and day contradicts."""
        same_meter = to_numpy(pc.equal(rows.meter_id[1:], rows.meter_id[:-1]))
        repeats = np.flatnonzero(same_meter & (rows.phase[1:] == rows.phase[:-1]))
        earlier = rows.values[repeats]
        later = rows.values[repeats + 1]
        differs = np.isfinite(earlier) & np.isfinite(later) & (earlier != later)
        conflicts = repeats[differs.any(axis=1)]
        check_conflicts(len(conflicts), len(rows.day), not self.named_by_file)
        self.written_rows += len(rows.day)
        self.contradicted_rows += len(conflicts)
        winning_lines = rows.line[conflicts + 1].tolist()
        self._problems.reject_each(
            rows.line[conflicts], winning_lines, lambda line: Message("row.day_superseded", line=line)
        )

    def _note_coverage(self, day: date, rows: DayRows) -> None:
        """Record the day, and whether it has any value after its first interval."""
        self.days.add(day)
        self.has_values = self.has_values or bool(np.isfinite(rows.values[:, :SLOTS]).any())
        first_slots = math.ceil(int(rows.interval_minutes.max()) / SLOT_MINUTES)
        if day not in self._days_past_midnight and np.isfinite(rows.values[:, first_slots:SLOTS]).any():
            self._days_past_midnight.add(day)

    @property
    def spill_day(self) -> date | None:
        """The last day, if all it has is the midnight that closes the day before."""
        last = max(self.days, default=None)
        closes_a_day = len(self.days) > 1 or self._load_kind == "register"
        return last if closes_a_day and last not in self._days_past_midnight else None
