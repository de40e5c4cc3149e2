"""Flexible load in kW, for each business and in total."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.assets.stage import EVENTS, MASTER_DATA, Build, Read, stage
from lp_pipeline.messages import Message, examples
from lp_pipeline.methods.parameters import Portrait
from lp_pipeline.methods.portrait.flexibility import KW_INDICES, Habits, firm_kw, typical_curves
from lp_pipeline.methods.portrait.levels import steady_levels
from lp_pipeline.methods.portrait.scores import SCORE_LEVELS
from lp_pipeline.methods.ranking import ranks
from lp_pipeline.methods.slots import Floats, Ints, Mask, mask_periods
from lp_pipeline.site.curves import load_history
from lp_pipeline.site.flexible_load import PROTECTED, SILENT, FlexibleLoad, is_protected
from lp_pipeline.site.level_peaks import level_back, level_days, level_peaks
from lp_pipeline.site.service import with_other_meters
from lp_pipeline.site.window import system_peak, window_back
from lp_pipeline.store.columns import list_column, text_array, to_numpy

SILENT_DAYS = 7  # a business with no usable curve for this long may have closed


@dataclass(frozen=True)
class _Night:
    """What every batch needs to know. Its days are the window and the days before it that levels read, oldest first."""

    paths: list[Path | None]
    is_workday: Mask
    unusual: list[pa.Array]
    """The customers whose curve of each day doesn't stand for them, as in ``typical_days``."""
    peak: Mask
    level_peaks: Mask
    rules: Portrait


class _Measured(NamedTuple):
    """Each array has an axis of potentials, and then one of businesses."""

    kw: Floats
    relief_kw: Floats
    daily_kw: Floats
    """The relief on each day of the window."""
    levels: Ints


def _measure_batch(night: _Night, ids: pa.Array, safety_kw: Floats) -> tuple[_Measured, Mask]:
    """Some businesses' kW and levels, and which of them are silent."""
    rules = night.rules
    history_kw = load_history(night.paths, "customer_id", ids)
    is_silent = np.isfinite(history_kw[:, -SILENT_DAYS:, 0]).sum(axis=1) == 0
    for number, unusual in enumerate(night.unusual):
        history_kw[to_numpy(pc.is_in(ids, unusual)), number] = np.nan
    levels = steady_levels(history_kw, night.is_workday, night.level_peaks, safety_kw, rules)

    window_kw = history_kw[:, -rules.window_days :]
    is_workday = night.is_workday[-rules.window_days :]
    workday_kw, rest_day_kw = typical_curves(window_kw, is_workday)
    habits = Habits.of(workday_kw, rest_day_kw, night.peak, safety_kw, rules.safety_quantile)
    measured = _Measured(
        kw=habits.flexible_kw(workday_kw[:, None])[..., 0],
        relief_kw=habits.relief_kw(workday_kw[:, None])[..., 0],
        daily_kw=np.where(is_workday, habits.relief_kw(window_kw), np.nan).astype(np.float32),
        levels=levels,
    )
    return measured, is_silent


def _unusual_customers(build: Build, day: date) -> pa.Array:
    """Those called for an event on an earlier day, and those that then had other meters."""
    called = text_array(build.references.events.called_on(day))
    return pa.concat_arrays([called, with_other_meters(build.site, day, build.day)])


def _describe_night(build: Build, days: list[date]) -> _Night:
    night = _Night(
        paths=build.store.paths("customer_curves", days),
        is_workday=build.references.are_workdays(days),
        unusual=[_unusual_customers(build, day) for day in days],
        peak=system_peak(build.site, build.day),
        level_peaks=level_peaks(build.site, build.day),
        rules=build.settings.portrait,
    )
    if (night.level_peaks[0] != night.peak).any():
        hours = mask_periods(night.peak)
        build.note(Message("flexibility.other_level_hours", hours=hours, steady=mask_periods(night.level_peaks[0])))
    return night


