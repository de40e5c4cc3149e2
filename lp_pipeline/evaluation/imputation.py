"""Hide readings that are known, fill them again, and compare."""

from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.days import days_back
from lp_pipeline.evaluation.finding import Finding
from lp_pipeline.messages import Message
from lp_pipeline.methods.arrays import mean_where
from lp_pipeline.methods.cleaning.day import REJECTED, clean_day
from lp_pipeline.methods.parameters import Cleaning
from lp_pipeline.methods.slots import SLOT_MINUTES, SLOTS, Floats, Ints, Mask, only_measured
from lp_pipeline.site import Site
from lp_pipeline.site.curves import is_drawing, stored_history
from lp_pipeline.site.references import look_up_meters
from lp_pipeline.store.columns import as_array, matrix, to_numpy
from lp_pipeline.store.sorted_files import read_ids

GAP_SLOTS = {
    "15 min": 1,
    "30 min": 2,
    "1 h": 4,
    "1.5 h": 6,
    "2 h": 8,
    "3 h": 12,
    "4 h": 16,
    "5 h": 20,
    "6 h": 24,
    "7 h": 28,
}
OWN_GAPS = "the site's own"
METHODS = {"ours": "similar_days", "cubic": "cubic", "linear": "linear"}
MOST_METER_DAYS = 6000
LEAST_METERS = 100


def _sample_meters(site: Site, day: date, most: int) -> pa.Array:
    """Meters spread evenly over the ids. Chargers only if there is nothing else: screening ignores filled slots."""
    ids = as_array(site.store.read("clean_curves", day, ["meter_id"])["meter_id"])
    is_charger = as_array(look_up_meters(ids, site.references.meters)["is_charger"])
    others = ids.filter(pc.invert(is_charger))
    ids = others if len(others) else ids
    return ids[:: len(ids) // most + 1]


def _known_days(site: Site, last_day: date, days: int) -> tuple[Floats, Floats, Ints]:
    """Usable meter-days with NaN where they weren't measured, their raw histories, and their intervals."""
    store = site.store
    depth = site.settings.cleaning.history_days
    ids = _sample_meters(site, last_day, max(MOST_METER_DAYS // days, LEAST_METERS))
    dates = days_back(last_day, days + depth)
    raw_kw = stored_history(store, "raw_readings", dates, ids)
    parts = []
    for age, day in enumerate(dates[:days]):
        if path := store.existing("clean_curves", day):
            rows = read_ids(path, "meter_id", ids, ["status", "kw", "quality", "interval_minutes"])
            rows = rows.filter(is_drawing(rows))
            known_kw = only_measured(matrix(rows["kw"]), matrix(rows["quality"]))
            meters = to_numpy(pc.index_in(rows["meter_id"], ids))
            history_kw = raw_kw[meters, age + 1 : age + 1 + depth]
            parts.append((known_kw, history_kw, to_numpy(rows["interval_minutes"])))
    known_kw, history_kw, intervals = map(np.concatenate, zip(*parts, strict=True))
    return known_kw, history_kw, intervals


def _errors(known_kw: Floats, history_kw: Floats, intervals: Ints, hidden: Mask, rules: Cleaning) -> dict[str, float]:
    """Mean absolute error on the hidden slots, as a share of each meter's mean load."""
    all_days_kw = np.concatenate([known_kw[:, None], history_kw], axis=1)
    mean_load_kw = mean_where(np.abs(all_days_kw).reshape(len(known_kw), -1))
    errors = {}
    for name, method in METHODS.items():
        trial = rules.model_copy(update={"method": method, "validate_values": False})
        day = clean_day(np.where(hidden, np.nan, known_kw), trial, history=history_kw, interval_minutes=intervals)
        scored = hidden & ~np.isnan(known_kw) & (day.status != REJECTED)[:, None]
        relative_error = np.abs(day.kw - known_kw) / mean_load_kw[:, None]
        errors[name] = float(mean_where(relative_error.ravel(), scored.ravel()))
    return {"slots": int(scored.sum()), **errors}


def _gaps_to_hide(known_kw: Floats, intervals: Ints) -> dict[str, Mask]:
    """A random gap of each length in every meter-day, and then gaps copied from the site's own days."""
    random = np.random.default_rng(0)
    slots = np.arange(SLOTS)
    # A half-hourly or hourly meter loses whole readings, so its gaps start and end with one.
    slots_a_reading = np.maximum(intervals // SLOT_MINUTES, 1)[:, None]
    masks = {}
    for name, length in GAP_SLOTS.items():
        start = random.integers(1, (SLOTS - length) // slots_a_reading) * slots_a_reading
        is_whole_readings = length % slots_a_reading == 0
        masks[name] = (slots >= start) & (slots < start + length) & is_whole_readings
    is_missing = np.isnan(known_kw)
    real_gaps = is_missing[is_missing.any(axis=1)]
    if len(real_gaps):
        copied_gaps = real_gaps[random.integers(len(real_gaps), size=len(known_kw))]
        reading_starts = slots // slots_a_reading * slots_a_reading
        masks[OWN_GAPS] = np.take_along_axis(copied_gaps, reading_starts, axis=1)
    return masks


def evaluate_imputation(site: Site, last_day: date, days: int) -> Finding:
    known_kw, history_kw, intervals = _known_days(site, last_day, days)
    if len(known_kw) == 0:
        return Finding("imputation", Message("backtest.imputation.needs"))
    masks = _gaps_to_hide(known_kw, intervals)
    rules = site.settings.cleaning
    table = pd.DataFrame(
        {"gap": name, **_errors(known_kw, history_kw, intervals, mask, rules)} for name, mask in masks.items()
    )
    table = table.assign(ours_to_cubic=table.ours / table.cubic, ours_to_linear=table.ours / table.linear)
    method = Message("backtest.imputation.method", meter_days=len(known_kw))
    return Finding("imputation", method, table[table.slots > 0])
