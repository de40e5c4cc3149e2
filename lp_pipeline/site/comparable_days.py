"""Which earlier days can stand for a day without an event."""

from datetime import date

from lp_pipeline.days import days_back
from lp_pipeline.methods.parameters.response import Baseline
from lp_pipeline.site.references import References


def ordinary_days(references: References, days: list[date], is_workday: bool) -> list[date]:
    """The workdays, or else the rest days, among ``days`` that had no event."""
    event_days = set(references.events.days)
    return [day for day in days if references.is_workday(day) == is_workday and day not in event_days]


def baseline_candidates(references: References, event_day: date, rule: Baseline) -> list[date]:
    """The days that a baseline may use, newest first."""
    earlier = days_back(event_day, rule.look_back_days + 1)[1 + rule.skip_days :]
    return ordinary_days(references, earlier, references.is_workday(event_day))
