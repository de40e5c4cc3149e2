"""Sort a block's rows into the good, the rejected, and those that are not data."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.ingest.cells import PADDING, are_totals, clean_ids, distinct, is_total, plain
from lp_pipeline.ingest.containers.sheet import Block
from lp_pipeline.ingest.problems import MAX_EXAMPLES, Problems, Refusal, shown
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import Ints, Mask
from lp_pipeline.store.columns import as_array, to_numpy

SAMPLED_COLUMNS = 6  # how many of a row's cells are looked at to tell whether it is data


class RowFilter:
    """Tracks which rows of a block are still good, and rejects each bad one once, for its first fault."""

    def __init__(self, block: Block, header: list[str], problems: Problems) -> None:
        self._block = block
        self._header = header
        self._problems = problems
        self.good = np.ones(len(block.lines), dtype=bool)
        self._reject_wrong_widths()

    def _reject_wrong_widths(self) -> None:
        """Report the rows with too few or too many cells, except rows of totals."""
        broken = [(line, cells) for line, cells in self._block.broken if not any(map(is_total, cells[:3]))]
        lines = [line for line, _ in broken]
        widths = [len(cells) for _, cells in broken]

        def reason_for(width: object) -> Message:
            return Message("row.wrong_width", cells=width, header_cells=len(self._header))

        # The first few go singly, so that each can be an example. The rest go at once, which is quicker.
        for line, width in zip(lines[:MAX_EXAMPLES], widths, strict=False):
            self._problems.reject([line], reason_for(width))
        self._problems.reject_each(lines[MAX_EXAMPLES:], widths[MAX_EXAMPLES:], reason_for)

    def skip(self, rows: Mask) -> None:
        """Leave rows out without reporting them."""
        self.good &= ~rows

    def reject_all(self, rows: Mask, reason: Message) -> None:
        """Reject rows, all for the same reason."""
        self._problems.reject(self._block.lines[rows & self.good], reason)
        self.skip(rows)

    def reject(self, rows: Mask, column: int, fault: Message, *, whole_row: bool = True) -> None:
        """Reject rows for their cell in one column. Blank rows, totals and repeated headers are left out unreported.

        With ``whole_row`` off, the cell is reported but the row's other cells are still used.
        """
        positions = np.flatnonzero(rows & self.good)
        if len(positions) == 0:
            return
        name = self._header[column]
        sampled = dict.fromkeys([column, *list(self._block.columns)[:SAMPLED_COLUMNS]])
        texts = [self._texts(other, positions) for other in sampled]
        has_text = np.any([to_numpy(pc.not_equal(cells, "")) for cells in texts], axis=0)
        has_total = np.any([are_totals(cells) for cells in texts], axis=0)
        repeats_header = to_numpy(pc.equal(texts[0], name.strip(PADDING)))
        if repeats_header.any():
            self._check_same_header(positions[repeats_header])
        is_data = has_text & ~has_total & ~repeats_header
        lines = self._block.lines[positions[is_data]]
        bad_cells = [shown(cell) for cell in texts[0].filter(is_data).to_pylist()]

        def reason_for(cell: object) -> Message:
            return Message("row.bad_cell", column=name.strip(), cell=cell, fault=fault)

        self._problems.reject_each(lines, bad_cells, reason_for)
        if whole_row:
            self.skip(rows)

    def _check_same_header(self, positions: Ints) -> None:
        """Refuse a header that comes again with another unit, direction or name, as the rows below are not alike."""
        for column, written in self._block.columns.items():
            header = self._header[column]
            cells = self._texts(column, positions)
            if pa.types.is_floating(written.type) and header.strip().isdecimal():
                header = pa.array([float(header)], written.type).cast(pa.string())[0].as_py()  # as its cells are parsed
            for cell in pc.unique(cells).to_pylist():
                # The header may have been joined with the row of units below it.
                if cell and not header.strip(PADDING).startswith(f"{cell} (") and plain(cell) != plain(header):
                    line = int(self._block.lines[positions[cells.index(cell).as_py()]])
                    cause = Message("cause.second_header", line=line, cell=shown(cell), header=shown(header))
                    raise Refusal(cause, Message("remedy.file_per_table"))

    def _texts(self, column: int, positions: Ints) -> pa.Array:
        cells = as_array(self._block.columns[column].take(positions))
        return pc.utf8_trim(cells.cast(pa.string()).fill_null(""), PADDING)

    def ids(self, column: int) -> tuple[pa.Array, Ints]:
        """A column's distinct ids and each row's position among them. Rows without one are dropped."""
        cells, rows = distinct(self._block.columns[column])
        ids = clean_ids(cells)
        self.reject(to_numpy(ids.is_null())[rows], column, Message("cell.not_id"))
        self.skip(are_totals(cells)[rows])
        return ids.fill_null(""), rows
