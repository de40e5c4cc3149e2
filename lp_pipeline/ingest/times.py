"""The dates and times that one cell could mean."""

import re
import unicodedata
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

EPOCH, EXCEL_EPOCH = datetime(1970, 1, 1), datetime(1899, 12, 30)
MONTHS = ("january february march april may june july august september october november december").split()
WEEKDAY = re.compile(r"\(?(?:\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?:星期|周)[一二三四五六日天])\)?[,.]?")
CLOCK = re.compile(
    r"(?P<lead>上午|下午)?\s*(?P<hour>\d\d?)(?:[:.时点h](?P<minute>\d\d?)?(?:[:.分](?P<second>\d\d?)?(?:[.,:]\d+)?秒?)?)?"
    r"\s*(?P<half>[ap]\.?m\.?|上午|下午)?\s*(?P<zone>z|(?:utc|gmt)?\s*[-+]\d\d?(?::?\d\d)?|utc|gmt)?(?:\[[\w/]+\])?"
)
COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:\.0)?(?:[ t_]?(\d\d)(\d\d)(\d\d)?(?![:\d]))?(.*)")
SPELLED = re.compile(
    r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/. 年]+(\d\d?月(?= ?-)|\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?[-/.,"
    r" 月]+(\d{4}|\d\d?)(?!\d)日?(.*)"
)


class Clock(NamedTuple):
    seconds: int
    offset: timedelta | None


@lru_cache(maxsize=1 << 17)
def parse_clock(text: str) -> Clock | None:
    """A time of day, from ``00:00`` to ``24:00``, with its UTC offset if it has one."""
    match = CLOCK.fullmatch(re.sub(r"^(\d\d)(\d\d)(\d\d)?$", lambda m: ":".join(filter(None, m.groups())), text))
    if not match:
        return None
    hour, minute, second = (int(match[name] or 0) for name in ("hour", "minute", "second"))
    half = match["half"] or match["lead"]
    if match["minute"] is None and not half and not re.search("[时点h]", text):
        return None
    if half and hour <= 12:
        hour = hour % 12 + 12 * (half[0] in "p下")
    seconds = hour * 3600 + minute * 60 + second
    if minute > 59 or second > 60 or seconds > 86400 + 30:
        return None
    if not match["zone"]:
        return Clock(seconds, None)
    shift = re.search(r"([-+])(\d\d?):?(\d\d)?$", match["zone"])
    offset = timedelta(hours=int(shift[2]), minutes=int(shift[3] or 0)) * int(f"{shift[1]}1") if shift else timedelta()
    return Clock(seconds, offset) if abs(offset) <= timedelta(hours=14) else None


def _month(word: str) -> int | None:
    if word.endswith("月"):
        return int(word[:-1])
    return next((n for n, name in enumerate(MONTHS, 1) if name.startswith(word)), None)


@lru_cache(maxsize=1 << 14)
def _candidate_days(first: str, second: str, third: str) -> dict[str, date]:
    """The date under each order that makes one. The key is empty where the spelling leaves no choice."""
    if not second.isdigit():
        choices = {"": (first, _month(second), third) if len(first) == 4 else (third, _month(second), first)}
    elif not first.isdigit():
        choices = {"": (third, _month(first), second)}
    elif len(first) == 4:
        choices = {"": (first, int(second), third)}
    else:
        choices = {"dmy": (third, int(second), first), "mdy": (third, int(first), second)}
        if len(third) <= 2:
            choices["ymd"] = (first, int(second), third)
    days = {}
    for order, (year, month, day) in choices.items():
        try:
            if len(year) in (2, 4) and 1900 < (full_year := int(year) + 2000 * (len(year) == 2)) < 3000:
                days[order] = date(full_year, month or 0, int(day))
        except ValueError:
            continue
    return days


def _from_number(number: float) -> tuple[dict[str, date], Clock | None]:
    """An Excel serial date, or Unix time in seconds or milliseconds."""
    if 20_000 < number < 80_000:
        moment = EXCEL_EPOCH + timedelta(seconds=round(number * 86400))
        offset = None
    elif 6e8 < (seconds := number / 1000 if number > 1e11 else number) < 4e9:
        moment, offset = EPOCH + timedelta(seconds=round(seconds)), timedelta()
    else:
        return {}, None
    return {"": moment.date()}, Clock(moment.hour * 3600 + moment.minute * 60 + moment.second, offset)


def split_timestamp(cell: str) -> tuple[dict[str, date], Clock | None]:
    """The dates that a cell could mean, by order, and its time if it has one. No dates means unreadable."""
    text = WEEKDAY.sub("", unicodedata.normalize("NFKC", cell).lower()).strip(" \t\r\n'\"=")
    if re.fullmatch(r"\d{5}(?:[.,]\d+)?|1\d{9}(?:\d{3})?(?:\.\d+)?", text, re.ASCII):
        return _from_number(float(text.replace(",", ".")))
    if match := COMPACT.fullmatch(text):
        days = _candidate_days(*match.group(1, 2, 3))
        rest = ":".join(filter(None, match.group(4, 5, 6))) + match[7]
    elif match := SPELLED.fullmatch(text):
        days, rest = _candidate_days(*match.group(1, 2, 3)), match[4]
    else:
        return {}, None
    rest = rest.lstrip(" t_,:-").strip()
    clock = parse_clock(rest) if rest else None
    return (days, clock) if clock or not rest else ({}, None)


def day_of(day_number: int) -> date:
    return EPOCH.date() + timedelta(days=int(day_number))


def number_of(day: date) -> int:
    return (day - EPOCH.date()).days


def clock_of(cell: str) -> Clock | None:
    """A cell that holds a time of day alone, perhaps as Excel's fraction of a day."""
    text = unicodedata.normalize("NFKC", cell).lower().strip()
    if re.fullmatch(r"0[.,](\d|\d{3,})", text):
        return Clock(round(float(text.replace(",", ".")) * 86400), None)
    return parse_clock(text)
