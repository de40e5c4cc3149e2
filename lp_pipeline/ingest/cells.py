"""Cells of text: headers, ids, and the rows that are not data."""

import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.ingest.containers.sheet import Block
from lp_pipeline.ingest.problems import Problems, Refusal, shown
from lp_pipeline.methods.slots import Ints, Mask
from lp_pipeline.store.columns import as_array, to_numpy

TOTAL_WORDS = (
    "合计",
    "总计",
    "小计",
    "总和",
    "汇总",
    "平均",
    "平均值",
    "total",
    "totals",
    "grandtotal",
    "subtotal",
    "sum",
    "average",
)
TOTAL_PATTERN = rf"(?i)^\s*(?:{'|'.join(' *'.join(word) for word in TOTAL_WORDS)})\s*[:：]?\s*$"
ROUNDED_ID = r"(?i)^\d(?:[.,]\d+)?e\+\d+$"
MAX_ID_LENGTH = 200
PADDING = " \t\r\n\u3000\u00a0\ufeff\u200b"


def plain(cell: str) -> str:
    """A header or keyword without case, width, spacing or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", cell).lower())


def code(cell: str) -> str:
    """A keyword or a numeric code. ``1.0`` is ``1``, but ``-1`` and ``0.1`` keep what tells them from it."""
    try:
        return f"{float(cell.replace(',', '.')):g}"
    except ValueError:
        return plain(cell)


def is_total(cell: str) -> bool:
    return plain(cell) in TOTAL_WORDS


def distinct(column: pa.ChunkedArray) -> tuple[pa.Array, Ints]:
    """A text column's distinct values, and each row's position among them."""
    coded = as_array(column if pa.types.is_dictionary(column.type) else pc.dictionary_encode(as_array(column)))
    return coded.dictionary, to_numpy(coded.indices)


def clean_ids(cells: pa.Array) -> pa.Array:
    """Ids without padding or a spreadsheet's marks for text. Null where there is no usable id."""
    is_plain = pc.all(pc.match_substring_regex(cells, rf"^[0-9A-Za-z][0-9A-Za-z_-]{{0,{MAX_ID_LENGTH - 1}}}$")).as_py()
    if not is_plain:
        cells = pc.replace_substring_regex(pc.utf8_trim(cells, PADDING), r"""^="(.*)"$|^'(\d+)$""", r"\1\2")
        # Whole numbers that went through a column of floats.
        if pc.all(pc.match_substring_regex(cells, r"^(?:[1-9]\d{0,14}\.0)?$")).as_py():
            cells = pc.replace_substring(cells, ".0", "")
        rounded = cells.filter(pc.match_substring_regex(cells, ROUNDED_ID))
        if len(rounded):
            raise Refusal(
                f"a spreadsheet has rounded its ids to scientific notation, such as {shown(rounded[0])}, so they no"
                " longer tell meters apart",
                "Export it again from the source system, with the id column as text",
            )
        unusable = pc.match_substring_regex(cells, r"^$|^(?:-|N/A|#N/A|\\N)$|[\x00-\x1f\x{fffd}]")
        cells = pc.if_else(pc.or_(unusable, pc.greater(pc.utf8_length(cells), MAX_ID_LENGTH)), None, cells)
    return pc.if_else(pc.is_in(cells, pa.array(["NULL", "null"])), None, cells)


class RowFilter:
    """Tracks which rows of a block are still good, and rejects each bad one once, for its first fault."""

    def __init__(self, block: Block, header: list[str], problems: Problems) -> None:
        self._block, self._header, self._problems = block, header, problems
        self.good = np.ones(len(block.lines), dtype=bool)
        for line, cells in block.broken:
            if not any(map(is_total, cells[:3])):
                problems.reject([line], f"it has {len(cells)} cells, and the header has {len(header)}")

    def skip(self, rows: Mask) -> None:
        self.good &= ~rows

    def reject_all(self, rows: Mask, reason: str) -> None:
        self._problems.reject(self._block.lines[rows & self.good], reason)
        self.skip(rows)

    def reject(self, rows: Mask, column: int, fault: str, *, whole_row: bool = True) -> None:
        """Reject rows for one column's cell. Blank rows, totals and repeats of the header just drop out."""
        positions = np.flatnonzero(rows & self.good)
        if len(positions) == 0:
            return
        sampled = dict.fromkeys([column, *list(self._block.columns)[:6]])
        cells = {n: self._block.columns[n].take(positions).to_pylist() for n in sampled}
        lines, reasons = [], []
        for line, row in zip(self._block.lines[positions], zip(*cells.values(), strict=True), strict=True):
            texts = ["" if cell is None else str(cell).strip(PADDING) for cell in row]
            if any(texts) and texts[0] != self._header[column].strip(PADDING) and not any(map(is_total, texts)):
                lines.append(line)
                reasons.append(f"{self._header[column].strip()} {shown(texts[0])} {fault}")
        self._problems.reject(lines, reasons)
        if whole_row:
            self.skip(rows)

    def ids(self, column: int) -> tuple[pa.Array, Ints]:
        """A column's distinct ids and each row's position among them. Rows without one are dropped."""
        cells, rows = distinct(self._block.columns[column])
        ids = clean_ids(cells)
        self.reject(to_numpy(ids.is_null())[rows], column, "is not an id")
        self.skip(to_numpy(pc.match_substring_regex(cells, TOTAL_PATTERN))[rows])
        return ids.fill_null(""), rows