def _measure(build: Build, ids: pa.Array, safety_kw: Floats) -> tuple[_Measured, Mask]:
    """``_measure_batch`` of everyone."""
    days = level_days(build.site, build.day)
    night = _describe_night(build, days)
    size = max(4 * build.settings.compute.batch_meters // len(days), 1)
    parts = (np.arange(first, min(first + size, len(ids))) for first in range(0, len(ids), size))
    batches = ((night, ids.take(rows), safety_kw[rows]) for rows in parts)
    measured, is_silent = zip(*build.map_batches(_measure_batch, batches), strict=True)
    joined = (np.concatenate(arrays, axis=1) for arrays in zip(*measured, strict=True))
    return _Measured(*joined), np.concatenate(is_silent)


@stage(
    "potential_indices",
    *(Read(source, level_back) for source in ("system_load", "customer_curves", EVENTS, MASTER_DATA)),
    files=["customers", "meters", "calendar"],
)
def flexibility(build: Build) -> list[pa.Table] | None:
    """Each business's flexible kW for each potential, with its rank, its steady level and the part that is firm.

    The equations are in ``methods.portrait.flexibility`` and ``methods.portrait.levels``.
    """
    indices = build.frame("potential_indices", ["customer_id", "reason"])
    indices = indices[indices.reason.isna()]
    if indices.empty:
        return None
    ids = text_array(indices.customer_id)
    customers = build.references.describe(ids)
    measured, is_silent = _measure(build, ids, customers.safety_kw.to_numpy())
    if is_silent.any():
        build.note(Message("flexibility.silent", days=SILENT_DAYS, ids=examples(customers.index[is_silent])))
    left_out = np.select([is_protected(customers), is_silent], [PROTECTED, SILENT], "")

    tables = []
    for number, potential in enumerate(KW_INDICES):
        if np.isnan(measured.kw[number]).all():
            continue
        kw = np.nan_to_num(measured.kw[number])
        relief_kw = np.nan_to_num(measured.relief_kw[number])
        own_firm_kw = firm_kw(relief_kw, measured.daily_kw[number], build.settings.portrait.firm_drift)
        columns = {
            "customer_id": ids,
            "potential": pa.repeat(potential, len(ids)),
            "kw": kw,
            "rank": ranks(kw),
            "level": SCORE_LEVELS[measured.levels[number]],
            "relief_kw": relief_kw,
            "firm_kw": np.where(left_out == "", own_firm_kw, 0.0),
            "left_out": pa.array(left_out, mask=left_out == ""),
            "region": text_array(customers.region),
            "daily_kw": list_column(measured.daily_kw[number]),
        }
        tables.append(pa.table(columns))
    return [pa.concat_tables(tables).sort_by([("customer_id", "ascending"), ("potential", "ascending")])]


@stage("flexibility", Read("system_load", window_back), files=["calendar"])
def flexibility_totals(build: Build) -> pd.DataFrame | None:
    """Each potential's kW in each region and in the whole site, and how much of it is firm.

    The equation is ``methods.portrait.flexibility.firm_kw``, on the group's total of each workday.
    """
    totals = []
    for potential, load in FlexibleLoad.of_each_potential(build.read("flexibility")).items():
        members = {None: np.arange(len(load.rows)), **load.rows.groupby("region").indices}
        groups = list(members.values())
        kw = load.rows.kw.to_numpy()
        columns = {
            "potential": potential,
            "region": list(members),
            "customers": list(map(len, groups)),
            "kw": [kw[rows].sum() for rows in groups],
            "firm_kw": load.firm_totals_kw(groups, build.settings.portrait.firm_drift),
        }
        totals.append(pd.DataFrame(columns))
    if not totals:
        return None
    rows = pd.concat(totals, ignore_index=True)
    return rows.assign(peak_hours=[mask_periods(system_peak(build.site, build.day))] * len(rows))
