"""Merge every delivery's rows for one day and one range of meters into raw curves."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from lp_pipeline.ingest.readings.rows import ERROR_CODE_MARK, RowFlag, stored_values
from lp_pipeline.ingest.reference.specs import UNKNOWN_MULTIPLIER
from lp_pipeline.methods.cleaning.registers import registers_to_kw
from lp_pipeline.methods.compiled import kernel
from lp_pipeline.methods.slots import SLOT_MINUTES, SLOTS, WHOLE_SLOT_INTERVALS, Floats, Ints, Mask, Quality
from lp_pipeline.store.columns import positions, sorted_unique, to_numpy
from lp_pipeline.store.ledger import EXPORT_KINDS, Kind
from lp_pipeline.store.sorted_files import IdRange, read_range


@dataclass(frozen=True)
class Part:
    """One sorted file of a delivery. Lists of parts are in the order taken in."""

    path: Path
    kind: Kind
    closes_day: bool = False
    """It holds the next day's registers, whose first reading closes this day."""


@dataclass(frozen=True)
class RawCurves:
    """One day's merged curves in kW, a row for each meter, before cleaning."""

    meter_id: pa.Array
    kw: Floats
    interval_minutes: Ints
    phases: Ints
    faults: Ints
    """For each slot, the ``Quality`` code of an error code or register glitch, and otherwise 0."""
    gap_kw: Floats | None
    """The mean power across each gap between two register readings. None if no file has registers."""
    export_kw: Floats | None
    """What is sent to the grid. None if no file has any."""
    unplaced: int
    """Rows of scattered corrections that were dropped, as their meter's interval is not 15, 30 or 60 minutes."""


@kernel
def _overlay(target: Floats, rows: Ints, values: Floats, scales: Floats) -> None:
    """Write scaled values over the target's rows. An empty cell erases nothing, and an error code only fills a gap."""
    for i in range(len(rows)):
        into = target[rows[i]]
        for at in range(values.shape[1]):
            value = values[i, at]
            if np.isfinite(value) or (value == ERROR_CODE_MARK and np.isnan(into[at])):
                into[at] = value * scales[i]


@dataclass(frozen=True)
class _Layer:
    """One part's rows. ``rows`` gives each one's position among the meters being merged."""

    part: Part
    rows: Ints
    phase: Ints
    interval: Ints
    flags: Ints
    values: Floats

    def has(self, flag: RowFlag) -> Mask:
        return self.flags & int(flag) > 0


