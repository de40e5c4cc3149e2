"""A year of the Cambridge buildings, and its two halves: one to tune on, and one to measure on."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import holidays
import numpy as np
import pandas as pd

from lp_pipeline.methods.slots import Floats, Ints, Mask

HALVES = {"tuning": (date(2019, 1, 1), date(2019, 6, 30)), "held-out": (date(2019, 7, 1), date(2019, 12, 31))}


@dataclass(frozen=True)
class Campus:
    ids: list[str]
    dates: list[date]
    load_kw: Floats
    """``(buildings, days, 96)``. A day with a zero is NaN, since the publisher wrote its gaps as zeros."""
    temp_max_c: Floats
    is_workday: Mask

    @classmethod
    def read(cls, folder: Path) -> "Campus":
        """From ``kwh.csv.gz``, with a row a building and day and a column an hour, and ``weather.csv``."""
        kwh = pd.read_csv(folder / "kwh.csv.gz", index_col=["meter_id", "date"])
        ids, days = kwh.index.levels
        kwh = kwh.reindex(pd.MultiIndex.from_product([ids, days]))
        hourly_kw = kwh.to_numpy(np.float32, copy=True).reshape(len(ids), len(days), 24)
        hourly_kw[~(hourly_kw > 0).all(axis=2)] = np.nan
        dates = [date.fromisoformat(day) for day in days]
        temp_max_c = pd.read_csv(folder / "weather.csv", index_col="date").temp_max_c.reindex(days).to_numpy()
        calendar = holidays.country_holidays("GB", "ENG", years=2019)
        is_workday = np.array([calendar.is_working_day(day) for day in dates])
        return cls(list(ids), dates, hourly_kw.repeat(4, axis=2), temp_max_c, is_workday)

    def days_of(self, half: str) -> Ints:
        """The numbers of one half's days."""
        first, last = HALVES[half]
        return np.flatnonzero([first <= day <= last for day in self.dates])
