"""Read one block of a table's rows, under its columns' roles."""

import numpy as np
import pyarrow as pa

from lp_pipeline.ingest.cells import PADDING, code, distinct
from lp_pipeline.ingest.columns.channel_ids import split_ids
from lp_pipeline.ingest.columns.profile import Column
from lp_pipeline.ingest.columns.roles import Roles
from lp_pipeline.ingest.columns.vocabulary import TOTAL_ACTIVE_CODES
from lp_pipeline.ingest.containers.sheet import Block
from lp_pipeline.ingest.conventions import Conventions
from lp_pipeline.ingest.numbers import parse_numbers, parse_ratios
from lp_pipeline.ingest.problems import Problems
from lp_pipeline.ingest.quantities import Quantity, unit_in
from lp_pipeline.ingest.readings.rows import ERROR_CODE_MARK
from lp_pipeline.ingest.row_filter import RowFilter
from lp_pipeline.messages import Message
from lp_pipeline.methods.cleaning.error_codes import find_error_codes
from lp_pipeline.methods.slots import KW_PER_AMP, Floats, Ints, Mask

NOT_A_PHASE = 0  # the neutral among currents, and otherwise the total
PHASE_CODES = dict.fromkeys(["0", "n", "零线", "零序", "total", "总", "合相"], NOT_A_PHASE) | {
    name: number
    for number, letter in enumerate("abc", 1)
    for name in (str(number), letter, f"{letter}相", f"l{number}")
}
UNKNOWN = -1


