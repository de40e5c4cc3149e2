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
# From DATA_POINT_FLAG to the slots that one reading covers. 0 leaves that to be inferred from the row.
POINT_FLAG_STRIDES = {"": 0, "1": 0, "96": 0, "2": 2, "48": 2, "3": 4, "24": 4}
UNKNOWN = -1


class BlockReader:
    """Reads a block's columns. Each method returns a value for every row, and clears bad rows from ``rows.good``."""

    def __init__(self, block: Block, layout: Layout, conventions: Conventions, problems: Problems) -> None:
        self._block = block
        self._layout = layout
        self._conventions = conventions
        self._problems = problems
        self.rows = RowFilter(block, layout.header, problems)
        self.lines = block.lines

    def _coded(self, column: int, codes: dict[str, int]) -> Ints:
        """Each row's cell looked up in ``codes``, or UNKNOWN."""
        cells, rows = distinct(self._block.columns[column])
        return np.array([codes.get(code(cell), UNKNOWN) for cell in cells.to_pylist()], dtype=np.int32)[rows]

    def meters(self) -> tuple[pa.Array, Ints]:
        """The distinct ids, and each row's position among them. With no id column, the file's name is the id."""
        if self._layout.meter is None:
            return pa.array([self._layout.sheet.origin.stem]), np.zeros(len(self.lines), dtype=np.int32)
        return self.rows.ids(self._layout.meter)

    def keep_total_active(self) -> None:
        """Keep rows of the total active value, in the file's unit. Other data types are phases or reactive power."""
        layout = self._layout
        if layout.data_type is not None:
            data_types = self._coded(layout.data_type, dict.fromkeys(TOTAL_ACTIVE_CODES, 1) | {"": 0})
            self.rows.reject(data_types == 0, layout.data_type, Message("cell.empty"))
            is_other_type = data_types == UNKNOWN
            if (self.rows.good & is_other_type).any():
                self._problems.note(Message("delivery.other_data_types", column=layout.header[layout.data_type]))
            self.rows.skip(is_other_type)
        if layout.unit is not None:
            cells, rows = distinct(self._block.columns[layout.unit])
            differs = np.array([self._is_other_unit(cell) for cell in cells.to_pylist()])
            self.rows.reject(differs[rows], layout.unit, Message("cell.other_unit", unit=layout.quantity.unit))

    def _is_other_unit(self, cell: str) -> bool:
        if not cell.strip():
            return False
        quantity = unit_in(cell)
        return quantity is None or quantity.unit != self._layout.quantity.unit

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
        """The slots that each reading of a row covers, by its ``DATA_POINT_FLAG``: 2, 4, or 0 if it doesn't say."""
        column = self._layout.point_flag
        if column is None:
            return np.zeros(len(self.lines), dtype=np.int32)
        strides = self._coded(column, POINT_FLAG_STRIDES)
        self.rows.reject(strides == UNKNOWN, column, Message("cell.not_one_to_three"))
        return strides

    def days(self) -> Ints:
        """Each row's date, in days since 1970."""
        cells, rows = distinct(self._block.columns[self._layout.time])
        found = map(self._conventions.times.day, cells.to_pylist())
        days = np.array([number_of(day) if day else UNKNOWN for day in found], dtype=np.int64)[rows]
        self.rows.reject(days == UNKNOWN, self._layout.time, Message("cell.not_date"))
        return days

    def minutes(self) -> tuple[Ints, bool, bool]:
        """Each row's time, whether any is written as 24:00, and whether any has a time of day at all."""
        layout = self._layout
        times = self._conventions.times
        cells, rows = distinct(self._block.columns[layout.time])
        stamps = cells.to_pylist()
        offset = layout.utc_offset
        if layout.clock is None:
            moments = [times.moment(cell, offset=offset) for cell in stamps]
        else:
            clock_cells, clock_rows = distinct(self._block.columns[layout.clock])
            clocks = clock_cells.to_pylist()
            # Number each pair of a date and a time, so that each distinct pair is parsed once.
            pair_numbers = rows.astype(np.int64) * len(clocks) + clock_rows
            pairs, rows = np.unique(pair_numbers, return_inverse=True)
            moments = []
            for pair in pairs.tolist():
                stamp_position, clock_position = divmod(pair, len(clocks))
                moments.append(times.moment(stamps[stamp_position], clocks[clock_position], offset))
        distinct_minutes = [max(moment.minute, UNKNOWN) if moment else UNKNOWN for moment in moments]
        minutes = np.array(distinct_minutes, dtype=np.int32)[rows]
        fault = Message("cell.not_timestamp") if layout.clock is None else Message("cell.date_and_time_unreadable")
        self.rows.reject(minutes == UNKNOWN, layout.time, fault)
        has_2400 = any(moment and moment.is_2400 for moment in moments)
        has_clock = any(moment and moment.has_clock for moment in moments)
        return minutes, has_2400, has_clock

    def multipliers(self) -> Floats:
        """Each row's multiplier, or the product of its CT and PT ratios. NaN where the file gives none."""
        product = np.full(len(self.lines), np.nan, dtype=np.float32)
        for column in self._layout.multipliers:
            factor, unreadable = parse_numbers(self._block.columns[column], self._conventions.decimal)
            self.rows.reject(unreadable | (factor <= 0), column, Message("cell.not_multiplier"))
            combined = product * np.nan_to_num(factor, nan=1.0)
            product = np.where(np.isnan(product), factor, combined).astype(np.float32)
        return product

    def values(self, multipliers: Floats) -> Floats:
        """``(rows, value columns)`` in kW or kWh, with error codes as ERROR_CODE_MARK. Registers are not multiplied."""
        layout = self._layout
        quantity = self._layout.quantity
        dtype = layout.region.request.number_type.to_pandas_dtype()
        unit = rf"\s*{quantity.unit.lower()}$"
        by_column = np.empty((len(layout.values), len(self.lines)), dtype)
        for position, column in enumerate(layout.values):
            cells = self._block.columns[column]
            by_column[position], unreadable = parse_numbers(cells, self._conventions.decimal, unit)
            # Where each column is a meter, one bad cell must not cost the other meters their readings.
            whole_row = layout.form != "meters as columns"
            self.rows.reject(unreadable, column, Message("cell.not_number"), whole_row=whole_row)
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
