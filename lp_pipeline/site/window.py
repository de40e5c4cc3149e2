"""The trailing window, and what is read over it."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.days import days_back
from lp_pipeline.methods.portrait.indices import peak_period
from lp_pipeline.methods.slots import Floats, Mask, period_mask
from lp_pipeline.settings import Settings
from lp_pipeline.site import Site
from lp_pipeline.store.columns import positions, to_numpy
from lp_pipeline.store.sorted_files import IdRange, read_range


def window_back(settings: Settings) -> int:
    """How many days before its last day the window starts."""
    return settings.portrait.window_days - 1


def window_days(site: Site, day: date) -> list[date]:
    """The window that ends on a day, oldest day first."""
    return days_back(day, site.settings.portrait.window_days)[::-1]


def typical_system_kw(site: Site, day: date, workdays_only: bool) -> Floats:
    """The mean of ``system_load`` over the window."""
    return typical_of(site, site.store.frame("system_load", window_days(site, day)), workdays_only)


def typical_of(site: Site, rows: pd.DataFrame, workdays_only: bool, among: Mask | None = None) -> Floats:
    """The mean of some rows of ``system_load``. If any day has the grid's own curve, only such days count."""
    counts = np.ones(len(rows), dtype=bool) if among is None else among
    is_workday = site.references.are_workdays(rows.day) if workdays_only else counts
    for is_preferred in (is_workday, rows.source.to_numpy() == "grid"):
        if (counts & is_preferred).any():
            counts = counts & is_preferred
    return np.stack(rows.kw.to_numpy()[counts]).mean(axis=0, dtype=float)


def system_peak(site: Site, day: date) -> Mask:
    """``portrait.peak_hours`` if it is set, and otherwise the peak period of the system's typical workday."""
    rules = site.settings.portrait
    if rules.peak_hours:
        return period_mask(rules.peak_hours)
    return peak_period(typical_system_kw(site, day, workdays_only=True), rules.peak_share)


def summaries_in(days: list[Path | None], customer_id: pa.Array, columns: list[str]) -> list[Floats]:
    """For each summary column of ``customer_curves``, a ``(customers, days)`` array from the days' files."""
    bounds = pc.min_max(customer_id).as_py()
    span = IdRange.through(bounds["min"], bounds["max"]) if len(customer_id) else IdRange("", "")
    summaries = np.full((len(columns), len(days), len(customer_id) + 1), np.nan)
    for number, path in enumerate(days):
        if path is None:
            continue
        rows = read_range(path, "customer_id", span, columns)
        # A customer that wasn't asked for has position -1, the spare last column, which is dropped below.
        places = positions(rows["customer_id"], customer_id)
        for summary, name in zip(summaries, columns, strict=True):
            summary[number][places] = to_numpy(rows[name])
    return [summary[:, :-1].T for summary in summaries]
