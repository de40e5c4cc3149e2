"""The days that a day's draft bill draws on, and its pool."""

import calendar
from datetime import date, timedelta
from decimal import Decimal

from lp_pipeline.days import ONE_DAY, days_between
from lp_pipeline.site import Site

MONTH_DAYS_BACK = 30
SEASON_DAYS_BACK = 2 * 366


def month_of(day: date) -> str:
    """Such as ``2025-07``."""
    return f"{day:%Y-%m}"


def first_day_of(month: str) -> date:
    """The 1st of a month such as ``2025-07``."""
    return date.fromisoformat(f"{month}-01")


def last_day_of(month: str) -> date:
    """The last day of a month such as ``2025-07``."""
    first = first_day_of(month)
    _, length = calendar.monthrange(first.year, first.month)
    return first.replace(day=length)


def month_days(site: Site, day: date) -> list[date]:
    """The month so far, from its 1st or the site's first day."""
    return days_between(max(day.replace(day=1), site.settings.site.first_day), day)


def earlier_days(site: Site, day: date) -> list[date]:
    """The days before the month on which an estimate may draw."""
    first = day.replace(day=1) - timedelta(days=site.settings.billing.look_back_days)
    return days_between(max(first, site.settings.site.first_day), day.replace(day=1) - ONE_DAY)


def season_days(site: Site, day: date) -> list[date]:
    """The days of ``billing.peak_season``, if that ended before the month."""
    season = site.settings.billing.peak_season
    if season is None or season[1] >= day.replace(day=1):
        return []
    return days_between(max(season[0], day - timedelta(days=SEASON_DAYS_BACK)), season[1])


def unstored_days(site: Site, day: date) -> list[date]:
    """The month's days with no ``bill_determinants``: missing, held, or built before there was such a table."""
    earlier = month_days(site, day)[:-1]
    return [other for other in earlier if site.store.existing("bill_determinants", other) is None]


def named_pool(site: Site, day: date) -> Decimal | None:
    """The month's entry in ``billing.pools``. It is dated, so today's settings speak for any month that they list."""
    month = month_of(day)
    return site.todays_settings.billing.pools.get(month, site.settings.billing.pools.get(month))
