"""Parse one cell into the dates and the time of day that it could mean. ``time_reader`` chooses among the dates."""

import re
import unicodedata
from datetime import date, datetime, timedelta
from functools import cache, lru_cache
from typing import NamedTuple

from babel.dates import get_day_names, get_month_names

from lp_pipeline.ingest.zones import ABBREVIATIONS

EPOCH = datetime(1970, 1, 1)
EXCEL_EPOCH = datetime(1899, 12, 30)
EXCEL_24_HOURS = "1900-01-01"
NO_DATE = re.compile(r"^(?:1899-12-3[01]|1900-01-01)[ t]")  # what databases and workbooks put before a time of day
DAY_SECONDS = 86_400
LONGEST_CELL = 100
ANY_ORDER = ""  # the key of a date that reads the same whatever the file's order of day and month
MONTHS = ("january february march april may june july august september october november december").split()
LANGUAGES = "de de_AT fr es it pt nl sv da nb fi et pl cs sk sl hr hu ro tr ru uk el id".split()
WEEKDAY = re.compile(r"\(?(?:\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?:星期|周)[一二三四五六日天])\)?[,.]?")
CLOCK = re.compile(
    r"(?P<lead>上午|下午|午前|午後|오전|오후)?\s*(?P<hour>\d\d?)"
    r"(?:[:.时時点시h] ?(?P<minute>\d\d?)?(?:[:.分분](?P<second>\d\d?)?(?:[.,:]\d+)?秒?)?)?"
    r"\s*(?:(?P<half>[ap]\.? ?m\.?|上午|下午)|uhr|uur|hrs?|h)?\s*"
    r"(?P<zone>z|(?:utc|gmt)?\s*[-+]\d\d?(?::?\d\d)?|utc|gmt|"
    rf"{'|'.join(ABBREVIATIONS).lower()})?(?:\[[\w/]+\]| \([a-z ]+\))?"
)
AFTERNOON = ("p", "下午", "午後", "오후")
SERIAL_OR_UNIX = re.compile(r"\d{5}(?:[.,]\d+)?|1\d{9}(?:\d{3}){0,3}(?:\.\d+)?", re.ASCII)
# 20250713 or 202507130015, then whatever follows.
COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:\.0)?(?:[ t_]?(\d\d)(\d\d)(\d\d)?(?![:\d]))?(.*)")
# Three separated parts, as in 2025-07-13, 13 Jul 25 or 2025年7月13日, then whatever follows.
SPELLED = re.compile(
    r"(\d{1,4}|[^\W\d_]{3,12})(?:st|nd|rd|th)?[-/. 年년]+(\d\d?月(?= ?-)|\d\d?|[^\W\d_]{3,12})(?:st|nd|rd|th)?"
    r"[-/., 月월]+(\d{4}|\d\d?)(?!\d)[日일]?(.*)"
)
# Rarer spellings, and how each is turned into one of those.
RESPELLINGS = {
    r"^(\d\d?)([a-z]{3})(\d{4}|\d\d)\b": r"\1-\2-\3",  # 13jul2025
    r"^([a-z]{3} +\d\d?) (\d\d:\d\d.*) (\d{4})$": r"\1 \3 \2",  # jul 13 00:15:00 2025
    r"^(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?),? (.{6,})$": r"\2 \1",  # 00:15 13/07/2025
    r"(?<=\d) de (\w+) de (?=\d)": r" \1 ",  # 13 de julio de 2025
    r"(?<=\d),? [^\W\d]{1,3}\.? (?=\d\d?[:.h]\d\d)": " ",  # "at", "um" or "kl." before the time
    r"(?<=[\d日일]) ?\([^\W\d]{1,3}\)": " ",  # a weekday in brackets
    r"(?<=\d{2})[ t](\d\d)$": r" \1:00",  # an hour alone
    r"^(20\d{6})(\d\d)$": r"\1 \2:00",
}
# Something that ends in a time of day, a dash or a short word, and something else that holds one.
SPAN = re.compile(
    r"(?i)(.*?\d:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?(?:z|[-+]\d\d:?\d\d)?)"
    r"(?:\s*(?:[-=]>|[-~～–—→/至到])\s*|\s+[^\W\d]{1,8}\s+)(.*\d:\d\d.*)"
)
# What may stand before a span, as "from" does, and between its halves however their times are spelled.
SPAN_LEAD = re.compile(r"^[^\W\d]{1,6} (?=\d{1,4}[-./]\d|\d\d?:)")
SPAN_JOINT = re.compile(r" (?:[-~–—→]|[^\W\d]{1,8}) | ?[～至到] ?")
# Times without a colon, perhaps after a date: 00-01, 1 AM - 2 AM, 00h00-00h30 or 00.00-01.00.
BARE_SPAN = re.compile(r"(?i)(.*\d )?(\d\d?(?:[.h]\d\d|h| ?[ap]m)?) ?[-~～–] ?(\d\d?(?:[.h]\d\d|h| ?[ap]m)?)")


