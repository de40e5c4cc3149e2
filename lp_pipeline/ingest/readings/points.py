"""Turn readings with timestamps (points) into day rows.

Rows may come in any order, so a meter's interval is not known until the file ends. To keep memory bounded, points are
written to disk as they are read, and then converted in passes of a few million.
"""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.ingest.conventions import Context
from lp_pipeline.ingest.problems import Problems, Refusal
from lp_pipeline.ingest.readings import series as kernels
from lp_pipeline.ingest.readings.clock_changes import clock_changes
from lp_pipeline.ingest.readings.layout import Layout
from lp_pipeline.ingest.readings.rows import ERROR_CODE_MARK, DayRows, RowFlag
from lp_pipeline.ingest.readings.series import POINT, PROOF_STEPS, Points
from lp_pipeline.ingest.readings.sink import check_conflicts
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import DAY_MINUTES, SLOT_MINUTES, SLOTS, WHOLE_SLOT_INTERVALS, Floats, Ints, Mask
from lp_pipeline.store.columns import positions

PHASES = 4  # a series is a meter's total or one of its three phases
PASS_POINTS = 4_000_000
PASS_ROWS = 100_000


class PointSpill:
    """Holds one sheet's points in temporary files. Call ``add`` for each block, and then ``day_rows``."""

    def __init__(self, folder: Path, layout: Layout, context: Context, problems: Problems) -> None:
        self._folder = folder
        self._layout = layout
        self._context = context
        self._problems = problems
        self._ids = pa.array([], pa.string())
        self._counts = np.zeros(0, dtype=np.int64)
        """The number of points in each series."""
        self._blocks: list[tuple[Path, int, int]] = []
        """Each temporary file, with its lowest and highest series."""
        self._series_per_meter = 1 if layout.phase is None else PHASES
        self._labels: tuple[bool, bool] | None = None
        self.stamp = layout.stamp
        self.interval_minutes = context.source.interval_minutes

    def add(self, ids: pa.Array, id_rows: Ints, phase: Ints, columns: dict[str, np.ndarray]) -> None:
        """``id_rows`` places each point among ``ids``. ``columns`` are the other fields of ``POINT``."""
        if len(id_rows) == 0:
            return
        self._ids = pc.unique(pa.concat_arrays([self._ids, ids]))
        points = np.empty(len(id_rows), dtype=POINT)
        first_series = (positions(ids, self._ids) * self._series_per_meter).astype(np.int32)
        series = first_series[id_rows] + phase
        for name, values in (columns | {"series": series}).items():
            points[name] = values
        counts = np.bincount(series, minlength=len(self._ids) * self._series_per_meter)
        counts[: len(self._counts)] += self._counts
        self._counts = counts
        path = self._folder / f"{len(self._blocks)}.points"
        with path.open("wb") as file:
            file.write(points.data)
        self._blocks.append((path, int(series.min()), int(series.max())))

    def _passes(self) -> Iterator[tuple[Points, Ints]]:
        """Batches of whole series: their points, grouped by series but still in file order, and where each starts."""
        bounds = np.append(0, self._counts.cumsum())
        # A point alone on its day becomes a whole row, so a pass is limited in series as well as in points.
        load = bounds[:-1] / PASS_POINTS + np.arange(len(self._counts)) / (4 * PASS_ROWS)
        pass_numbers = load.astype(int)
        cuts = [0, *(np.flatnonzero(np.diff(pass_numbers)) + 1), len(self._counts)]
        for first, end in pairwise(cuts):
            starts = bounds[first : end + 1] - bounds[first]
            points = np.empty(starts[-1], dtype=POINT)
            cursors = starts[:-1].copy()
            for path, lowest, highest in self._blocks:
                if lowest < end and highest >= first:
                    kernels.scatter(np.fromfile(path, POINT), first, cursors, points)
            if len(points):
                yield points, starts

    def _decide_labels(self, points: Points, starts: Ints) -> tuple[bool, bool]:
        """Whether times label the ends of intervals, and whether 00:00 means 24:00 of the date beside it.

        This is decided on the first pass, and holds for the whole sheet.
        """
        if self._labels is None:
            ends, keeps_date = kernels.label_evidence(points, starts)
            keeps_date &= self.stamp != "start" and self._layout.slots is None
            self.stamp = self.stamp or ("end" if ends else "start")
            self._labels = self.stamp == "end", keeps_date
            if self.stamp == "end" and self._layout.quantity.measure != "register":
                note = Message("delivery.end_labels_same_date") if keeps_date else Message("delivery.end_labels")
                self._problems.note(note)
        return self._labels

    def _tidy(self, points: Points, end_labels: bool, keeps_date: bool) -> Points:
        """Put each series in time order, with one point for each minute."""
        context = self._context
        minutes = points["minute"]
        skipped, repeated = clock_changes(context.zone, context.first_day, context.last_day)
        is_register = self._layout.quantity.measure == "register"
        if keeps_date:
            minutes[minutes % DAY_MINUTES == 0] += DAY_MINUTES
        if end_labels and not is_register:
            for start, end in skipped:
                minutes[minutes == end] = start  # the interval that ends as the clock jumps began before the jump
        if not kernels.is_ordered(points):
            series_then_minute = points["series"].astype(np.int64) << 32 | minutes
            points = points.take(np.argsort(series_then_minute, kind="stable"))
        keep = kernels.settle_repeats(points, repeated, is_register)
        superseded = points["line"][points["series"] == kernels.SUPERSEDED]
        check_conflicts(len(superseded), len(points), self._layout.meter is not None)
        self._problems.reject(superseded, Message("row.time_superseded"))
        return points if keep.all() else points.take(np.flatnonzero(keep))

    def _intervals(self, points: Points, end_labels: bool) -> tuple[Ints, Ints, Mask]:
        """For each point: the minutes to spread it over, its meter's interval, and whether it is sparse.

        A sparse point's series is too short to show an interval. It is put in one slot for now, and ``merge`` spreads
        it over the interval that the meter's other files show.
        """
        if self.interval_minutes:
            intervals: Ints = np.full(len(points), self.interval_minutes, dtype=np.uint8)
            return intervals, intervals, np.zeros(len(points), dtype=bool)
        series = points["series"]
        starts = np.concatenate([[0], np.flatnonzero(series[1:] != series[:-1]) + 1, [len(points)]])
        intervals, usual, proof = kernels.find_intervals(points, starts, end_labels)
        sizes = np.diff(starts)
        is_proven = (proof >= PROOF_STEPS) | ((usual > 0) & (usual <= SLOT_MINUTES))
        if is_proven.all():
            return intervals, intervals, np.zeros(len(points), dtype=bool)
        if not usual.any() and (sizes > PROOF_STEPS).any():
            raise Refusal(
                Message("cause.interval_too_long"),
                Message("remedy.curve_or_interval"),
                interval_minutes=SLOT_MINUTES,
            )
        # A short series takes the commonest proven interval, else its own usual step, else 15 minutes.
        if is_proven.any():
            series_guess = np.full(len(usual), np.bincount(usual[is_proven]).argmax())
        else:
            series_guess = np.where(usual > 0, usual, SLOT_MINUTES)
        guess = np.repeat(series_guess, sizes).astype(np.uint8)
        is_off_grid = np.add.reduceat(points["minute"] % SLOT_MINUTES, starts[:-1]) > 0
        is_guess = np.repeat(~is_proven, sizes)
        is_sparse = is_guess & np.isin(guess, WHOLE_SLOT_INTERVALS) & ~np.repeat(is_off_grid, sizes)
        intervals = np.where(is_guess, guess, intervals)
        return np.where(is_sparse, np.uint8(SLOT_MINUTES), intervals), intervals, is_sparse

    def _slots(self, points: Points, spread: Ints, end_labels: bool) -> tuple[Ints, Floats]:
        """A row for each series and day: its first point and day (``heads``), and its values.

        Each kernel is called twice: with empty outputs to count the rows, and then to fill them.
        """
        measure = self._layout.quantity.measure
        no_heads = np.empty((0, 2), dtype=np.int64)
        if measure == "register":
            count = kernels.sample_registers(points, spread, no_heads, np.empty((0, 0)))
            heads = np.empty((count, 2), dtype=np.int64)
            values = np.full((count, 2 * SLOTS), np.nan)
            kernels.sample_registers(points, spread, heads, values)
            return heads, values
        inputs = (points, spread, end_labels, measure == "energy")
        count = kernels.resample(*inputs, no_heads, np.empty((0, 0)), np.empty((0, 0), dtype=np.uint8))
        heads = np.empty((count, 2), dtype=np.int64)
        sums = np.zeros((count, SLOTS))
        minutes = np.zeros((count, SLOTS), dtype=np.uint8)
        kernels.resample(*inputs, heads, sums, minutes)
        # A slot takes the mean power if more than half its minutes are covered.
        kw = np.where(sums == ERROR_CODE_MARK, np.float32(ERROR_CODE_MARK), np.float32(np.nan))
        np.divide(sums, minutes, out=kw, where=minutes > SLOT_MINUTES // 2, casting="same_kind")
        return heads, kw

    def day_rows(self, flags: RowFlag) -> Iterator[DayRows]:
        """All the points as day rows, a pass at a time. Every row gets ``flags``, beside its own."""
        for points, starts in self._passes():
            end_labels, keeps_date = self._decide_labels(points, starts)
            points = self._tidy(points, end_labels, keeps_date)
            if len(points) == 0:
                continue
            spread, intervals, is_sparse = self._intervals(points, end_labels)
            heads, values = self._slots(points, spread, end_labels)
            first_points, days = heads.T
            first = points.take(first_points)
            meter, phase = np.divmod(first["series"], self._series_per_meter)
            row_flags = (
                int(flags)
                + int(RowFlag.MULTIPLIED) * ~np.isnan(first["multiplier"])
                + int(RowFlag.SPARSE) * is_sparse[first_points]
            )
            yield DayRows(
                meter_id=self._ids.take(meter),
                day=days,
                phase=phase,
                interval_minutes=intervals[first_points],
                flags=row_flags,
                line=first["line"],
                values=values,
            )
