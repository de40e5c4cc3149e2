"""Cells of text: headers, keywords and ids."""

import re
import unicodedata

import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.ingest.problems import Refusal, shown
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import Ints
from lp_pipeline.store.columns import as_array, to_numpy

TOTAL_WORDS = "合计 总计 小计 总和 汇总 平均 平均值 total totals grandtotal subtotal sum average".split()
TOTAL_PATTERN = rf"(?i)^\s*(?:{'|'.join(' *'.join(word) for word in TOTAL_WORDS)})\s*[:：]?\s*$"
ROUNDED_ID = r"(?i)^\d(?:[.,]\d+)?e\+\d+$"
MAX_ID_LENGTH = 200
PADDING = " \t\r\n\u3000\u00a0\ufeff\u200b"


def plain(cell: str) -> str:
    """A header or keyword without case, width, spacing or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", cell).lower())


def before_bracket(header: str) -> str:
    """``power`` of ``power (kW)``."""
    return re.sub(r"\s*[(（\[].*", "", header)


def with_units(header: list[str], units: list[str]) -> list[str]:
    """A header and the row of units below it, as one."""
    padded = units + [""] * len(header)
    return [f"{cell} ({unit})" if unit.strip() else cell for cell, unit in zip(header, padded, strict=False)]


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
            raise Refusal(Message("cause.rounded_ids", example=shown(rounded[0])), Message("remedy.export_ids_as_text"))
        unusable = pc.match_substring_regex(cells, r"^$|^(?:-|N/A|#N/A|\\N)$|[\x00-\x1f\x{fffd}]")
        cells = pc.if_else(pc.or_(unusable, pc.greater(pc.utf8_length(cells), MAX_ID_LENGTH)), None, cells)
    return pc.if_else(pc.is_in(cells, pa.array(["NULL", "null"])), None, cells)