class Clock(NamedTuple):
    """A time of day in seconds after midnight, and its UTC offset if one was written."""

    seconds: int
    offset: timedelta | None


def _zone_offset(zone: str) -> timedelta:
    """The UTC offset of ``z``, ``utc``, ``+08:00``, ``gmt-5`` and the like."""
    if zone.upper() in ABBREVIATIONS:
        return timedelta(hours=ABBREVIATIONS[zone.upper()])
    shift = re.search(r"([-+])(\d\d?):?(\d\d)?$", zone)
    if not shift:
        return timedelta()
    sign, hours, minutes = shift.groups()
    offset = timedelta(hours=int(hours), minutes=int(minutes or 0))
    return -offset if sign == "-" else offset


@lru_cache(maxsize=1 << 17)
def parse_clock(text: str) -> Clock | None:
    """A time of day, from ``00:00`` to ``24:00``, with its UTC offset if it has one."""
    # 0815 becomes 08:15.
    with_colons = re.sub(r"^(\d\d)(\d\d)(\d\d)?$", lambda pairs: ":".join(filter(None, pairs.groups())), text)
    match = CLOCK.fullmatch(with_colons)
    if not match:
        return None
    hour = int(match["hour"])
    minute = int(match["minute"] or 0)
    second = int(match["second"] or 0)
    half_of_day = match["half"] or match["lead"]
    is_bare_number = (
        match["minute"] is None and not half_of_day and not re.search(r"[时時点시]|h(?![a-z])|uhr|uur", text)
    )
    if is_bare_number:
        return None
    if half_of_day and hour <= 12:
        is_afternoon = half_of_day.startswith(AFTERNOON)
        hour = hour % 12 + (12 if is_afternoon else 0)
    seconds = hour * 3600 + minute * 60 + second
    if minute > 59 or second > 60 or seconds > DAY_SECONDS + 30:
        return None
    if not match["zone"]:
        return Clock(seconds, None)
    offset = _zone_offset(match["zone"])
    return Clock(seconds, offset) if abs(offset) <= timedelta(hours=14) else None


@cache
def _foreign_months() -> dict[str, int]:
    """Months' names in other languages, without any that two languages use for different months."""
    numbers: dict[str, set[int]] = {}
    for language in LANGUAGES:
        for names in (get_month_names("wide", locale=language), get_month_names("abbreviated", locale=language)):
            for number, name in names.items():
                numbers.setdefault(name.lower().rstrip("."), set()).add(number)
    return {name: min(found) for name, found in numbers.items() if len(found) == 1}


@cache
def _weekday_names() -> frozenset[str]:
    names = (
        name
        for language in ["en", "zh", "ja", "ko", *LANGUAGES]
        for width in ("wide", "abbreviated")
        for name in get_day_names(width, locale=language).values()
    )
    return frozenset(name.lower().rstrip(".") for name in names)


def is_weekday(word: str) -> bool:
    """Whether a word names a day of the week, in any of the languages whose months are known."""
    return word.lower().strip(" .,") in _weekday_names()


def _month(word: str) -> int | None:
    """The number of a month written as ``7月``, ``jul``, ``july`` or ``juillet``."""
    if word.endswith("月") and word[:-1].isdecimal():
        return int(word[:-1])
    english = next((n for n, name in enumerate(MONTHS, 1) if name.startswith(word)), None)
    return english or _foreign_months().get(word)


def _valid_date(year: str, month: int | None, day: str) -> date | None:
    """None if these make no date. A year of two digits is in this century."""
    if month is None or len(year) not in (2, 4):
        return None
    try:
        full_year = int(year) + (2000 if len(year) == 2 else 0)
        return date(full_year, month, int(day)) if 1900 < full_year < 3000 else None
    except ValueError:
        return None


@lru_cache(maxsize=1 << 14)
def _candidate_days(first: str, second: str, third: str) -> dict[str, date]:
    """The date that three parts make under each order, or under ``ANY_ORDER`` if their spelling leaves no choice."""
    if not second.isdigit() and len(first) == 4:  # 2025-jul-13
        days = {ANY_ORDER: _valid_date(first, _month(second), third)}
    elif not second.isdigit():  # 13-jul-25
        days = {ANY_ORDER: _valid_date(third, _month(second), first)}
    elif not first.isdigit():  # jul 13, 2025
        days = {ANY_ORDER: _valid_date(third, _month(first), second)}
    elif len(first) == 4:  # 2025-07-13
        days = {ANY_ORDER: _valid_date(first, int(second), third)}
    else:  # 07/12/25
        days = {"dmy": _valid_date(third, int(second), first), "mdy": _valid_date(third, int(first), second)}
        if len(third) <= 2:
            days["ymd"] = _valid_date(first, int(second), third)
    return {order: day for order, day in days.items() if day is not None}


