"""Calendar arithmetic."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

ONE_DAY = timedelta(days=1)


def today_in(timezone: str) -> date:
    return datetime.now(ZoneInfo(timezone)).date()


def days_from(first: date, count: int) -> list[date]:
    """``count`` days, oldest first."""
    return [first + number * ONE_DAY for number in range(count)]


def days_between(first: date, last: date) -> list[date]:
    """Oldest first, with both ends."""
    return days_from(first, (last - first).days + 1)


def days_back(newest: date, count: int) -> list[date]:
    """``count`` days, newest first."""
    return [newest - age * ONE_DAY for age in range(count)]
