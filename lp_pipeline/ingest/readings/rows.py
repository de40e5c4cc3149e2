"""The form in which a delivery is stored: one row for each meter and day, in sorted files."""

from dataclasses import dataclass, fields
from enum import IntFlag

import numpy as np
import pyarrow as pa

from lp_pipeline.methods.slots import SLOTS, Floats, Ints
from lp_pipeline.store.columns import as_array
from lp_pipeline.store.ledger import Kind

ERROR_CODE_MARK = -np.inf  # stands for an error code in a delivery, where NaN is an empty cell


class RowFlag(IntFlag):
    MULTIPLIED = 1
    """The file gave the multiplier, so the one in ``meters.csv`` does not apply."""
    ONE_PHASE = 2
    """From a single current, so still to be multiplied by the meter's phases."""
    SPARSE = 4
    """Too few readings to show their interval. Each lies in one slot, as if of 15 minutes."""
    ENERGY = 8
    # 16 is not free: stores may have it set, and it means nothing.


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
