"""The trailing window, and what several stages read over it."""

from datetime import date

import numpy as np
import pyarrow as pa

from lp_pipeline.assets.stage import Build
from lp_pipeline.methods.slots import Floats
from lp_pipeline.settings import Settings
from lp_pipeline.site.history import days_back, mean_system_day
from lp_pipeline.store.columns import positions, to_numpy


def window_back(settings: Settings) -> int:
    return settings.portrait.window_days - 1


def window_days(build: Build) -> list[date]:
    """The trailing window, oldest day first."""
    return days_back(build.day, build.settings.portrait.window_days)[::-1]


def typical_system_kw(build: Build, workdays_only: bool) -> Floats:
    return mean_system_day(build.frame("system_load", days=window_days(build)), build.references, workdays_only)


def daily_summaries(build: Build, customer_id: pa.Array, columns: list[str]) -> list[Floats]:
    """For each summary column of ``customer_curves``, a ``(customers, window days)`` array."""
    days = window_days(build)
    summaries = np.full((len(columns), len(days), len(customer_id) + 1), np.nan)
    for number, day in enumerate(days):
        rows = build.read("customer_curves", ["customer_id", *columns], day)
        # Other customers land in the spare last place.
        summaries[:, number, positions(rows["customer_id"], customer_id)] = [to_numpy(rows[name]) for name in columns]
    return [summary[:, :-1].T for summary in summaries]
