"""The form in which a delivery is stored: one row for each meter and day, in sorted files."""

from dataclasses import dataclass, fields, replace
from enum import IntFlag
from typing import Literal

import numpy as np
import pyarrow as pa

from lp_pipeline.ingest.quantities import Quantity
from lp_pipeline.methods.slots import SLOTS, Floats, Ints
from lp_pipeline.store.columns import cell_column, cell_matrix
from lp_pipeline.store.ledger import Kind
from lp_pipeline.store.parts.encoding import PACKED_COLUMNS, encode_curves, finish_curves, unpacked_curves

ERROR_CODE_MARK = -np.inf  # stands for an error code in a delivery, where NaN is an empty cell
PACKED_FROM_ROWS = 8192

Stamp = Literal["start", "end"]


class RowFlag(IntFlag):
    """What ``merge`` must know about a stored row to turn it into kW."""

    MULTIPLIED = 1
    """The file gave the multiplier, so the one in ``meters.csv`` does not apply."""
    ONE_PHASE = 2
    """From a single current, so still to be multiplied by the meter's phases."""
    SPARSE = 4
    """Too few readings to show their interval. Each lies in one slot, as if of 15 minutes."""
    ENERGY = 8
    """Delivered as energy, so a sparse reading's power depends on the interval that it turns out to cover."""
    # Don't give 16 a meaning: existing stores may have that bit set.


@dataclass(frozen=True)
class Channel:
    """What a layout knows of a set of readings. Their values are already scaled to kW or kWh."""

    quantity: Quantity
    is_export: bool = False
    by_phase: bool = False
    """Each reading is of one of its meter's phases, which are to be added."""
    is_one_phase: bool = False
    """Each reading is a single current, which stands for all its meter's phases."""
    stamp: Stamp | None = None
    """Whether times label the starts or the ends of intervals. None leaves that to be inferred from them."""
    starts_by_default: bool = True
    """Whether times that could be either are starts. Otherwise the user is asked."""
    interval_minutes: int | None = None
    """None leaves each meter's interval to be inferred from its times."""
    has_exact_times: bool = False
    """The layout worked the times out, so 00:00 never stands for 24:00."""
    is_certain: bool = False
    """The format fixes what the values measure, so their shape is not checked."""

    @classmethod
    def of_intervals(cls, quantity: Quantity, interval_minutes: int, is_export: bool = False) -> "Channel":
        """For a format that gives each reading's start, length and unit."""
        return cls(quantity, is_export, stamp="start", interval_minutes=interval_minutes, is_certain=True)

    def as_export(self, quantity: Quantity | None = None) -> "Channel":
        """The export that is timed as this load is."""
        return replace(self, quantity=quantity or self.quantity, is_export=True)

    @property
    def kind(self) -> Kind:
        if self.quantity.measure == "register":
            return "export_register" if self.is_export else "register"
        if self.is_export:
            return "export_power"
        return "phase" if self.by_phase else "power"

    @property
    def flags(self) -> RowFlag:
        is_energy = self.quantity.measure == "energy"
        return RowFlag(RowFlag.ENERGY * is_energy + RowFlag.ONE_PHASE * self.is_one_phase)


@dataclass(frozen=True)
class DayRows:
    """Columns of equal length, with a row for each meter, day and phase. Phase 0 is the meter's total."""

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
        """The rows at these positions."""
        arrays = [getattr(self, field.name)[rows] for field in fields(self)[1:]]
        return DayRows(self.meter_id.take(rows), *arrays)

    @staticmethod
    def join(parts: list["DayRows"]) -> "DayRows":
        """The parts' rows, one after another."""
        if len(parts) == 1:
            return parts[0]
        arrays = (np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(DayRows)[1:])
        return DayRows(pa.concat_arrays([part.meter_id for part in parts]), *arrays)

    def to_table(self) -> pa.Table:
        """Many rows of power are packed, to keep the store small."""
        small = {name: getattr(self, name).astype(np.uint8) for name in ("phase", "interval_minutes", "flags")}
        is_packed = len(self.values) >= PACKED_FROM_ROWS and self.values.dtype == np.float32
        values = encode_curves(self.values) if is_packed else {"values": cell_column(self.values)}
        return pa.table({"meter_id": self.meter_id, **small, **values})


def stored_values(table: pa.Table, kind: Kind) -> Floats:
    """The matrix behind a stored table's values."""
    if "values" in table.column_names:
        return cell_matrix(table["values"], np.float64 if kind == "register" else np.float32)
    if PACKED_COLUMNS[0] in table.column_names:
        return finish_curves(unpacked_curves(table), table)
    return finish_curves(np.empty((len(table), SLOTS), dtype=np.float32), table)
