"""A plan for an event that is not in the file. Nothing is stored."""

from datetime import date, timedelta

import pandas as pd

from lp_pipeline.assets.response.candidates import Estimates
from lp_pipeline.assets.response.features import dr_features, features_for
from lp_pipeline.assets.response.forecast import dr_potential, forecast_for
from lp_pipeline.assets.response.overlaps import promised_elsewhere
from lp_pipeline.assets.response.record import FEATURE_COLUMNS
from lp_pipeline.assets.response.scope import DAYS_AHEAD
from lp_pipeline.assets.response.selection import dr_plans, plan_events, warn_of_shortfall
from lp_pipeline.assets.stage import Build, MapBatches
from lp_pipeline.errors import UserError
from lp_pipeline.messages import Message, examples
from lp_pipeline.methods.response.settlement import Direction
from lp_pipeline.site import Site
from lp_pipeline.site.events import Event
from lp_pipeline.store.provenance import Provenance

WHAT_IF = "what-if"
FURTHEST = timedelta(days=14)


def imagined_event(
    site: Site, day: date, window: slice, gap_kw: float, direction: Direction = "shed", region: str | None = None
) -> Event:
    """An event to which every enrolled customer is invited, and nobody has bid."""
    no_answers = pd.Series(dtype=bool, index=pd.Index([], dtype="str"))
    no_bids = site.references.events.no_bids
    return Event(WHAT_IF, day, window, gap_kw, float("nan"), no_bids, no_answers, direction, region)


def plan_what_if(site: Site, event: Event, map_batches: MapBatches) -> tuple[pd.DataFrame, list[Message]]:
    """The rows that ``dr_plans`` would have, and its notes, from the latest built day before the event."""
    day = max((day for day in site.store.days("dr_potential") if day < event.day), default=None)
    if day is None:
        raise UserError(Message("plan.nothing_before", day=event.day))
    if event.day - day > FURTHEST:
        raise UserError(Message("plan.what_if_too_far", day=event.day, built=day, days=FURTHEST.days))
    stages = (dr_features, dr_potential, dr_plans)
    provenance = Provenance(inputs=[read.resolve(site, day) for stage in stages for read in stage.reads])
    build = Build(site, day, provenance, map_batches, {name for stage in stages for name in stage.files})
    if (event.day - day).days > DAYS_AHEAD:
        build.warn(Message("plan.what_if_far", built=day, days=DAYS_AHEAD))

    features = features_for(build, [event], with_outlook=False)
    if features is None:
        nobody_there = Message("plan.nobody_in_region", region=event.region)
        raise UserError(nobody_there if event.region else Message("forecast.no_customers"))
    features = features.assign(day=day)[FEATURE_COLUMNS]
    rounds = plan_events(build, [event], Estimates(day, features, forecast_for(build, features)))[WHAT_IF]
    if len(promised := promised_elsewhere(event, build.references.events.on(event.day))):
        build.note(Message("plan.promised_elsewhere", ids=examples(promised)))
    warn_of_shortfall(build, event, rounds)
    return pd.DataFrame(rounds), provenance.notes
