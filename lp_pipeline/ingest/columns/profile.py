"""What a column's cells are, judged from a sample of its rows."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta
from enum import Enum, auto
from functools import cached_property, lru_cache

import numpy as np

from lp_pipeline.ingest.cells import PADDING, before_bracket, plain
from lp_pipeline.ingest.containers.sheet import MISSING_WORDS
from lp_pipeline.ingest.conventions import Context
from lp_pipeline.ingest.times import clock_of, split_span, split_timestamp
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import Floats

JUDGED_CELLS = 60
NUMBER = re.compile(r"(?i)'?[-+−(]?(?:\d[\d.,'’\s]*|[.,]\d+)(?:e[-+]?\d+)?[-)]?(?:\s*[km]?wh?| a)?")
DOTTED_CODE = re.compile(r"\d+\.\d\d?\.\d+")  # 1.8.0 and 13.07.2025 are not numbers
OBIS_CODE = re.compile(r"\d\d?\.\d\d?\.\d")  # nor is 1.8.0 a time of day
YEAR = timedelta(days=366)


class Content(Enum):
    EMPTY = auto()
    NUMBER = auto()
    DATE = auto()
    """With or without a time of day, or a span that starts with one."""
    CLOCK = auto()
    """A time of day, or a span of two."""
    TEXT = auto()


@lru_cache(maxsize=1 << 16)
def content_of(cell: str) -> Content:
    """What a cell is by its spelling alone. A date or a time that is written as a number is a number."""
    text = unicodedata.normalize("NFKC", cell).strip(PADDING)
    if text.lower() in MISSING_WORDS:
        return Content.EMPTY
    if NUMBER.fullmatch(text) and not DOTTED_CODE.match(text):
        is_date_and_clock = " " in text and len(text) > 12 and split_timestamp(text)[0]  # 20250713 0015
        return Content.DATE if is_date_and_clock else Content.NUMBER
    if OBIS_CODE.fullmatch(text):
        return Content.TEXT
    start, _ = split_span(text)
    if split_timestamp(start)[0]:
        return Content.DATE
    return Content.CLOCK if clock_of(start) else Content.TEXT


def is_date_number(cell: str, context: Context) -> bool:
    """Whether a number reads as a date near the site's days: 20250713, or an Excel or Unix time."""
    days: list[date] = list(split_timestamp(cell)[0].values()) if content_of(cell) is Content.NUMBER else []
    return any(context.first_day - YEAR <= day <= context.last_day + YEAR for day in days)


def header_name(header: str) -> str:
    """A header as the vocabulary's names have it, without its unit or zone."""
    return plain(re.sub(r"(?i)utc|gmt", "", before_bracket(header)))


@dataclass(frozen=True, eq=False)
class Column:
    """One column: its header, and its cells in the sampled rows."""

    position: int
    header: str
    cells: list[str]
    setting: str | int
    """How settings refer to it: by its header if that is its alone, and otherwise by its number."""

    @cached_property
    def name(self) -> str:
        return header_name(self.header)

    @property
    def shown(self) -> Message | str:
        """As messages name it."""
        return repr(self.setting) if isinstance(self.setting, str) else Message("column.numbered", number=self.setting)

    @cached_property
    def distinct(self) -> list[str]:
        """Its different values, in the order met, without those that stand for a missing one."""
        values = dict.fromkeys(cell.strip(PADDING) for cell in dict.fromkeys(self.cells))
        return [value for value in values if value.lower() not in MISSING_WORDS]

    @cached_property
    def content(self) -> Content:
        """What most of its filled cells are."""
        stride = (len(self.cells) // JUDGED_CELLS) | 1  # odd, so that it does not fall in step with alternating rows
        counts = Counter(map(content_of, self.cells[::stride]))
        del counts[Content.EMPTY]
        counts = counts or Counter(map(content_of, self.distinct[:JUDGED_CELLS]))
        return counts.most_common(1)[0][0] if counts else Content.EMPTY

    @cached_property
    def is_measurement(self) -> bool:
        """Whether it holds numbers with fractions, which no label, id or period number has."""
        has_fraction = any(re.search(r"[.,]\d*[1-9]", value) for value in self.distinct)
        return self.content is Content.NUMBER and has_fraction

    @cached_property
    def numbers(self) -> Floats:
        """Its cells as numbers, only to judge their shape: the file's decimal mark is not known yet."""
        is_comma_decimal = any(re.search(r",(?:\d\d?|\d{4,})$|^0,|\.\d{3},", value) for value in self.distinct)
        has_point = any("." in value for value in self.distinct)
        separators = r"[.'\s]" if is_comma_decimal or not has_point else r"[,'\s]"
        values = dict.fromkeys(self.cells, np.nan)
        for cell in values:
            text = unicodedata.normalize("NFKC", cell)
            digits = re.fullmatch(r"([-+]?\d+\.?\d*)[a-zA-Z]*", re.sub(separators, "", text).replace(",", "."))
            if digits:
                values[cell] = float(digits[1])
        return np.array([values[cell] for cell in self.cells])
