"""Recognise the columns of a wide table: P1..P96, P0..P95, T0000.., clock times and the like."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass

from lp_pipeline.ingest.cells import before_bracket
from lp_pipeline.ingest.problems import Refusal, shown
from lp_pipeline.ingest.times import clock_of, split_timestamp
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import DAY_MINUTES

POINTS_A_DAY = (24, 48, 96, 144, 288, 1440)
LEAST_COLUMNS = 20
CLOCK_PREFIX = "t"


@dataclass(frozen=True)
class SlotColumns:
    """The columns of a wide table that together hold one day, and the prefix that their headers share."""

    prefix: str
    columns: tuple[int, ...]
    """In time order. There may be one more than the day has intervals, if both midnights are there."""
    interval_minutes: int
    first_label_minute: int | None
    """The clock time in the first header; None if the columns are only numbered."""


def _clock_minute(text: str) -> int | None:
    """The minute of the day in a header such as ``00:15``, or the first in a range such as ``00:00-00:15``."""
    days, clock = split_timestamp(text)
    if days:  # a workbook may hold 24:00 as a date
        return clock.seconds // 60 if clock else 0
    clock = clock_of(re.split(r"\s*[-~–]\s*", text)[0])
    return None if clock is None else round(clock.seconds / 60)


def _label(header: str) -> tuple[str, bool, int] | None:
    """A header's prefix, whether it is a clock time, and its minute or number."""
    text = before_bracket(unicodedata.normalize("NFKC", header)).strip().lower()
    match = re.fullmatch(r"(\D*?)[_ ]?(\d.*?)(?:[_ ]?(?:kwh?|点))?", text)
    if not match:
        return None
    prefix = match[1].removeprefix("第")
    rest = match[2]
    if re.fullmatch(r"\d{1,3}", rest):
        return prefix, False, int(rest)
    minute = _clock_minute(rest.replace("_", ":"))
    return None if minute is None else (prefix or CLOCK_PREFIX, True, minute)


def _whole_day(prefix: str, is_clock: bool, found: list[tuple[int, int]]) -> SlotColumns | None:
    """The columns in time order, or None unless they cover a day evenly. ``found`` is each one's label and position."""
    first_label = found[0][0]
    next_to_last_label = found[-2][0]
    last_label, last_column = found[-1]
    runs_to_last_hour = first_label < next_to_last_label and next_to_last_label >= DAY_MINUTES - 60
    if is_clock and last_label == 0 and runs_to_last_hour:
        found = [*found[:-1], (DAY_MINUTES, last_column)]  # this 00:00 is the midnight that ends the day
    labels, columns = zip(*sorted(found), strict=True)
    points = next((n for n in POINTS_A_DAY if len(labels) in (n, n + 1)), None)
    if points is None:
        return None
    interval = DAY_MINUTES // points
    step = interval if is_clock else 1
    if labels[0] not in (0, step) or list(labels) != list(range(labels[0], labels[-1] + 1, step)):
        return None
    return SlotColumns(prefix, columns, interval, labels[0] if is_clock else None)


def find_slot_columns(header: list[str]) -> SlotColumns | None:
    """The columns that make up a day, or None if this is not a wide table. Active power is preferred."""
    groups: dict[tuple[str, bool], list[tuple[int, int]]] = defaultdict(list)
    for column, cell in enumerate(header):
        if label := _label(cell):
            prefix, is_clock, number = label
            groups[prefix, is_clock].append((number, column))
    large = [key for key, columns in groups.items() if len(columns) >= LEAST_COLUMNS]
    if not large:
        return None
    prefix, is_clock = next((key for key in large if key[0] == "p"), large[0])
    found = groups[prefix, is_clock]
    slots = _whole_day(prefix, is_clock, found)
    if slots is None or (len(large) > 1 and slots.prefix != "p"):
        first = shown(header[found[0][1]])
        last = shown(header[found[-1][1]])
        cause = Message("cause.partial_day", columns=len(found), first=first, last=last)
        raise Refusal(cause, Message("remedy.export_whole_day"))
    return slots
