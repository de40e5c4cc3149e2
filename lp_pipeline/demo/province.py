"""The demo's customers, readings and events, delivered in the order in which an operator would get them."""

from collections.abc import Collection
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from lp_pipeline.demo.chargers import HonestFleet
from lp_pipeline.demo.climate import Days, grid_kw, simulate_days
from lp_pipeline.demo.customers import simulate_businesses, simulate_homes
from lp_pipeline.demo.events import PlannedEvent, Responders, plant_events
from lp_pipeline.demo.exports import with_faults, write_tables, write_wide
from lp_pipeline.demo.faults import FAULTS, LOST_PHASE
from lp_pipeline.methods.slots import Floats, period_slots

SEED = 2025
BUSINESSES = 200
HOMES = 60
CHARGERS = 400
REGIONS = {"North": 0.35, "East": 0.3, "South": 0.2, "West": 0.15}
"""Each one's share of the customers."""
ENROLLED_SHARE = 0.5
MISUSED_SHARE = 0.07
PAST_EVENTS = ("14:00-16:00", "10:00-11:30", "14:00-16:00", "14:30-16:00", "14:00-16:00")
WORKDAYS_BEFORE_EVENTS = 8  # for the first event's baselines
INSPECTED = 8
INSPECTION_DAY = 14
LOST_PHASE_DAYS = 3
REVIEWS = "meter_reviews"
PLANTED = ["closes_on_rest_days", "has_shiftable_load", "responder", "fault", "is_misused"]


def _schedule(ahead: Days) -> list[PlannedEvent]:
    """Past events spread over the workdays, and one in the two days that have no readings yet."""
    past_days = len(ahead.dates) - 2
    workdays = np.flatnonzero(ahead.is_workday[:past_days])[WORKDAYS_BEFORE_EVENTS:]
    evenly_spread = np.linspace(0, len(workdays) - 1, len(PAST_EVENTS)).astype(int)
    coming = past_days + 1 if ahead.is_workday[-1] else past_days
    numbers = [*workdays[evenly_spread], coming]
    windows = (slice(*period_slots(period)) for period in (*PAST_EVENTS, PAST_EVENTS[0]))
    return [PlannedEvent(number, ahead.dates[number], window) for number, window in zip(numbers, windows, strict=True)]


def _numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number:04d}" for number in range(1, count + 1)]


