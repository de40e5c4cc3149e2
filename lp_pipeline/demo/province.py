"""The demo's customers, readings and events."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from lp_pipeline.demo.chargers import HonestFleet
from lp_pipeline.demo.climate import Days, grid_kw, simulate_days
from lp_pipeline.demo.customers import simulate_businesses, simulate_homes
from lp_pipeline.demo.events import PlannedEvent, Responders, plant_events
from lp_pipeline.demo.exports import with_faults, write_tables, write_wide
from lp_pipeline.methods.slots import period_slots

SEED = 2025
DAYS = 60
BUSINESSES = 300
HOMES = 100
CHARGERS = 1000
ENROLLED_SHARE = 0.5
MISUSED_SHARE = 0.07
PAST_EVENTS = ("14:00-16:00", "10:00-11:30", "14:00-16:00", "14:00-16:00", "14:30-16:00", "14:00-16:00")


def _schedule(days: Days) -> list[PlannedEvent]:
    """Past events on workdays spread over the last six weeks, and one in the next two days."""
    workdays = np.flatnonzero(days.is_workday[:DAYS])
    workdays = workdays[workdays >= 18]
    evenly_spread = np.linspace(0, len(workdays) - 1, len(PAST_EVENTS)).astype(int)
    coming = DAYS + 1 if days.is_workday[DAYS + 1] else DAYS
    numbers = [*workdays[evenly_spread], coming]
    windows = (slice(*period_slots(period)) for period in (*PAST_EVENTS, PAST_EVENTS[0]))
    return [PlannedEvent(number, days.dates[number], window) for number, window in zip(numbers, windows, strict=True)]


def _numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number:04d}" for number in range(1, count + 1)]


def write_province(inbox: Path, truth: Path, first_day: date) -> None:
    """Write the inbox. The answers, such as which chargers are misused, go in ``truth``, which no stage reads."""
    random = np.random.default_rng(SEED)
    ahead = simulate_days(first_day, DAYS + 2, random)
    days = ahead[:DAYS]
    firms, firms_kw = simulate_businesses(BUSINESSES, days, random)
    firms.insert(0, "customer_id", _numbered("B", BUSINESSES))
    firms.insert(2, "name", "Synthetic " + firms.industry + " " + firms.customer_id.str[1:])
    firms["dr_enrolled"] = random.random(BUSINESSES) < ENROLLED_SHARE

    enrolled_kw = firms_kw[firms.dr_enrolled]
    responders = Responders(enrolled_kw, ahead, random)
    events, bids = plant_events(firms.customer_id[firms.dr_enrolled].to_numpy(), responders, _schedule(ahead), DAYS)
    firms_kw[firms.dr_enrolled] = enrolled_kw
    firms.loc[firms.dr_enrolled, "responder"] = responders.kinds
    # Some of the cheapest bidders turn the coming event down, so that its plan has a second round.
    refusals = bids[bids.event_id == events.event_id.iloc[-1]].nsmallest(6, "declared_price")

    homes = pd.DataFrame({"customer_id": _numbered("H", HOMES), "category": "residential"})
    chargers = pd.DataFrame({"customer_id": _numbered("C", CHARGERS), "category": "charger"})
    chargers["is_misused"] = random.permutation(CHARGERS) < MISUSED_SHARE * CHARGERS
    homes_kw = simulate_homes(HOMES, days, random)
    fleet = HonestFleet(CHARGERS, random)
    wired_in_kw = simulate_homes(int(chargers.is_misused.sum()), days, random)

    everyone = pd.concat([firms, homes, chargers], ignore_index=True)
    for number, day in enumerate(days.dates):
        chargers_kw = fleet.day_kw()
        chargers_kw[chargers.is_misused] += wired_in_kw[:, number]
        kw = with_faults(np.vstack([firms_kw[:, number], homes_kw[:, number], chargers_kw]), random)
        write_wide(inbox / "readings" / f"{day}.csv", everyone.customer_id.to_numpy(), [day] * len(kw), kw)
    write_wide(inbox / "system_load.csv", ["grid"] * DAYS, days.dates, grid_kw(days, random))
    planted = ["closes_on_rest_days", "has_shiftable_load", "responder", "is_misused"]
    visited = chargers.sample(60, random_state=SEED)
    write_tables(
        inbox,
        customers=everyone.drop(columns=planted),
        meters={"meter_id": chargers.customer_id, "customer_id": chargers.customer_id, "phases": fleet.phases},
        weather={"date": days.dates, "temp_max_c": days.temp_max_c},
        dr_events=events,
        dr_bids=bids,
        dr_feedback=refusals[["event_id", "customer_id"]].assign(accepted=False),
        inspections={"meter_id": visited.customer_id, "date": days.dates[40], "confirmed": visited.is_misused},
    )
    write_tables(truth, customers=everyone[["customer_id", *planted]])
