"""Turn readings with timestamps (points) into day rows.

Rows may come in any order, so a meter's interval is not known until the file ends. To keep memory bounded, points are
written to disk as they are read, and then converted in passes of a few million.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.ingest.conventions import Context
from lp_pipeline.ingest.problems import Problems, Refusal
from lp_pipeline.ingest.readings import series as kernels
from lp_pipeline.ingest.readings.clock_changes import clock_changes
from lp_pipeline.ingest.readings.rows import ERROR_CODE_MARK, Channel, DayRows, RowFlag
from lp_pipeline.ingest.readings.series import POINT, PROOF_STEPS, Points
from lp_pipeline.ingest.readings.sink import check_conflicts
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import DAY_MINUTES, SLOT_MINUTES, SLOTS, WHOLE_SLOT_INTERVALS, Floats, Ints, Mask
from lp_pipeline.store.columns import positions

PHASES = 4  # a series is a meter's total or one of its three phases
PASS_POINTS = 4_000_000
PASS_ROWS = 100_000


@dataclass(frozen=True)
class Readings:
    """Timestamped readings. ``values`` has one for each row, or a row of them.

    The other arrays have an item for each row, or else broadcast to the shape of ``values``.
    """

    ids: pa.Array
    id_rows: Ints
    """Each reading's position among ``ids``."""
    minutes: Ints
    """On the site's wall clock, since 1970."""
    values: Floats
    lines: Ints
    phases: Ints | int = 0
    multipliers: Floats | float = np.nan
    """The file's own, which only a register's values still lack. NaN leaves it to ``meters.csv``."""

    def flat(self, array: np.ndarray | float, rows: Mask | slice) -> np.ndarray:
        """One of the fields, with an item for each reading in some rows."""
        if np.ndim(array) == 1 and self.values.ndim == 2:
            array = np.asarray(array)[:, None]
        return np.broadcast_to(array, self.values.shape)[rows].ravel()


def _have_both_midnights(points: Points, starts: Ints) -> bool:
    """Whether most series start and end at midnight, so that either their first or their last point is a spare."""
    filled_starts = starts[:-1][np.diff(starts) > 0]
    first = np.minimum.reduceat(points["minute"], filled_starts)
    last = np.maximum.reduceat(points["minute"], filled_starts)
    has_steps = np.diff([*filled_starts, len(points)]) > PROOF_STEPS
    return bool(((first % DAY_MINUTES == 0) & (last % DAY_MINUTES == 0) & has_steps).mean() > 0.5)


