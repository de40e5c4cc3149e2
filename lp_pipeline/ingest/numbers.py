"""Parse cells as numbers, with one decimal mark for the whole file."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.ingest.cells import distinct
from lp_pipeline.ingest.containers.sheet import MISSING_WORDS
from lp_pipeline.ingest.problems import Refusal, shown
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import Floats, Mask
from lp_pipeline.store.columns import as_array, to_numpy

LARGEST = 1e15
# In these two patterns, {0} is the thousands separator.
GROUPED = r"[1-9]\d{{0,2}}(?:[{0} ']\d{{3}})+"
ONE_GROUP = r"^[-+]?[1-9]\d{{0,2}}[{0}]\d{{3}}$"  # such as 1,234, which reads under either decimal mark
SMALL_WHOLE_NUMBER = r"^[1-9]\d{0,2}$"
FRACTION = re.compile(r"(?i)\s*(\d+(?:[.,]\d\d?)?)\s*(k?)[av]?\s*[/:]\s*(\d+(?:[.,]\d\d?)?)\s*(k?)[av]?\s*")
DOUBTFUL_SAMPLE = 50
DECISIVE_VOTE_RATIO = 20


def _number_pattern(decimal: str) -> str:
    """A regular expression for a whole cell that is a number with this decimal mark."""
    grouped = GROUPED.format("," if decimal == "." else ".")
    return rf"^[-+]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d{{1,3}})?$"


def _tidy(cells: pa.Array, unit_pattern: str) -> pa.Array:
    """Cells in lower case, without full-width characters, padding or units, and with any minus sign in front."""
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        plain = (unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'") for cell in cells.to_pylist())
        cells = pa.array(plain, pa.string())
    cells = pc.utf8_lower(pc.utf8_trim(cells, " \t\r\n'"))
    # Accounting exports write a negative number as (5) or 5-.
    cells = pc.replace_substring_regex(cells, r"^\((\d[\d.,]*)\)$|^(\d[\d.,]*)-$", r"-\1\2")
    return pc.replace_substring_regex(cells, unit_pattern, "") if unit_pattern else cells


def may_be_grouped(cells: Iterable[str], is_small_unit: bool) -> bool:
    """Whether points seem to separate thousands: no cell rules it out, and a unit like W or a bare 950 suggests it."""
    pointed = []
    has_whole_numbers = False
    for cell in cells:
        number = unicodedata.normalize("NFKC", cell).strip("-+ 'WwhkM")
        if re.fullmatch(ONE_GROUP.format("."), number):
            pointed.append(number)
        elif "." in number:
            return False
        else:
            has_whole_numbers |= re.fullmatch(SMALL_WHOLE_NUMBER, number) is not None
    is_padded = has_whole_numbers and any(number.endswith("0") for number in pointed)
    return bool(pointed) and (is_small_unit or is_padded)


class DecimalMark:
    """The file's decimal mark. It is only worked out if some cell depends on it."""

    def __init__(self, given: str | None, columns: Iterable[pa.ChunkedArray], doubts_points: bool = False) -> None:
        """``columns`` lazily yields all the file's number cells as text. ``doubts_points``: see ``may_be_grouped``."""
        self._doubts_points = doubts_points
        self._mark = given
        self._columns = columns

    def get(self) -> str:
        """The mark, "." or ",". The first call may read the whole file, and may refuse it."""
        self._mark = self._mark or self._survey()
        return self._mark

    def _survey(self) -> str:
        """Each distinct cell that is a number under only one mark votes for that mark."""
        votes = {".": 0, ",": 0}
        doubtful: dict[str, list[str]] = {".": [], ",": []}
        has_whole_numbers = False
        for column in self._columns:
            cells = pc.unique(column).cast(pa.string())
            is_fraction = pc.match_substring_regex(cells, "[/:]")
            cells = _tidy(cells.filter(pc.invert(is_fraction)), r"[^-+\d.,' ]")
            fits = {mark: pc.match_substring_regex(cells, _number_pattern(mark)) for mark in votes}
            has_whole_numbers |= pc.match_substring_regex(cells, SMALL_WHOLE_NUMBER).true_count > 0
            for mark, other in ((".", ","), (",", ".")):
                votes[mark] += pc.and_not(fits[mark], fits[other]).true_count
                is_doubtful = pc.match_substring_regex(cells, ONE_GROUP.format(mark))
                doubtful[mark] += cells.filter(is_doubtful)[:DOUBTFUL_SAMPLE].to_pylist()
            if max(votes.values()) > DECISIVE_VOTE_RATIO * (min(votes.values()) + 1):
                break
        if votes["."] != votes[","]:
            return max(votes, key=lambda mark: votes[mark])

        def separates_thousands(mark: str) -> bool:
            # Beside "950", "1.200" is likely 1200. A file that padded 1.2 with zeros would also write "950.000".
            return has_whole_numbers and any(cell.endswith("0") for cell in doubtful[mark])

        # The vote is tied, so the mark is a point unless some cell speaks against that.
        doubts_points = separates_thousands(".") or (self._doubts_points and doubtful["."])
        if doubts_points or (doubtful[","] and not separates_thousands(",")):
            example = (doubtful[","] or doubtful["."])[0]
            raise Refusal(
                Message("cause.ambiguous_decimal_mark", example=shown(example)),
                Message("remedy.set_decimal"),
                choices=[{"decimal": "."}, {"decimal": ","}],
            )
        return "."


