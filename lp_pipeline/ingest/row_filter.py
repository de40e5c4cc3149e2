"""Sort a block's rows into the good, the rejected, and those that are not data."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.ingest.cells import PADDING, TOTAL_PATTERN, clean_ids, distinct, is_total
from lp_pipeline.ingest.containers.sheet import Block
from lp_pipeline.ingest.problems import Problems, shown
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import Ints, Mask
from lp_pipeline.store.columns import to_numpy


class RowFilter:
    """Tracks which rows of a block are still good, and rejects each bad one once, for its first fault."""

    def __init__(self, block: Block, header: list[str], problems: Problems) -> None:
        self._block, self._header, self._problems = block, header, problems
        self.good = np.ones(len(block.lines), dtype=bool)
        for line, cells in block.broken:
            if not any(map(is_total, cells[:3])):
                problems.reject([line], Message("row.wrong_width", cells=len(cells), header_cells=len(header)))

    def skip(self, rows: Mask) -> None:
        self.good &= ~rows

    def reject_all(self, rows: Mask, reason: Message) -> None:
        self._problems.reject(self._block.lines[rows & self.good], reason)
        self.skip(rows)

    def reject(self, rows: Mask, column: int, fault: Message, *, whole_row: bool = True) -> None:
        """Reject rows for one column's cell. Blank rows, totals and repeats of the header just drop out."""
        positions = np.flatnonzero(rows & self.good)
        if len(positions) == 0:
            return
        sampled = dict.fromkeys([column, *list(self._block.columns)[:6]])
        cells = {n: self._block.columns[n].take(positions).to_pylist() for n in sampled}
        lines = []
        bad_cells = []
        for line, row in zip(self._block.lines[positions], zip(*cells.values(), strict=True), strict=True):
            texts = ["" if cell is None else str(cell).strip(PADDING) for cell in row]
            if any(texts) and texts[0] != self._header[column].strip(PADDING) and not any(map(is_total, texts)):
                lines.append(line)
                bad_cells.append(shown(texts[0]))
        name = self._header[column].strip()
        self._problems.reject_each(
            lines, bad_cells, lambda cell: Message("row.bad_cell", column=name, cell=cell, fault=fault)
        )
        if whole_row:
            self.skip(rows)

    def ids(self, column: int) -> tuple[pa.Array, Ints]:
        """A column's distinct ids and each row's position among them. Rows without one are dropped."""
        cells, rows = distinct(self._block.columns[column])
        ids = clean_ids(cells)
        self.reject(to_numpy(ids.is_null())[rows], column, Message("cell.not_id"))
        self.skip(to_numpy(pc.match_substring_regex(cells, TOTAL_PATTERN))[rows])
        return ids.fill_null(""), rows
