"""Read the columns that every layout shares from one block of rows."""

import numpy as np
import pyarrow as pa

from lp_pipeline.ingest.cells import code, distinct
from lp_pipeline.ingest.containers.sheet import Block
from lp_pipeline.ingest.conventions import Conventions
from lp_pipeline.ingest.numbers import parse_numbers
from lp_pipeline.ingest.problems import Problems, Refusal, shown
from lp_pipeline.ingest.readings.layout import Layout
from lp_pipeline.ingest.readings.rows import ERROR_CODE_MARK
from lp_pipeline.ingest.readings.vocabulary import TOTAL_ACTIVE_CODES, unit_in
from lp_pipeline.ingest.row_filter import RowFilter
from lp_pipeline.ingest.times import number_of
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import KW_PER_AMP, Floats, Ints

ERROR_CODES = (-9999.0, -9999.9, -9999.99, -99999.0, -999999.0, -9999999.0, -99999999.0)
POSITIVE_ERROR_CODES = (999999.0, 9999999.0, 99999999.0, 2147483647.0, 4294967295.0)  # a register may pass these
PHASE_CODES = {"0": 0, "n": 0, "零线": 0, "零序": 0} | {
    name: number
    for number, letter in enumerate("abc", 1)
    for name in (str(number), letter, f"{letter}相", f"l{number}")
}
POINT_FLAG_STRIDES = {"": 0, "1": 0, "96": 0, "2": 2, "48": 2, "3": 4, "24": 4}
UNKNOWN = -1


