"""Which events, days and customers a day's demand response tables concern."""

from datetime import date, timedelta

import pandas as pd
import pyarrow.compute as pc

from lp_pipeline.assets.stage import EVENTS, Read
from lp_pipeline.days import ONE_DAY
from lp_pipeline.settings import Settings
from lp_pipeline.site import Site
from lp_pipeline.site.events import Event

DAYS_AHEAD = 2
BATCH_CUSTOMERS = 1000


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
    days_ahead = (1, DAYS_AHEAD)
    return sorted({event_day - ahead * ONE_DAY for event_day in event_days(site, day) for ahead in days_ahead})


def planning_days(site: Site, day: date) -> list[date]:
    """The days whose plan may be in force: this one, and the day before if tomorrow's event has orders or answers."""
    tomorrows = site.references.events.on(day + ONE_DAY)
    has_gone_out = any(len(event.answers) or event.orders is not None for event in tomorrows)
    return [day, day - ONE_DAY] if has_gone_out else [day]


def as_planned(table: str) -> Read:
    """A table on each day whose plan may be the one in force."""
    return Read(table, lambda _: 1, only=planning_days)


ALL_EVENTS = Read(EVENTS, history_back, DAYS_AHEAD)
PAST_SETTLEMENTS = Read("dr_settlement", history_back, only=event_days)
PAST_FEATURES = Read("dr_features", lambda settings: history_back(settings) + DAYS_AHEAD, only=event_eves)


def enrolled_customers(site: Site, day: date) -> pd.Index:
    """Those marked ``dr_enrolled``, and those not marked either way who have been invited or have capacities."""
    references = site.references
    listed = references.table("customers").select(["customer_id", "category", "dr_enrolled"])
    listed = listed.filter(pc.field("dr_enrolled").is_valid() & (pc.field("category") != "charger"))
    marked = listed.to_pandas().set_index("customer_id").dr_enrolled
    with_capacities = pd.Index(references.frame("dr_capacities").customer_id)
    invited = [event.bids.index for event in (*past_events(site, day), *coming_events(site, day))]
    taking_part = with_capacities.append(invited).unique()
    unmarked = taking_part.difference(marked.index)
    return unmarked.union(marked.index[marked.eq(True)]).sort_values()
