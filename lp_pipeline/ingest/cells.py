"""Normalise text cells: headers, keywords and ids."""

import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.ingest.problems import Refusal, shown
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import Ints, Mask
from lp_pipeline.store.columns import as_array, to_numpy

TOTAL_WORDS = "合计 总计 小计 总和 汇总 平均 平均值 total totals grandtotal subtotal sum average".split()
MARKS = r"[^\pL\pN]*"  # spacing and punctuation, in the syntax of Arrow's regular expressions
TOTAL_PATTERN = rf"(?i)^{MARKS}(?:{'|'.join(MARKS.join(word) for word in TOTAL_WORDS)}){MARKS}$"
ROUNDED_ID = r"(?i)^\d(?:[.,]\d+)?e\+\d+$"
MAX_ID_LENGTH = 200
PLAIN_ID = rf"^[0-9A-Za-z][0-9A-Za-z_-]{{0,{MAX_ID_LENGTH - 1}}}$"
MARKED_AS_TEXT = r"""^="(.*)"$|^'(\d+)$"""  # ="0012" and '0012, which keep a spreadsheet from dropping zeros
FLOAT_ID_OR_EMPTY = r"^(?:[1-9]\d{0,14}\.(?:0|0{4,}))?$"
UNUSABLE_ID = r"^$|^(?:-|N/A|#N/A|\\N)$|[\x00-\x1f\x{fffd}]"
WIDE_DIGIT = "[\uff10-\uff19]"
PADDING = " \t\r\n\u3000\u00a0\ufeff\u200b"


def plain(cell: str) -> str:
    """A header or keyword without case, width, spacing or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", cell).lower())


def before_bracket(header: str) -> str:
    """``power`` of ``power (kW)``."""
    return re.sub(r"\s*[(（\[].*", "", header)


def with_units(header: list[str], units: list[str]) -> list[str]:
    """Join a header and the row of units below it: ``power`` over ``kW`` becomes ``power (kW)``."""
    padded = units + [""] * len(header)
    pairs = zip(header, padded, strict=False)
    return [f"{cell} ({unit})" if cell.strip() and unit.strip() else cell + unit.strip() for cell, unit in pairs]


def code(cell: str) -> str:
    """A keyword or numeric code in a form to look up. ``1.0`` gives ``1``; ``-1`` and ``0.1`` keep sign and point."""
    try:
        return f"{float(cell.replace(',', '.')):g}"
    except ValueError:
        return plain(cell)


def is_total(cell: str) -> bool:
    """Whether a cell labels a row or column of totals."""
    return plain(cell) in TOTAL_WORDS


def are_totals(cells: pa.Array) -> Mask:
    """``is_total`` of each text."""
    # The full pattern is slow to compile, and most columns of ids have a digit in every cell.
    if pc.all(pc.match_substring_regex(cells, "[0-9]"), skip_nulls=False).as_py():
        return np.zeros(len(cells), dtype=bool)
    return to_numpy(pc.match_substring_regex(cells, TOTAL_PATTERN))


def distinct(column: pa.ChunkedArray) -> tuple[pa.Array, Ints]:
    """A text column's distinct values, and each row's position among them."""
    if not pa.types.is_dictionary(column.type):
        column = pc.dictionary_encode(as_array(column))
    coded = as_array(column)
    return coded.dictionary, to_numpy(coded.indices)


def _in_one_width(name: str | None) -> str | None:
    """A code with digits of both widths was mistyped. One that is all full-width may be written so in every file."""
    if name is None or not re.search("[0-9]", name):
        return name
    narrow = unicodedata.normalize("NFKC", name)
    return narrow if re.match(PLAIN_ID, narrow) else name


def clean_ids(cells: pa.Array) -> pa.Array:
    """Ids without padding or a spreadsheet's marks for text. Null where there is no usable id."""
    is_plain = pc.all(pc.match_substring_regex(cells, PLAIN_ID)).as_py()
    if not is_plain:
        cells = pc.utf8_trim(cells, PADDING)
        if pc.any(pc.match_substring_regex(cells, WIDE_DIGIT)).as_py():
            cells = pa.array(map(_in_one_width, cells.to_pylist()), pa.string())
        cells = pc.replace_substring_regex(cells, MARKED_AS_TEXT, r"\1\2")
        # If every id ends in ".0", they are whole numbers that were exported as floats or decimals.
        if pc.all(pc.match_substring_regex(cells, FLOAT_ID_OR_EMPTY)).as_py():
            cells = pc.replace_substring_regex(cells, r"\.0+$", "")
        rounded = cells.filter(pc.match_substring_regex(cells, ROUNDED_ID))
        if len(rounded):
            raise Refusal(Message("cause.rounded_ids", example=shown(rounded[0])), Message("remedy.export_ids_as_text"))
        is_unusable = pc.match_substring_regex(cells, UNUSABLE_ID)
        is_too_long = pc.greater(pc.utf8_length(cells), MAX_ID_LENGTH)
        cells = pc.if_else(pc.or_(is_unusable, is_too_long), None, cells)
    return pc.if_else(pc.is_in(cells, pa.array(["NULL", "null"])), None, cells)