class PointSpill:
    """Holds one channel's points in temporary files. Call ``add`` for each block, and then ``day_rows``."""

    def __init__(self, folder: Path, channel: Channel, context: Context, problems: Problems) -> None:
        self._folder = folder
        self._channel = channel
        self._context = context
        self._problems = problems
        self._ids = pa.array([], pa.string())
        self._counts = np.zeros(0, dtype=np.int64)
        """The number of points in each series."""
        self._blocks: list[tuple[Path, int, int]] = []
        """Each temporary file, with its lowest and highest series."""
        self._series_per_meter = PHASES if channel.by_phase else 1
        self._is_register = channel.quantity.measure == "register"
        self.labels: tuple[bool, bool] | None = None
        """Whether times label the ends of intervals, and whether 00:00 means 24:00 of the date beside it."""
        self.has_spare_midnight = False
        """Whether the times could as well be ends, though they have been taken as starts."""

    def add(self, readings: Readings, rows: Mask | slice) -> None:
        """Add the readings in some rows."""
        self._ids = pc.unique(pa.concat_arrays([self._ids, readings.ids]))
        first_series = (positions(readings.ids, self._ids) * self._series_per_meter).astype(np.int32)
        series = first_series[readings.flat(readings.id_rows, rows)]
        if self._channel.by_phase:
            series += readings.flat(readings.phases, rows)
        points = np.empty(len(series), dtype=POINT)
        points["series"] = series
        points["minute"] = readings.flat(readings.minutes, rows)
        points["value"] = readings.flat(readings.values, rows)
        points["multiplier"] = readings.flat(readings.multipliers, rows)
        points["line"] = readings.flat(readings.lines, rows)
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

    def _decide_labels(self, points: Points, starts: Ints, has_2400: bool) -> tuple[bool, bool]:
        """Work out ``labels``. This is done on the first pass, and holds for the whole sheet."""
        channel = self._channel
        if channel.stamp == "start":
            return False, False
        ends, keeps_date = kernels.label_evidence(points, starts)
        keeps_date &= not channel.has_exact_times
        ends = ends or has_2400 or channel.stamp == "end"
        if self._is_register:
            return ends, keeps_date
        if ends:
            note = Message("delivery.end_labels_same_date") if keeps_date else Message("delivery.end_labels")
            self._problems.note(note)
        elif not channel.starts_by_default:
            self.has_spare_midnight = _have_both_midnights(points, starts)
            if points["minute"].min() % DAY_MINUTES:
                self._problems.note(Message("delivery.starts_assumed"))
        return ends, keeps_date

    def _tidy(self, points: Points, end_labels: bool, keeps_date: bool) -> tuple[Points, Mask]:
        """Put each series in time order, and say which points to keep: one for each minute."""
        context = self._context
        minutes = points["minute"]
        skipped, repeated = clock_changes(context.zone, context.first_day, context.last_day)
        if keeps_date:
            minutes[minutes % DAY_MINUTES == 0] += DAY_MINUTES
        if end_labels and not self._is_register:
            for start, end in skipped:
                minutes[minutes == end] = start  # the interval that ends as the clock jumps began before the jump
        if not kernels.is_ordered(points):
            series_then_minute = points["series"].astype(np.int64) << 32 | minutes
            points = points.take(np.argsort(series_then_minute, kind="stable"))
        return points, kernels.settle_repeats(points, repeated, self._is_register)

    def _reject_superseded(self, points: Points, has_ids: bool, check_repeats: Callable[[Ints, Ints], None]) -> None:
        superseded = np.flatnonzero(points["series"] == kernels.SUPERSEDED)
        lines = points["line"]
        check_repeats(lines[superseded], lines[superseded + 1])
        check_conflicts(len(superseded), len(points), has_ids)
        self._problems.reject(lines[superseded], Message("row.time_superseded"))

    def _intervals(self, points: Points, end_labels: bool) -> tuple[Ints, Ints, Mask]:
        """For each point: the minutes to spread it over, its meter's interval, and whether it is sparse.

        A sparse point's series is too short to show an interval. It is put in one slot for now, and ``merge`` spreads
        it over the interval that the meter's other files show.
        """
        if self._channel.interval_minutes:
            intervals: Ints = np.full(len(points), self._channel.interval_minutes, dtype=np.uint8)
            return intervals, intervals, np.zeros(len(points), dtype=bool)
        series = points["series"]
        starts = np.concatenate([[0], np.flatnonzero(series[1:] != series[:-1]) + 1, [len(points)]])
        intervals, usual, proof = kernels.find_intervals(points, starts, end_labels)
        sizes = np.diff(starts)
        is_proven = (proof >= PROOF_STEPS) | ((usual > 0) & (usual <= SLOT_MINUTES))
        if is_proven.all():
            return intervals, intervals, np.zeros(len(points), dtype=bool)
        are_daily = (sizes > 1).any() and not (points["minute"] % DAY_MINUTES).any() and not self._is_register
        if not usual.any() and ((sizes > PROOF_STEPS).any() or are_daily) and not self._channel.is_export:
            raise Refusal(
                Message("cause.interval_too_long"),
                Message("remedy.curve_or_interval"),
                choices=[{"interval_minutes": minutes} for minutes in WHOLE_SLOT_INTERVALS],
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
        measure = self._channel.quantity.measure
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

    def day_rows(self, has_2400: bool, has_ids: bool, check_repeats: Callable[[Ints, Ints], None]) -> Iterator[DayRows]:
        """All the points as day rows, a pass at a time. The arguments are as ``Collector`` describes them."""
        for points, starts in self._passes():
            self.labels = self.labels or self._decide_labels(points, starts, has_2400)
            end_labels, keeps_date = self.labels
            points, keep = self._tidy(points, end_labels, keeps_date)
            if not keep.all():
                self._reject_superseded(points, has_ids, check_repeats)
                points = points.take(np.flatnonzero(keep))
            if len(points) == 0:
                continue
            spread, intervals, is_sparse = self._intervals(points, end_labels)
            heads, values = self._slots(points, spread, end_labels)
            first_points, days = heads.T
            first = points.take(first_points)
            meter, phase = np.divmod(first["series"], self._series_per_meter)
            row_flags = (
                int(self._channel.flags)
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