def _parse_text(column: pa.ChunkedArray, decimal: DecimalMark, unit_pattern: str) -> tuple[Floats, Mask]:
    """As ``parse_numbers``, for a column of text. Each distinct cell is parsed once."""
    coded = pc.dictionary_encode(as_array(column).cast(pa.string()).fill_null(""))
    cells = _tidy(coded.dictionary, unit_pattern)
    has_marks = pc.any(pc.match_substring_regex(cells, "[.,]")).as_py()
    mark = decimal.get() if has_marks else "."
    is_number = pc.match_substring_regex(cells, _number_pattern(mark))
    is_missing = pc.is_in(cells, pa.array(MISSING_WORDS))
    numbers = pc.if_else(is_number, cells, None)
    without_separators = pc.replace_substring_regex(numbers, rf"^\+|[^-+\de{mark}]", "")
    values = to_numpy(pc.replace_substring(without_separators, ",", ".").cast(pa.float64()))
    unreadable = ~to_numpy(pc.or_(is_number, is_missing))
    rows = to_numpy(coded.indices)
    return values[rows], unreadable[rows]


def parse_numbers(column: pa.ChunkedArray, decimal: DecimalMark, unit_pattern: str = "") -> tuple[Floats, Mask]:
    """The values, with NaN for missing and unreadable cells, and which were unreadable.

    ``unit_pattern`` matches a unit or currency sign that cells may carry.
    """
    if pa.types.is_floating(column.type):
        values = to_numpy(column)
        unreadable = np.zeros(len(column), dtype=bool)
    else:
        values, unreadable = _parse_text(column, decimal, unit_pattern)
    highest = np.fmax.reduce(values, initial=0)
    lowest = np.fmin.reduce(values, initial=0)
    if max(highest, -lowest) > LARGEST:
        unreadable |= np.abs(values) > LARGEST
        values = np.where(unreadable, np.nan, values)
    return values, unreadable


def _fraction(cell: str) -> float:
    """The ratio in a transformer's rating, such as ``200/5`` or ``10kV/100V``. NaN for any other cell."""
    found = FRACTION.fullmatch(unicodedata.normalize("NFKC", cell))
    if not found:
        return np.nan
    primary = float(found[1].replace(",", ".")) * (1000 if found[2] else 1)
    secondary = float(found[3].replace(",", ".")) * (1000 if found[4] else 1)
    # In 10/0.1kV, the one unit stands for both.
    if found[4] and not re.search(r"(?i)[av]\s*[/:]", cell):
        primary *= 1 if found[2] else 1000
    return primary / secondary if secondary else np.nan


def parse_ratios(column: pa.ChunkedArray, decimal: DecimalMark) -> tuple[Floats, Mask]:
    """As ``parse_numbers``, for cells that may also be fractions, or written as ``x40``."""
    values, unreadable = parse_numbers(column, decimal, r"^[x×*] ?| ?[x×倍]$")
    if not unreadable.any() or pa.types.is_floating(column.type):
        return values, unreadable
    cells, rows = distinct(column)
    fractions = np.array([_fraction(cell) for cell in cells.to_pylist()])[rows]
    return np.where(unreadable, fractions, values), unreadable & np.isnan(fractions)
