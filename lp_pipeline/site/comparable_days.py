"""Which earlier days can stand for a day without an event, and whether the calendar can tell."""

from datetime import date, timedelta

from lp_pipeline.days import days_back, days_between
from lp_pipeline.messages import Message
from lp_pipeline.methods.parameters.response import Baseline
from lp_pipeline.site.references import References
from lp_pipeline.site.site import Site

CALENDAR_NOTICE = timedelta(days=14)


def ordinary_days(references: References, days: list[date], is_workday: bool) -> list[date]:
    """The workdays, or else the rest days, among ``days`` that had no event."""
    event_days = set(references.events.days)
    return [day for day in days if references.is_workday(day) == is_workday and day not in event_days]


def baseline_candidates(references: References, event_day: date, rule: Baseline) -> list[date]:
    """The days that a baseline may use, newest first."""
    earlier = days_back(event_day, rule.look_back_days + 1)[1 + rule.skip_days :]
    return ordinary_days(references, earlier, references.is_workday(event_day))


def calendar_warnings(site: Site, first: date, last: date) -> list[Message]:
    """A warning for each year whose make-up workdays are unknown, among these days or soon after them."""
    years = site.references.years_without_make_up_days(days_between(first, last + CALENDAR_NOTICE))
    return [Message("site.make_up_days_unknown", year=str(year)) for year in years]