def _from_number(number: float) -> tuple[dict[str, date], Clock | None]:
    """An Excel serial date, or Unix time in anything from seconds to nanoseconds."""
    unix_seconds = number
    while unix_seconds > 1e11:
        unix_seconds /= 1000
    if 20_000 < number < 80_000:  # 1954 to 2119
        moment = EXCEL_EPOCH + timedelta(seconds=round(number * DAY_SECONDS))
        offset = None
    elif 6e8 < unix_seconds < 4e9:  # 1989 to 2096
        moment = EPOCH + timedelta(seconds=round(unix_seconds))
        offset = timedelta()
    else:
        return {}, None
    seconds = moment.hour * 3600 + moment.minute * 60 + moment.second
    return {ANY_ORDER: moment.date()}, Clock(seconds, offset)


def _respelled(text: str) -> str:
    first_word, _, others = text.partition(" ")
    if is_weekday(first_word):
        text = others
    for pattern, replacement in RESPELLINGS.items():
        text = re.sub(pattern, replacement, text)
    return text.strip()


@lru_cache(maxsize=1 << 14)
def split_timestamp(cell: str) -> tuple[dict[str, date], Clock | None]:
    """The dates that a cell could mean, by order, and its time if it has one. No dates means unreadable."""
    text = unicodedata.normalize("NFKC", cell).lower().strip(" \t\r\n'\"=")
    days, clock = _split_text(WEEKDAY.sub("", text).strip())
    if days or len(text) > LONGEST_CELL or sum(map(str.isdigit, text)) < 4:
        return days, clock
    return _split_text(_respelled(text))


def _split_text(text: str) -> tuple[dict[str, date], Clock | None]:
    if SERIAL_OR_UNIX.fullmatch(text):
        return _from_number(float(text.replace(",", ".")))
    if match := COMPACT.fullmatch(text):
        days = _candidate_days(*match.group(1, 2, 3))
        rest = ":".join(filter(None, match.group(4, 5, 6))) + match[7]
    elif match := SPELLED.fullmatch(text):
        days = _candidate_days(*match.group(1, 2, 3))
        rest = match[4]
    else:
        return {}, None
    rest = rest.removeprefix(". ").lstrip(" t_,:-").strip()
    if rest in ("", "."):
        return days, None
    clock = parse_clock(rest)
    return (days, clock) if clock else ({}, None)


def _split_at_joint(cell: str) -> tuple[str, str]:
    """The halves of a span without colons: a whole timestamp, and then another or a time of day."""
    for joint in SPAN_JOINT.finditer(cell):
        start = cell[: joint.start()]
        end = cell[joint.end() :]
        if split_timestamp(start)[1] and (split_timestamp(end)[1] or clock_of(end)):
            return start, end
    return cell, ""


def split_span(cell: str) -> tuple[str, str]:
    """The two halves of ``00:00-00:15`` or ``2025-07-13 00:00 to 01:00``. Any other cell is all first half.

    ``04:00-05:00`` may also be a time with an offset from UTC. Only the rest of its column can tell.
    """
    if len(cell) > LONGEST_CELL:
        return cell, ""
    if cell.count(":") > 1:
        found = SPAN.fullmatch(SPAN_LEAD.sub("", cell.strip()))
        return (found[1], found[2]) if found else (cell, "")
    found = BARE_SPAN.fullmatch(cell.strip())
    if not found:
        return _split_at_joint(cell)
    day, start, end = found.groups("")
    if start.isdecimal() and end.isdecimal():
        is_one_hour = int(start) < 24 and (int(start) + 1) % 24 == int(end) % 24
        return (f"{day}{start}:00", f"{end}:00") if is_one_hour else (cell, "")
    return (day + start, end) if clock_of(start) and clock_of(end) else (cell, "")


def day_of(day_number: int) -> date:
    """The date that is this many days after 1970-01-01."""
    return EPOCH.date() + timedelta(days=int(day_number))


def number_of(day: date) -> int:
    """Days since 1970-01-01."""
    return (day - EPOCH.date()).days


def clock_of(cell: str) -> Clock | None:
    """A cell that holds a time of day alone, perhaps as Excel's fraction of a day."""
    text = unicodedata.normalize("NFKC", cell).lower().strip()
    if text == EXCEL_24_HOURS:
        return Clock(DAY_SECONDS, None)
    text = NO_DATE.sub("", text)
    if re.fullmatch(r"0[.,](\d|\d{3,})", text):
        fraction_of_day = float(text.replace(",", "."))
        return Clock(round(fraction_of_day * DAY_SECONDS), None)
    return parse_clock(text)
