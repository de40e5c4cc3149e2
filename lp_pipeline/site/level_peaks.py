"""The peak periods in which levels are judged.

Where the system's curve is only the sum of the meters, one giant or exporter can move its peak, and with it everyone's
kW. Levels must not follow, so they take the peak of the sum without such customers.
"""

from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from lp_pipeline.days import days_back
from lp_pipeline.methods.portrait.indices import peak_period
from lp_pipeline.methods.portrait.levels import Extremes, distorts_peak
from lp_pipeline.methods.slots import Mask, period_mask
from lp_pipeline.settings import Settings
from lp_pipeline.site import Site
from lp_pipeline.site.window import typical_of
from lp_pipeline.store.columns import matrix, sorted_unique, to_numpy
from lp_pipeline.store.sorted_files import read_ids


def level_back(settings: Settings) -> int:
    """How many days before a night the oldest window behind its levels starts."""
    return settings.portrait.window_days - 1 + settings.portrait.level_hold_days


def level_days(site: Site, day: date) -> list[date]:
    """The days behind a night's levels, oldest first."""
    return days_back(day, level_back(site.settings) + 1)[::-1]


def level_peaks(site: Site, day: date) -> Mask:
    """``(nights, 96)``: the period of this night, and of each earlier one that a level may be held from."""
    rules = site.settings.portrait
    if rules.peak_hours:
        return np.tile(period_mask(rules.peak_hours), (rules.level_hold_days + 1, 1))
    curves = site.store.frame("system_load", level_days(site, day))
    is_sum = (curves.source != "grid").to_numpy()
    if is_sum.any():
        curves = pd.concat([curves[~is_sum], _without_distorters(site, curves[is_sum])])
    ages = np.array([(day - other).days for other in curves.day])
    peaks = []
    for age in range(rules.level_hold_days + 1):
        in_window = (ages >= age) & (ages < age + rules.window_days)
        if not in_window.any():
            break
        peaks.append(peak_period(typical_of(site, curves, workdays_only=True, among=in_window), rules.peak_share))
    return np.array(peaks)


def _without_distorters(site: Site, curves: pd.DataFrame) -> pd.DataFrame:
    """Rows of ``system_load``, less every customer that was a giant or an exporter on any of their days."""
    ids = sorted_unique([_distorters(site, day) for day in curves.day])
    if len(ids) == 0:
        return curves
    remaining_kw = []
    for day, system_kw in zip(curves.day, curves.kw, strict=True):
        path = site.store.existing("customer_curves", day)
        own_kw = matrix(read_ids(path, "customer_id", ids, ["kw"])["kw"]).sum(axis=0, dtype=float) if path else 0
        remaining_kw.append(system_kw - own_kw)
    # If nobody else draws any load, there is no other curve to go by.
    is_anything_left = np.max(remaining_kw) > 1e-6 * np.abs(np.stack(curves.kw)).max()
    return curves.assign(kw=remaining_kw) if is_anything_left else curves


def _distorters(site: Site, day: date) -> pa.ChunkedArray:
    made = site.store.provenance("customer_curves", day)
    if made and Extremes(*(made.metrics.get(name, 0) for name in Extremes._fields)).rule_out_distortion:
        return pa.chunked_array([], pa.string())
    rows = site.store.read("customer_curves", day, ["customer_id", "max_kw", "min_kw"])
    return rows["customer_id"].filter(distorts_peak(to_numpy(rows["max_kw"]), to_numpy(rows["min_kw"])))