class Province:
    """Call ``deliver_history``, ``hold_event`` and ``review_meter``, in that order.

    The last past event is the ordered one: only those whom the pipeline's own plan calls respond to it.
    """

    def __init__(self, inbox: Path, first_day: date, last_day: date, month_end: date) -> None:
        self._inbox = inbox
        self._random = np.random.default_rng(SEED)
        ahead = simulate_days(first_day, (last_day - first_day).days + 3, self._random)
        self.days = ahead[:-2]
        self.month_end = month_end
        """The last day of the month that is billed."""
        self._firms, self._firms_kw = self._businesses()
        self._plant_events(ahead)
        self._plant_faults()
        homes = pd.DataFrame({"customer_id": _numbered("H", HOMES), "category": "residential"})
        self._homes_kw = simulate_homes(HOMES, self.days, self._random)
        self._chargers, self._chargers_kw = self._fleet()
        self._everyone = pd.concat([self._firms, homes, self._chargers.drop(columns="phases")], ignore_index=True)
        self._everyone["region"] = self._random.choice(list(REGIONS), len(self._everyone), p=list(REGIONS.values()))

    def _businesses(self) -> tuple[pd.DataFrame, Floats]:
        firms, firms_kw = simulate_businesses(BUSINESSES, self.days, self._random)
        firms.insert(0, "customer_id", _numbered("B", BUSINESSES))
        firms.insert(2, "name", "Synthetic " + firms.industry)
        firms["protected"] = (firms.industry == "chemicals") & (self._random.random(BUSINESSES) < 0.5)
        firms["dr_enrolled"] = (self._random.random(BUSINESSES) < ENROLLED_SHARE) & ~firms.protected
        return firms, firms_kw

    def _plant_events(self, ahead: Days) -> None:
        """Every bidder has an award for the events before the ordered one."""
        is_enrolled = self._firms.dr_enrolled
        self._enrolled_ids = self._firms.customer_id[is_enrolled].to_numpy()
        self._enrolled_kw = self._firms_kw[is_enrolled]
        self._responders = Responders(self._enrolled_kw, ahead, self._random)
        self._firms.loc[is_enrolled, "responder"] = self._responders.kinds
        schedule = _schedule(ahead)
        self.ordered_event = schedule[-2]
        self._events, bids = plant_events(self._enrolled_ids, self._responders, schedule, self.ordered_event.day_number)
        self.ordered_event_id: str = self._events.event_id.iloc[-2]
        self._bids = bids.assign(awarded_kw=bids.declared_kw.where(bids.event_id < self.ordered_event_id))

    def _plant_faults(self) -> None:
        """In middling businesses that work every day, so that each fault shows whatever the last day is."""
        firms = self._firms
        suitable = firms[~firms.dr_enrolled & ~firms.closes_on_rest_days & ~firms.has_shiftable_load]
        by_size = suitable[suitable.industry != "chemicals"].sort_values("annual_kwh").index
        reviewed, *rows = by_size[len(by_size) // 2 :][: len(FAULTS) + 1]
        for row, (name, plant) in zip(rows, FAULTS.items(), strict=True):
            plant(self._firms_kw[row])
            firms.loc[row, "fault"] = name
        end = self.days.dates.index(self.month_end) + 1
        self._firms_kw[reviewed, end - LOST_PHASE_DAYS : end] *= LOST_PHASE
        firms.loc[reviewed, "fault"] = "lost_phase"

    def _fleet(self) -> tuple[pd.DataFrame, Floats]:
        """Some chargers have a home wired in. The few that were inspected have been put right."""
        fleet = HonestFleet(CHARGERS, self._random)
        chargers = pd.DataFrame({"customer_id": _numbered("C", CHARGERS), "category": "charger"})
        chargers["phases"] = fleet.phases
        misused = self._random.choice(CHARGERS, round(MISUSED_SHARE * CHARGERS), replace=False)
        chargers_kw = np.stack([fleet.day_kw() for _ in self.days.dates], axis=1)
        wired_in_kw = simulate_homes(len(misused), self.days, self._random)
        wired_in_kw[:INSPECTED, INSPECTION_DAY + 1 :] = 0
        chargers_kw[misused] += wired_in_kw
        self._inspected_ids = chargers.customer_id[misused[:INSPECTED]]
        return chargers.assign(is_misused=chargers.index.isin(misused[INSPECTED:])), chargers_kw

    @property
    def truth(self) -> pd.DataFrame:
        """The answers, such as which chargers are still misused."""
        return self._everyone[["customer_id", *PLANTED]]

    @property
    def later_files(self) -> list[str]:
        """What arrives after the history."""
        return [f"{REVIEWS}.csv", *(f"readings/{day}.csv" for day in self.days.dates[self.ordered_event.day_number :])]

    def _deliver_readings(self, name: str, numbers: range) -> None:
        self._firms_kw[self._firms.dr_enrolled] = self._enrolled_kw
        ids = self._everyone.customer_id.to_numpy()
        is_faulty = self._everyone.fault.notna().to_numpy()
        days_kw = []
        for number in numbers:
            kw = np.vstack([own_kw[:, number] for own_kw in (self._firms_kw, self._homes_kw, self._chargers_kw)])
            days_kw.append(np.where(is_faulty[:, None], kw, with_faults(kw, self._random)))
        dates = [self.days.dates[number] for number in numbers for _ in ids]
        write_wide(self._inbox / "readings" / f"{name}.csv", np.tile(ids, len(numbers)), dates, np.vstack(days_kw))

    def deliver_history(self) -> None:
        """The reference files, and one export of the readings up to the ordered event's eve."""
        dates = self.days.dates
        self._deliver_readings(f"{dates[0]}-onwards", range(self.ordered_event.day_number))
        write_wide(self._inbox / "system_load.csv", ["grid"] * len(dates), dates, grid_kw(self.days, self._random))
        # Some of the cheapest bidders turn the coming event down, so that its plan has a second round.
        refusals = self._bids[self._bids.event_id > self.ordered_event_id].nsmallest(6, "declared_price")
        charger_ids = self._chargers.customer_id
        write_tables(
            self._inbox,
            customers=self._everyone.drop(columns=PLANTED),
            meters={"meter_id": charger_ids, "customer_id": charger_ids, "phases": self._chargers.phases},
            weather={"date": dates, "temp_max_c": self.days.temp_max_c},
            dr_events=self._events,
            dr_bids=self._bids,
            dr_feedback=refusals[["event_id", "customer_id"]].assign(accepted=False),
            inspections={"meter_id": self._inspected_ids, "date": dates[INSPECTION_DAY], "confirmed": True},
        )

    def hold_event(self, ordered_ids: Collection[str]) -> None:
        """Let those with orders respond, and deliver each remaining day as a file."""
        self._responders.respond(self.ordered_event, np.isin(self._enrolled_ids, list(ordered_ids)))
        for number in range(self.ordered_event.day_number, len(self.days.dates)):
            self._deliver_readings(str(self.days.dates[number]), range(number, number + 1))

    def review_meter(self) -> None:
        """A technician reports the phase that one meter lost in the billed month's last days."""
        end = self.days.dates.index(self.month_end) + 1
        review = {
            "meter_id": self._firms.customer_id[self._firms.fault == "lost_phase"],
            "from": self.days.dates[end - LOST_PHASE_DAYS],
            "to": self.month_end,
            "verdict": "faulty",
            "scale": 1 / LOST_PHASE,
        }
        write_tables(self._inbox, **{REVIEWS: review})
