"""Small sites, and the data that tests share."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.sites import build, write_load, write_reference, write_settings
from lp_pipeline.demo.chargers import HonestFleet
from lp_pipeline.demo.climate import simulate_days
from lp_pipeline.demo.customers import simulate_businesses, simulate_homes
from lp_pipeline.demo.events import PlannedEvent, Responders, plant_events
from lp_pipeline.demo.exports import with_faults
from lp_pipeline_tests.support.tables import sql

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "data" / "examples"
TEST_DATA = ROOT / "lp_pipeline_tests" / "data"
MONDAY = date(2025, 7, 7)


class SmallProvince:
    """Thirty businesses, a few homes and chargers, gaps, and an event every week."""

    def __init__(self, days):
        random = np.random.default_rng(3)
        self.days = simulate_days(MONDAY, days, random)
        self.dates = self.days.dates
        firms, firms_kw = simulate_businesses(30, self.days, random)
        self.ids = [f"B{n:02d}" for n in range(30)] + [f"H{n}" for n in range(4)] + [f"C{n}" for n in range(6)]
        planned = [PlannedEvent(n, self.dates[n], slice(56, 64)) for n in range(9, days, 7) or [days - 1]]
        responders = Responders(firms_kw, self.days, random)
        self.events, self.bids = plant_events(np.array(self.ids[:30]), responders, planned, days)
        fleet = HonestFleet(6, random)
        homes_kw = simulate_homes(5, self.days, random)
        chargers_kw = np.stack([fleet.day_kw() for _ in self.dates], axis=1)
        chargers_kw[0] += homes_kw[4]
        load_kw = np.concatenate([firms_kw, homes_kw[:4], chargers_kw])
        self.load_kw = with_faults(load_kw.reshape(-1, 96), random).reshape(load_kw.shape)
        others = pd.DataFrame({"category": ["residential"] * 4 + ["charger"] * 6})
        self.customers = pd.concat([firms, others], ignore_index=True).assign(customer_id=self.ids)

    def write(self, root, numbers=None, settings=""):
        write_settings(root, MONDAY, settings)
        write_reference(
            root, customers=self.customers, weather={"date": self.dates, "temp_max_c": self.days.temp_max_c}
        )
        self.announce(root, self.dates[-1])
        for number in range(len(self.dates)) if numbers is None else numbers:
            self.deliver(root, number)
        return root

    def announce(self, root, up_to):
        events = self.events[self.events.date <= up_to]
        write_reference(root, dr_events=events, dr_bids=self.bids[self.bids.event_id.isin(events.event_id)])

    def deliver(self, root, number, rows=slice(None), scale=1, name=None):
        day = self.dates[number]
        write_load(root, self.ids[rows], [day], scale * self.load_kw[rows, number], name or f"{day}.csv")


def answered_plan(root, tables):
    """A site on the eve of an event whose largest call was refused. Gives it, the calls first sent, and the eve."""
    province = SmallProvince(24)
    invited_on, eve = province.dates[21:23]
    first = sql(build(province.write(root, range(23)), ["dr_selection"], [invited_on]), "FROM dr_selection")
    write_reference(root, dr_feedback=first[["event_id", "customer_id"]].assign(accepted=first.kw < first.kw.max()))
    return build(root, tables, [invited_on, eve]), first, eve