class _Merger:
    """Lays one day's parts over each other in the order taken in, so that the later file wins slot by slot.

    ``multiplier`` and ``phases`` are from ``meters.csv``, with NaN where it gives none.
    """

    def __init__(self, layers: list[_Layer], multiplier: Floats, phases: Floats) -> None:
        self._layers = layers
        self._multiplier = np.where(multiplier == UNKNOWN_MULTIPLIER, np.nan, np.nan_to_num(multiplier, nan=1.0))
        self._listed_phases = phases
        self._count = len(multiplier)
        self.phases = np.nan_to_num(phases, nan=1.0).astype(np.int32)
        self.interval = np.zeros(self._count, dtype=np.int32)
        self.present = np.zeros(self._count, dtype=bool)
        self.glitch: Mask | None = None
        self.gap_kw: Floats | None = None
        self.unplaced = 0
        own_day = [layer for layer in layers if not layer.part.closes_day]
        # A meter's interval is the longest that any file shows. Failing that, it is the guess of a sparse file.
        for layer in own_day:
            shown = ~layer.has(RowFlag.SPARSE)
            np.maximum.at(self.interval, layer.rows[shown], layer.interval[shown].astype(np.int32))
        for layer in own_day:
            so_far = self.interval[layer.rows]
            self.interval[layer.rows] = np.where(so_far > 0, so_far, layer.interval)

    def _in_kw(self, layer: _Layer) -> tuple[Floats, Floats]:
        """The layer's values, with sparse readings spread over their meter's interval, and each row's scale."""
        scales = np.where(layer.has(RowFlag.MULTIPLIED), 1, self._multiplier[layer.rows])
        scales *= np.where(layer.has(RowFlag.ONE_PHASE), self.phases[layer.rows], 1)
        interval = np.where(layer.has(RowFlag.SPARSE), self.interval[layer.rows], SLOT_MINUTES)
        if (interval == SLOT_MINUTES).all():
            return layer.values, scales
        values = layer.values.copy()
        for stride in (2, 4):
            rows = interval == stride * SLOT_MINUTES
            readings = np.fmax.reduce(values[rows].reshape(-1, SLOTS // stride, stride), axis=2)
            values[rows] = np.repeat(readings, stride, axis=1)
            scales[rows & layer.has(RowFlag.ENERGY)] /= stride
        unplaced = ~np.isin(interval, WHOLE_SLOT_INTERVALS)
        values[unplaced] = np.nan
        self.unplaced += int(unplaced.sum())
        return values, scales

    def _phase_totals(self, layers: list[_Layer]) -> Floats:
        """The sum of each meter's phases, where every one of them has a value."""
        by_phase = np.full((self._count * 3, SLOTS), np.nan, dtype=np.float32)
        seen = np.zeros((self._count, 3), dtype=bool)
        for layer in layers:
            values, scales = self._in_kw(layer)
            _overlay(by_phase, layer.rows * 3 + layer.phase - 1, values, scales)
            seen[layer.rows, layer.phase - 1] = True
        # Collection systems send empty rows for the phases that a meter doesn't have.
        live = np.isfinite(by_phase).any(axis=1).reshape(-1, 3)
        totals = by_phase.reshape(-1, 3, SLOTS).sum(axis=1, where=live[:, :, None])
        lacks_a_phase = live.sum(axis=1) < np.nan_to_num(self._listed_phases, nan=1.0)
        totals[lacks_a_phase] = np.nan
        # Where meters.csv gives no number of phases, count those that draw current.
        drawing = (by_phase > 0).any(axis=1).reshape(-1, 3).sum(axis=1)
        is_unlisted = np.isnan(self._listed_phases)
        self.phases = np.where(is_unlisted, np.maximum(drawing, 1), self.phases).astype(np.int32)
        self.present |= seen.any(axis=1)
        return totals

    def _register_power(self, layers: list[_Layer]) -> Floats:
        """Power from the differences of 97 readings: the day's own 96, and the next day's first."""
        readings, multipliers = np.full((2, self._count, SLOTS + 1), np.nan)
        for layer in layers:
            columns = slice(SLOTS, None) if layer.part.closes_day else slice(SLOTS)
            count = 1 if layer.part.closes_day else SLOTS
            for target, start in ((readings, 0), (multipliers, SLOTS)):
                values = layer.values[:, start : start + count]
                _overlay(target[:, columns], layer.rows, values, np.ones(len(layer.rows)))
        readings[readings == ERROR_CODE_MARK] = np.nan
        # A file that gives the multiplier on one reading of the day means it for the others too.
        usual = np.fmax.reduce(multipliers, axis=1)
        usual = np.where(np.isnan(usual), self._multiplier, usual)
        multipliers = np.where(np.isnan(multipliers), usual[:, None], multipliers)
        slots = np.maximum(self.interval // SLOT_MINUTES, 1).astype(np.int64)
        kw, self.gap_kw, self.glitch = registers_to_kw(readings, multipliers, slots)
        self.present |= np.isfinite(readings).sum(axis=1) > 1
        return kw

    def merge(self) -> Floats:
        """The meters' curves in kW.

        Phases and registers give power only once all their files are joined. That power then takes the place, in the
        order of files, of the meter's last file of that kind.
        """
        kw = np.full((self._count, SLOTS), np.nan, dtype=np.float32)
        joined = {}
        latest = {}
        for kind, join in (("phase", self._phase_totals), ("register", self._register_power)):
            if layers := [layer for layer in self._layers if layer.part.kind == kind]:
                joined[kind] = join(layers)
                latest[kind] = np.zeros(self._count, dtype=int)
        for order, layer in enumerate(self._layers):
            if layer.part.kind in joined and not layer.part.closes_day:
                latest[layer.part.kind][layer.rows] = order
        for order, layer in enumerate(self._layers):
            if layer.part.kind == "power":
                values, scales = self._in_kw(layer)
                _overlay(kw, layer.rows, values, scales)
                self.present[layer.rows] = True
            elif not layer.part.closes_day:
                is_last_of_kind = latest[layer.part.kind][layer.rows] == order
                rows = layer.rows[is_last_of_kind]
                _overlay(kw, rows, joined[layer.part.kind][rows], np.ones(len(rows)))
        return kw


def _layer(part: Part, table: pa.Table, meter_id: pa.Array) -> _Layer:
    return _Layer(
        part,
        positions(table["meter_id"], meter_id).astype(np.int64),
        to_numpy(table["phase"]),
        to_numpy(table["interval_minutes"]),
        to_numpy(table["flags"]),
        stored_values(table, part.kind),
    )


def merge_parts(parts: list[Part], ids: IdRange, meters: pa.Table) -> RawCurves:
    """Merge a day's parts for one range of meters.

    ``meters`` lists the range's ``meter_id``, ``multiplier`` and ``phases``, as far as they are known.
    """
    tables = [read_range(part.path, "meter_id", ids) for part in parts]
    meter_id = sorted_unique([table["meter_id"] for table in tables])
    layers = []
    export_layers = []
    for part, table in zip(parts, tables, strict=True):
        if len(table) and part.kind in EXPORT_KINDS:
            export_layers.append(_layer(replace(part, kind=EXPORT_KINDS[part.kind]), table, meter_id))
        elif len(table):
            layers.append(_layer(part, table, meter_id))
    listed = positions(meter_id, meters["meter_id"])

    def listed_values(name: str) -> Floats:
        # A meter that is not listed has position -1, which picks the NaN at the end.
        return np.append(to_numpy(meters[name]).astype(float), np.nan)[listed]

    merger = _Merger(layers, listed_values("multiplier"), listed_values("phases"))
    kw = merger.merge()
    export_kw = None
    if export_layers:
        export_merger = _Merger(export_layers, listed_values("multiplier"), listed_values("phases"))
        # Export may be listed only where there is some, which is too seldom to show the meter's interval.
        export_merger.interval = np.where(merger.interval > 0, merger.interval, export_merger.interval)
        export_kw = export_merger.merge()
        export_kw[export_kw == ERROR_CODE_MARK] = np.nan

    faults = (kw == ERROR_CODE_MARK) * np.uint8(Quality.SENTINEL)
    if faults.any():
        kw[faults > 0] = np.nan
    gap_kw = merger.gap_kw
    if merger.glitch is not None and gap_kw is not None:
        faults[merger.glitch & np.isnan(kw)] = Quality.REGISTER_GLITCH
        # Once another file has filled part of a gap, the registers no longer say what the rest holds.
        is_partly_filled = (~np.isnan(gap_kw) & ~np.isnan(kw)).any(axis=1)
        gap_kw[is_partly_filled] = np.nan
    keep = slice(None) if merger.present.all() else merger.present
    return RawCurves(
        meter_id.filter(merger.present),
        kw[keep],
        merger.interval[keep],
        merger.phases[keep],
        faults[keep],
        None if gap_kw is None else gap_kw[keep],
        None if export_kw is None else export_kw[keep],
        merger.unplaced,
    )
