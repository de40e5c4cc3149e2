"""Which earlier days can stand for a day without an event, and whether the calendar can tell."""

from datetime import date, timedelta

import pandas as pd

from lp_pipeline.days import days_back, days_between
from lp_pipeline.messages import Message
from lp_pipeline.methods.parameters.response import Baseline
from lp_pipeline.methods.slots import Mask
from lp_pipeline.site.references import References
from lp_pipeline.site.service import with_other_meters
from lp_pipeline.site.site import Site
from lp_pipeline.store.columns import is_among

CALENDAR_NOTICE = timedelta(days=14)


def like_days(references: References, days: list[date], is_workday: bool, rule: Baseline) -> list[date]:
    """The workdays, or else the rest days, among ``days``; without those of events, if the rule skips everyone's.

    Each customer must still pass over its own: see ``days_to_pass_over``.
    """
    skipped = set(references.events.days) if rule.skip_event_days == "all" else set()
    return [day for day in days if references.is_workday(day) == is_workday and day not in skipped]


def baseline_candidates(references: References, event_day: date, rule: Baseline) -> list[date]:
    """The days that a baseline may use, newest first."""
    earlier = days_back(event_day, rule.look_back_days + 1)[1 + rule.skip_days :]
    return like_days(references, earlier, references.is_workday(event_day), rule)


def days_to_pass_over(site: Site, day: date, customers: pd.Index, days: list[date]) -> Mask:
    """``(customers, days)``: when each was called, or had other meters than it has on ``day``.

    A stage that calls this declares ``EVENTS`` and ``MASTER_DATA`` for those days, and the meters and customers files.
    """
    is_passed_over = site.references.events.were_called(customers, days)
    for number, other in enumerate(days):
        if len(changed := with_other_meters(site, other, day)):
            is_passed_over[:, number] |= is_among(customers, changed)
    return is_passed_over


def calendar_warnings(site: Site, first: date, last: date) -> list[Message]:
    """A warning for each year whose make-up workdays are unknown, among these days or soon after them."""
    years = site.references.years_without_make_up_days(days_between(first, last + CALENDAR_NOTICE))
    return [Message("site.make_up_days_unknown", year=str(year)) for year in years]