class BlockReader:
    """Reads a block's columns. Each method returns a value for every row, and clears bad rows from ``rows.good``."""

    def __init__(self, block: Block, roles: Roles, conventions: Conventions, problems: Problems) -> None:
        self.cells = block.columns
        self.lines = block.lines
        self.conventions = conventions
        self._roles = roles
        self._problems = problems
        self.meter_of_row: Ints | None = None  # stays None where each column is a meter
        self._has_export_id = np.zeros(len(block.lines), dtype=bool)
        self.rows = RowFilter(block, roles.table.header, problems)
        if roles.table.wanted_labels:
            self.rows.skip(~roles.table.wanted_rows(block))

    def coded(self, column: Column, codes: dict[str, int]) -> Ints:
        """Each row's cell looked up in ``codes``, or UNKNOWN."""
        cells, rows = distinct(self.cells[column.position])
        return np.array([codes.get(code(cell), UNKNOWN) for cell in cells.to_pylist()], dtype=np.int32)[rows]

    def _is_among(self, column: Column, labels: frozenset[str]) -> Mask:
        cells, rows = distinct(self.cells[column.position])
        return np.array([cell.strip(PADDING) in labels for cell in cells.to_pylist()], dtype=bool)[rows]

    def _leave_out(self, rows: Mask, note: Message) -> None:
        if (self.rows.good & rows).any():
            self._problems.note(note)
        self.rows.skip(rows)

    def meters(self, only_meter: str) -> tuple[pa.Array, Ints]:
        """The distinct ids, and each row's position among them. ``only_meter`` is for a table with no ids."""
        if self._roles.meter is None:
            self.meter_of_row = np.zeros(len(self.lines), dtype=np.int32)
            return pa.array([only_meter]), self.meter_of_row
        ids, self.meter_of_row = self.rows.ids(self._roles.meter.position)
        if self._roles.table.source.load_channel:
            split = split_ids(ids, self._roles.table.source)
            self._has_export_id = split.is_export[self.meter_of_row]
            self._leave_out(split.is_other[self.meter_of_row], Message("delivery.other_channels_of_ids"))
            ids = split.meters
        return ids, self.meter_of_row

    def keep_active_values(self, quantity: Quantity) -> Mask:
        """Keep the rows of total active values in the file's unit. Returns which of them are export."""
        roles = self._roles
        is_export = self._has_export_id.copy()
        for channels in roles.channels:
            is_export |= self._is_among(channels.column, channels.export_labels)
            labels = sorted(map(repr, channels.other_labels))
            note = Message("delivery.other_channels", column=channels.column.shown, labels=labels)
            self._leave_out(self._is_among(channels.column, channels.other_labels), note)
        if roles.data_type:
            data_types = self.coded(roles.data_type, dict.fromkeys(TOTAL_ACTIVE_CODES, 1) | {"": 0})
            self.rows.reject(data_types == 0, roles.data_type.position, Message("cell.empty"))
            self._leave_out(data_types == UNKNOWN, Message("delivery.other_data_types", column=roles.data_type.header))
        if roles.unit:
            cells, rows = distinct(self.cells[roles.unit.position])
            differs = np.array([_is_other_unit(cell, quantity) for cell in cells.to_pylist()])
            self.rows.reject(differs[rows], roles.unit.position, Message("cell.other_unit", unit=quantity.unit))
        return is_export

    def phases(self, are_currents: bool) -> Ints:
        """1 to 3 for a phase's current, whose neutral is left out. Of other values only the total is kept, as 0."""
        column = self._roles.phase
        if column is None:
            return np.zeros(len(self.lines), dtype=np.int32)
        phases = self.coded(column, PHASE_CODES)
        self.rows.reject(phases == UNKNOWN, column.position, Message("cell.not_phase"))
        if are_currents:
            self.rows.skip(phases == NOT_A_PHASE)
        else:
            self._leave_out(phases != NOT_A_PHASE, Message("delivery.phases_left_out", column=column.shown))
        return phases

    def multipliers(self) -> Floats:
        """Each row's multiplier, or the product of its ratios. NaN where the file and its settings give none."""
        product = np.full(len(self.lines), self._roles.table.source.multiplier or np.nan, dtype=np.float32)
        for column in self._roles.ratios:
            factor, unreadable = parse_ratios(self.cells[column.position], self.conventions.decimal)
            self.rows.reject(unreadable | (factor <= 0), column.position, Message("cell.not_multiplier"))
            combined = product * np.nan_to_num(factor, nan=1.0)
            product = np.where(np.isnan(product), factor, combined).astype(np.float32)
        return product

    def values(
        self, columns: list[Column], quantity: Quantity, multipliers: Floats, dtype: type, whole_row: bool = True
    ) -> Floats:
        """``(rows, columns)`` in kW or kWh, with error codes as ERROR_CODE_MARK. Registers are not multiplied.

        With ``whole_row`` off, a bad cell does not cost the row its other readings.
        """
        unit = rf"\s*{quantity.unit.lower()}$"
        by_column: Floats = np.empty((len(columns), len(self.lines)), dtype)
        for number, column in enumerate(columns):
            by_column[number], unreadable = parse_numbers(self.cells[column.position], self.conventions.decimal, unit)
            self.rows.reject(unreadable, column.position, Message("cell.not_number"), whole_row=whole_row)
        values = np.ascontiguousarray(by_column.T)
        is_register = quantity.measure == "register"
        # A register passes every positive number in time.
        codes = tuple(code for code in self.conventions.error_codes if code < 0 or not is_register)
        if self.meter_of_row is None:
            values[find_error_codes(by_column, codes).T] = ERROR_CODE_MARK
        else:
            values[find_error_codes(values, codes, self.meter_of_row)] = ERROR_CODE_MARK
        scale = quantity.scale * (KW_PER_AMP if quantity.measure == "current" else 1)
        if scale != 1:
            values *= scale
        if (self._roles.ratios or self._roles.table.source.multiplier) and not is_register:
            values *= np.nan_to_num(multipliers, nan=1.0)[:, None]
        return values


def _is_other_unit(cell: str, quantity: Quantity) -> bool:
    named = unit_in(cell)
    return bool(cell.strip()) and (named is None or named.unit != quantity.unit)
