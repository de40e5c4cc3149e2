"""Cells to numbers, under one decimal mark for the whole file."""

import unicodedata
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.ingest.containers.sheet import MISSING_WORDS
from lp_pipeline.ingest.problems import Refusal, shown
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import Floats, Mask
from lp_pipeline.store.columns import as_array, to_numpy

LARGEST = 1e15
GROUPED = r"[1-9]\d{{0,2}}(?:[{0} ']\d{{3}})+"
ONE_GROUP = r"^[-+]?[1-9]\d{{0,2}}[{0}]\d{{3}}$"


def _number_pattern(decimal: str) -> str:
    grouped = GROUPED.format("," if decimal == "." else ".")
    return rf"^[-+]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d{{1,3}})?$"


def _tidy(cells: pa.Array, unit_pattern: str) -> pa.Array:
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        plain = (unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'") for cell in cells.to_pylist())
        cells = pa.array(plain, pa.string())
    cells = pc.utf8_lower(pc.utf8_trim(cells, " \t\r\n'"))
    # Accounting exports write a negative number as (5) or 5-.
    cells = pc.replace_substring_regex(cells, r"^\((\d[\d.,]*)\)$|^(\d[\d.,]*)-$", r"-\1\2")
    return pc.replace_substring_regex(cells, unit_pattern, "") if unit_pattern else cells


class DecimalMark:
    """The file's decimal mark. It is only worked out if some cell depends on it."""

    def __init__(self, given: str | None, columns: Iterable[pa.ChunkedArray]) -> None:
        """``columns`` lazily yields all the file's number cells as text."""
        self._mark, self._columns = given, columns

    def get(self) -> str:
        self._mark = self._mark or self._survey()
        return self._mark

    def _survey(self) -> str:
        votes, has_whole_numbers = {".": 0, ",": 0}, False
        doubtful: dict[str, list[str]] = {".": [], ",": []}
        for column in self._columns:
            cells = _tidy(pc.unique(column).cast(pa.string()), r"[^-+\d.,' ]")
            fits = {mark: pc.match_substring_regex(cells, _number_pattern(mark)) for mark in votes}
            has_whole_numbers |= bool(pc.any(pc.match_substring_regex(cells, r"^[1-9]\d{0,2}$")).as_py())
            for mark, other in (".,", ",."):
                votes[mark] += pc.and_not(fits[mark], fits[other]).true_count
                doubtful[mark] += cells.filter(pc.match_substring_regex(cells, ONE_GROUP.format(mark)))[:50].to_pylist()
            if max(votes.values()) > 20 * (min(votes.values()) + 1):
                break
        if votes["."] != votes[","]:
            return max(votes, key=lambda mark: votes[mark])
        # "1.200" beside "950" is no way to write 1.2: it would be "1.2", or the other would be "950.000".
        groups = {mark: has_whole_numbers and any(cell.endswith("0") for cell in doubtful[mark]) for mark in votes}
        if groups["."] or (doubtful[","] and not groups[","]):
            raise Refusal(
                Message("cause.ambiguous_decimal_mark", example=shown((doubtful[","] or doubtful["."])[0])),
                Message("remedy.set_decimal"),
                decimal="." if doubtful[","] else ",",
            )
        return "."


def parse_numbers(column: pa.ChunkedArray, decimal: DecimalMark, unit_pattern: str = "") -> tuple[Floats, Mask]:
    """The values, with NaN for missing and unreadable cells, and which were unreadable.

    ``unit_pattern`` matches a unit or currency sign that cells may carry.
    """
    unreadable = np.zeros(len(column), dtype=bool)
    if pa.types.is_floating(column.type):
        values = to_numpy(column)
    else:
        coded = pc.dictionary_encode(as_array(column).cast(pa.string()).fill_null(""))
        cells = _tidy(coded.dictionary, unit_pattern)
        has_marks = pc.any(pc.match_substring_regex(cells, "[.,]")).as_py()
        mark = decimal.get() if has_marks else "."
        readable = pc.match_substring_regex(cells, _number_pattern(mark))
        plain = pc.replace_substring_regex(pc.if_else(readable, cells, None), rf"^\+|[^-+\de{mark}]", "")
        rows = to_numpy(coded.indices)
        values = to_numpy(pc.replace_substring(plain, ",", ".").cast(pa.float64()))[rows]
        unreadable = ~to_numpy(pc.or_(readable, pc.is_in(cells, pa.array(MISSING_WORDS))))[rows]
    if max(np.fmax.reduce(values, initial=0), -np.fmin.reduce(values, initial=0)) > LARGEST:
        unreadable |= np.abs(values) > LARGEST
        values = np.where(unreadable, np.nan, values)
    return values, unreadable