class BlockReader:
    """Each method reads a column and drops, from ``rows.good``, the rows that it can't use."""

    def __init__(self, block: Block, layout: Layout, conventions: Conventions, problems: Problems) -> None:
        self._block, self._layout, self._conventions, self._problems = block, layout, conventions, problems
        self.rows = RowFilter(block, layout.header, problems)
        self.lines = block.lines

    def _coded(self, column: int, codes: dict[str, int]) -> Ints:
        cells, rows = distinct(self._block.columns[column])
        return np.array([codes.get(code(cell), UNKNOWN) for cell in cells.to_pylist()], dtype=np.int32)[rows]

    def meters(self) -> tuple[pa.Array, Ints]:
        if self._layout.meter is None:
            return pa.array([self._layout.sheet.stem]), np.zeros(len(self.lines), dtype=np.int32)
        return self.rows.ids(self._layout.meter)

    def keep_total_active(self) -> None:
        """Other codes are phases or reactive power, which must not be added to the total."""
        layout = self._layout
        if layout.data_type is not None:
            others = self._coded(layout.data_type, dict.fromkeys(TOTAL_ACTIVE_CODES, 1) | {"": 0})
            self.rows.reject(others == 0, layout.data_type, Message("cell.empty"))
            if (self.rows.good & (others == UNKNOWN)).any():
                self._problems.note(Message("delivery.other_data_types", column=layout.header[layout.data_type]))
            self.rows.skip(others == UNKNOWN)
        if layout.unit is not None:
            cells, rows = distinct(self._block.columns[layout.unit])
            units = [unit_in(cell) for cell in cells.to_pylist()]
            differs = [
                bool(c.as_py().strip()) and (u is None or u.unit != layout.quantity.unit)
                for c, u in zip(cells, units, strict=True)
            ]
            self.rows.reject(
                np.array(differs)[rows], layout.unit, Message("cell.other_unit", unit=layout.quantity.unit)
            )

    def phases(self) -> Ints:
        """1 to 3 for a phase, and 0 if the sheet has totals. The neutral is left out."""
        column = self._layout.phase
        if column is None:
            return np.zeros(len(self.lines), dtype=np.int32)
        if self._layout.quantity.measure != "current":
            raise Refusal(
                Message("cause.phases_without_currents", column=shown(self._layout.header[column])),
                Message("remedy.total_or_currents"),
                unit="A",
            )
        phases = self._coded(column, PHASE_CODES)
        self.rows.reject(phases == UNKNOWN, column, Message("cell.not_phase"))
        self.rows.skip(phases == 0)
        return phases

    def declared_strides(self) -> Ints:
        column = self._layout.point_flag
        if column is None:
            return np.zeros(len(self.lines), dtype=np.int32)
        strides = self._coded(column, POINT_FLAG_STRIDES)
        self.rows.reject(strides == UNKNOWN, column, Message("cell.not_one_to_three"))
        return strides

    def days(self) -> Ints:
        cells, rows = distinct(self._block.columns[self._layout.time])
        found = map(self._conventions.times.day, cells.to_pylist())
        days = np.array([number_of(day) if day else UNKNOWN for day in found], dtype=np.int64)[rows]
        self.rows.reject(days == UNKNOWN, self._layout.time, Message("cell.not_date"))
        return days

    def minutes(self) -> tuple[Ints, bool, bool]:
        """Each row's time, whether any is written as 24:00, and whether any has a time of day at all."""
        layout, times = self._layout, self._conventions.times
        cells, rows = distinct(self._block.columns[layout.time])
        stamps, offset = cells.to_pylist(), layout.utc_offset
        if layout.clock is None:
            moments = [times.moment(cell, offset=offset) for cell in stamps]
        else:
            clock_cells, clock_rows = distinct(self._block.columns[layout.clock])
            clocks = clock_cells.to_pylist()
            pairs, rows = np.unique(rows.astype(np.int64) * len(clocks) + clock_rows, return_inverse=True)
            moments = [
                times.moment(stamps[pair // len(clocks)], clocks[pair % len(clocks)], offset) for pair in pairs.tolist()
            ]
        minutes = np.array([max(m.minute, UNKNOWN) if m else UNKNOWN for m in moments], dtype=np.int32)[rows]
        fault = Message("cell.not_timestamp") if layout.clock is None else Message("cell.date_and_time_unreadable")
        self.rows.reject(minutes == UNKNOWN, layout.time, fault)
        return minutes, any(m and m.is_2400 for m in moments), any(m and m.has_clock for m in moments)

    def multipliers(self) -> Floats:
        """NaN where the file gives none."""
        product = np.full(len(self.lines), np.nan, dtype=np.float32)
        for column in self._layout.multipliers:
            factor, unreadable = parse_numbers(self._block.columns[column], self._conventions.decimal)
            self.rows.reject(unreadable | (factor <= 0), column, Message("cell.not_multiplier"))
            product = np.where(np.isnan(product), factor, product * np.nan_to_num(factor, nan=1.0)).astype(np.float32)
        return product

    def values(self, multipliers: Floats) -> Floats:
        """``(rows, value columns)`` in kW or kWh, with error codes as ERROR_CODE_MARK. Registers are not multiplied."""
        layout, quantity = self._layout, self._layout.quantity
        dtype = layout.region.request.number_type.to_pandas_dtype()
        unit = rf"\s*{quantity.unit.lower()}$"
        by_column = np.empty((len(layout.values), len(self.lines)), dtype)
        for position, column in enumerate(layout.values):
            cells = self._block.columns[column]
            by_column[position], unreadable = parse_numbers(cells, self._conventions.decimal, unit)
            self.rows.reject(
                unreadable, column, Message("cell.not_number"), whole_row=layout.form != "meters as columns"
            )
        values = np.ascontiguousarray(by_column.T)
        is_register = quantity.measure == "register"
        lowest = np.fmin.reduce(values, None, initial=0)
        highest = np.fmax.reduce(values, None, initial=0)
        if lowest <= max(ERROR_CODES) or (highest >= min(POSITIVE_ERROR_CODES) and not is_register):
            codes = ERROR_CODES if is_register else ERROR_CODES + POSITIVE_ERROR_CODES
            values[np.isin(values, np.array(codes, dtype=values.dtype))] = ERROR_CODE_MARK
        scale = quantity.scale * (KW_PER_AMP if quantity.measure == "current" else 1)
        if scale != 1:
            values *= scale
        if layout.multipliers and not is_register:
            values *= np.nan_to_num(multipliers, nan=1.0)[:, None]
        return values
