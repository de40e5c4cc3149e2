"""Recognise the columns of a wide table: P1..P96, P0..P95, T0000.., clock times and the like."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from lp_pipeline.ingest.columns import vocabulary as words
from lp_pipeline.ingest.columns.header import LEAST_SLOT_COLUMNS
from lp_pipeline.ingest.columns.profile import Column, Content
from lp_pipeline.ingest.problems import Refusal, shown
from lp_pipeline.ingest.times import clock_of, split_span, split_timestamp
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import DAY_MINUTES

POINTS_A_DAY = (24, 48, 96, 144, 288, 1440)
CLOCK_PREFIX = "t"
# Words, then a number, a time or a span, then words.
LABEL = re.compile(r"(\D*?)[_ ]?(\d(?:.*\d)?(?: ?[ap]\.?m\b\.?|[时分h]\b)?)(\D*)")


class Spelling(NamedTuple):
    """What the headers of one day's columns have in common."""

    prefix: str
    suffix: str
    is_clock: bool


@dataclass(frozen=True)
class SlotColumns:
    """The columns of a wide table that together hold one day."""

    prefix: str
    columns: list[Column]
    """In time order. There may be more than the day has intervals: both midnights, or the extra hour of a long day."""
    interval_minutes: int
    first_label_minute: int | None
    """The clock time in the first header; None if the columns are only numbered."""
    has_extra_hour: bool

    @property
    def are_spans(self) -> bool:
        header = self.columns[0].header
        label = LABEL.fullmatch(header.lower())
        return bool(re.search(r"\d:\d\d.*\d:\d\d", header) or (label and split_span(label[2])[1]))


def _clock_minute(text: str) -> int | None:
    """The minute of the day in a header such as ``00:15``, or the first in a span such as ``00:00-00:15``."""
    days, clock = split_timestamp(text)
    if days:  # a workbook may hold 24:00 as a date
        return clock.seconds // 60 if clock else 0
    start, _ = split_span(text)
    clock = clock_of(re.split(r"\s*[-~–]\s*", start)[0])
    return None if clock is None else round(clock.seconds / 60)


def _label(header: str) -> tuple[Spelling, int] | None:
    """A header's spelling, and its minute or number."""
    match = LABEL.fullmatch(unicodedata.normalize("NFKC", header).strip().lower())
    if not match:
        return None
    prefix = match[1].removeprefix("第").strip("[( ")
    suffix = match[3].strip("]) _")
    if re.fullmatch(r"\d{1,3}", match[2]):
        return Spelling(prefix, suffix, is_clock=False), int(match[2])
    minute = _clock_minute(match[2].replace("_", ":"))
    return None if minute is None else (Spelling(prefix or CLOCK_PREFIX, suffix, is_clock=True), minute)


def slot_groups(columns: list[Column]) -> dict[Spelling, list[tuple[int, Column]]]:
    """Each large set of columns that are headed alike, with each one's minute or number. Sets of flags are left out."""
    groups: dict[Spelling, list[tuple[int, Column]]] = defaultdict(list)
    for column in columns:
        if label := _label(column.header):
            spelling, number = label
            groups[spelling].append((number, column))
    large = {spelling: found for spelling, found in groups.items() if len(found) >= LEAST_SLOT_COLUMNS}
    if len(large) <= 1:
        return large
    return {key: found for key, found in large.items() if any(column.content is Content.NUMBER for _, column in found)}


def unheaded_slots(columns: list[Column]) -> dict[Spelling, list[tuple[int, Column]]]:
    """In a table with no header, the numbers after the date, if they are as many as a day has intervals."""
    contents = [column.content for column in columns]
    if any(column.header for column in columns) or contents.count(Content.DATE) != 1:
        return {}
    after_date = columns[contents.index(Content.DATE) + 1 :]
    numbers = [column for column in after_date if column.content is Content.NUMBER]
    if len(numbers) not in POINTS_A_DAY or numbers[-1].position - numbers[0].position >= len(numbers):
        return {}
    return {Spelling("#", "", is_clock=False): list(enumerate(numbers, 1))}


def _in_time_order(spelling: Spelling, found: list[tuple[int, Column]]) -> SlotColumns | None:
    first_label = found[0][0]
    next_to_last_label = found[-2][0]
    last_label, last_column = found[-1]
    runs_to_last_hour = first_label < next_to_last_label and next_to_last_label >= DAY_MINUTES - 60
    if spelling.is_clock and last_label == 0 and runs_to_last_hour:
        found = [*found[:-1], (DAY_MINUTES, last_column)]  # this 00:00 is the midnight that ends the day
    found = sorted(found, key=lambda label_and_column: label_and_column[0])
    labels = [label for label, _ in found]
    columns = [column for _, column in found]
    for points in POINTS_A_DAY:
        interval = DAY_MINUTES // points
        step = interval if spelling.is_clock else 1
        extra = len(labels) - points
        is_even = labels[0] in (0, step) and labels == list(range(labels[0], labels[-1] + 1, step))
        last_is_mostly_blank = 2 * sum(bool(cell.strip()) for cell in columns[-1].cells) <= len(columns[-1].cells)
        has_extra_hour = not spelling.is_clock and extra == 60 // interval and (extra > 1 or last_is_mostly_blank)
        if is_even and (extra in (0, 1) or has_extra_hour):
            first_minute = labels[0] if spelling.is_clock else None
            return SlotColumns(spelling.prefix, columns, interval, first_minute, has_extra_hour)
    return None


def whole_day(spelling: Spelling, found: list[tuple[int, Column]]) -> SlotColumns:
    """One set of columns in time order. Refuses the table unless they cover a day evenly."""
    slots = _in_time_order(spelling, found)
    is_half_day = slots and slots.interval_minutes == 60 and words.HALF_HOURS.are_in(spelling.prefix + spelling.suffix)
    if slots is None or (is_half_day and not spelling.is_clock):
        first = shown(found[0][1].header)
        last = shown(found[-1][1].header)
        cause = Message("cause.partial_day", columns=len(found), first=first, last=last)
        raise Refusal(cause, Message("remedy.export_whole_day"))
    return slots
