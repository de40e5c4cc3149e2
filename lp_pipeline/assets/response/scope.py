"""Which events, days and customers a day's demand response tables concern."""

from datetime import date, timedelta

import pandas as pd

from lp_pipeline.assets.stage import EVENTS, Read
from lp_pipeline.settings import Settings
from lp_pipeline.site import Site
from lp_pipeline.site.events import Event

OUTLOOK = "outlook"
DAYS_AHEAD = 2
ONE_DAY = timedelta(days=1)
SETTLED_COLUMNS = (
    "day event_id customer_id award_kw baseline_kw headroom_kw response_kw is_valid is_imputed satisfaction"
).split()


def history_back(settings: Settings) -> int:
    return settings.response.history_days


def past_events(site: Site, day: date) -> list[Event]:
    return site.references.events.between(day - timedelta(days=history_back(site.settings)), day)


def coming_events(site: Site, day: date) -> list[Event]:
    return site.references.events.between(day + ONE_DAY, day + DAYS_AHEAD * ONE_DAY)


def event_days(site: Site, day: date) -> list[date]:
    return sorted({event.day for event in past_events(site, day)})


def event_eves(site: Site, day: date) -> list[date]:
    """The days whose features describe the past events."""
    return sorted({event_day - ahead * ONE_DAY for event_day in event_days(site, day) for ahead in (1, DAYS_AHEAD)})


ALL_EVENTS = Read(EVENTS, history_back, DAYS_AHEAD)
PAST_SETTLEMENTS = Read("dr_settlement", history_back, only=event_days)
PAST_FEATURES = Read("dr_features", lambda settings: history_back(settings) + DAYS_AHEAD, only=event_eves)


def enrolled_customers(site: Site, day: date) -> pd.Index:
    """Those marked ``dr_enrolled``, and those not marked either way who have been invited or have capacities."""
    references = site.references
    marked = references.customers.dr_enrolled
    implied = pd.Index(references.frame("dr_capacities").customer_id)
    invited = [event.bids.index for event in (*past_events(site, day), *coming_events(site, day))]
    implied = implied.append(invited).unique().difference(marked.dropna().index)
    return implied.union(marked.index[marked.eq(True)]).sort_values()


def past_settlements(site: Site, day: date) -> pd.DataFrame:
    """What ``PAST_SETTLEMENTS`` declares: every one up to the day, in order, with ``event`` as a number."""
    order = {event.event_id: number for number, event in enumerate(past_events(site, day))}
    rows = site.store.frame("dr_settlement", event_days(site, day), SETTLED_COLUMNS)
    return rows.assign(event=rows.event_id.map(order)).sort_values(["event", "customer_id"], ignore_index=True)
