"""A synthetic province of any size: mostly homes or mostly chargers, and a tenth of the businesses enrolled."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from benchmarks.sites import write_reference, write_settings
from lp_pipeline.demo.chargers import HonestFleet
from lp_pipeline.demo.climate import Days, simulate_days
from lp_pipeline.demo.customers import simulate_businesses, simulate_homes
from lp_pipeline.demo.events import PlannedEvent, Responders, plant_events
from lp_pipeline.demo.exports import wide_table, write_wide
from lp_pipeline.demo.province import MISUSED_SHARE
from lp_pipeline.methods.slots import SLOTS, Floats, Ints

FIRST_DAY = date(2025, 6, 10)
MISSING_SHARE = 0.03
OUTAGE_SHARE = 0.02
WINDOW = slice(56, 64)
CHUNK = 5000
MOST_SIMULATED_CHARGERS = 50_000
MOST_SIMULATED_HOMES = 10_000
# The shares of businesses and of homes. The rest are chargers.
MIXES = {"homes": (0.05, 0.9), "chargers": (0.1, 0.0)}


def meter_ids(numbers: Ints) -> np.ndarray:
    """Twelve digits each, like a utility's own."""
    return np.char.add("31", np.char.zfill(numbers.astype(str), 10))


@dataclass
class Province:
    root: Path
    days: Days
    ids: np.ndarray
    """Businesses, then homes, then chargers. Sorted, the kinds are interleaved."""
    business_kw: Floats
    homes: int
    random: np.random.Generator

    @classmethod
    def write(cls, root: Path, meters: int, days: int, events: int = 10, mix: str = "homes") -> "Province":
        """Write the settings and reference files. The last event is still to come."""
        random = np.random.default_rng(7)
        count, homes = (round(meters * share) for share in MIXES[mix])
        ahead = simulate_days(FIRST_DAY, days + 2, random)
        past = ahead[:days]
        chunks = [simulate_businesses(min(CHUNK, count - first), past, random) for first in range(0, count, CHUNK)]
        firms = pd.concat([traits for traits, _ in chunks], ignore_index=True)
        load_kw = np.concatenate([kw for _, kw in chunks])
        ids = meter_ids(random.permutation(meters)).astype(object)
        firms = firms.assign(customer_id=ids[:count], dr_enrolled=np.arange(count) < count // 10)

        workdays = np.flatnonzero(past.is_workday)[6:]
        numbers = [*workdays[np.linspace(0, len(workdays) - 1, events).astype(int)], days + 1]
        planned = [PlannedEvent(number, ahead.dates[number], WINDOW) for number in numbers]
        rows, bids = plant_events(ids[: count // 10], Responders(load_kw[: count // 10], ahead, random), planned, days)
        write_settings(root, FIRST_DAY, "synthetic = true")
        categories = np.where(np.arange(meters - count) < homes, "residential", "charger")
        customers = pd.concat([firms, pd.DataFrame({"customer_id": ids[count:], "category": categories})])
        weather = {"date": past.dates, "temp_max_c": past.temp_max_c}
        write_reference(root, customers=customers, weather=weather, dr_events=rows, dr_bids=bids)
        return cls(root, past, ids, load_kw, homes, random)

    def __post_init__(self) -> None:
        self.chargers = len(self.ids) - len(self.business_kw) - self.homes
        self._fleet = HonestFleet(min(self.chargers, MOST_SIMULATED_CHARGERS), self.random)
        self._street_kw = simulate_homes(min(self.homes, MOST_SIMULATED_HOMES), self.days, self.random)
        self._home_sizes = self.random.uniform(0.7, 1.3, (self.homes, 1)).astype(np.float32)

    def _homes_kw(self, number: int) -> Floats:
        """Many homes repeat a simulated street, each at a size of its own, with fresh noise on every reading."""
        kw = np.resize(self._street_kw[:, number], (self.homes, SLOTS))
        kw *= self._home_sizes
        kw *= 0.95 + 0.1 * self.random.random(kw.shape, dtype=np.float32)
        return kw

    def _chargers_kw(self, number: int) -> Floats:
        """A large fleet repeats a simulated one, with fresh noise on every reading."""
        kw = self._fleet.day_kw(noise=0)
        misused = int(MISUSED_SHARE * len(kw))
        kw[:misused] += simulate_homes(misused, self.days[number : number + 1], self.random)[:, 0]
        kw = np.resize(kw, (self.chargers, SLOTS))
        return kw * (1 + 0.01 * self.random.standard_normal(kw.shape, dtype=np.float32))

    def deliver(self, number: int, with_chargers: bool = True, as_parquet: bool = False) -> Path:
        """One day's wide file, in no order of ids, with 3% of slots missing: scattered, and in outages of hours."""
        kinds_kw = [self.business_kw[:, number], self._homes_kw(number)]
        kw = np.vstack([*kinds_kw, self._chargers_kw(number)] if with_chargers else kinds_kw)
        kw[self.random.random(kw.shape, dtype=np.float32) < MISSING_SHARE - OUTAGE_SHARE * 12 / SLOTS] = np.nan
        rows = np.flatnonzero(self.random.random(len(kw)) < OUTAGE_SHARE)
        kw[rows[:, None], self.random.integers(0, SLOTS - 12, (len(rows), 1)) + np.arange(12)] = np.nan
        day = self.days.dates[number]
        path = self.root / "inbox" / "readings" / f"{day}.csv"
        if as_parquet:  # several times quicker to write and to read
            path = path.with_suffix(".parquet")
            pq.write_table(wide_table(self.ids[: len(kw)], [day] * len(kw), kw), path, 65536, use_dictionary=False)
        else:
            write_wide(path, self.ids[: len(kw)], [day] * len(kw), kw)
        return path
