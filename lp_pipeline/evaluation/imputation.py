"""Hide readings that are known, fill them again, and compare."""

from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.days import days_back
from lp_pipeline.evaluation.finding import Finding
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
MOST_METER_DAYS, LEAST_METERS = 6000, 100


def _sample_meters(site: Site, day: date, most: int) -> pa.Array:
    """Evenly spread over the ids. Chargers' fills are never evidence, so they are a last resort."""
    ids = as_array(site.store.read("clean_curves", day, ["meter_id"])["meter_id"])
    others = ids.filter(pc.invert(as_array(look_up_meters(ids, site.references.meters)["is_charger"])))
    ids = others if len(others) else ids
    return ids[:: len(ids) // most + 1]


def _known_days(site: Site, last_day: date, days: int) -> tuple[Floats, Floats, Ints]:
    """Usable meter-days with NaN where they weren't measured, their raw histories, and their intervals."""
    store, depth = site.store, site.settings.cleaning.history_days
    ids = _sample_meters(site, last_day, max(MOST_METER_DAYS // days, LEAST_METERS))
    dates = days_back(last_day, days + depth)
    raw_kw = stored_history(store, "raw_readings", dates, ids)
    parts = []
    for age, day in enumerate(dates[:days]):
        if path := store.existing("clean_curves", day):
            rows = read_ids(path, "meter_id", ids, ["status", "kw", "quality", "interval_minutes"])
            rows = rows.filter(is_drawing(rows))
            known_kw = only_measured(matrix(rows["kw"]), matrix(rows["quality"]))
            history_kw = raw_kw[to_numpy(pc.index_in(rows["meter_id"], ids)), age + 1 : age + 1 + depth]
            parts.append((known_kw, history_kw, to_numpy(rows["interval_minutes"])))
    known_kw, history_kw, intervals = map(np.concatenate, zip(*parts, strict=True))
    return known_kw, history_kw, intervals


def _errors(known_kw: Floats, history_kw: Floats, intervals: Ints, hidden: Mask, rules: Cleaning) -> dict[str, float]:
    """Mean absolute error on the hidden slots, as a share of each meter's mean load."""
    load_kw = mean_where(np.abs(np.concatenate([known_kw[:, None], history_kw], axis=1).reshape(len(known_kw), -1)))
    errors = {}
    for name, method in METHODS.items():
        trial = rules.model_copy(update={"method": method, "validate_values": False})
        day = clean_day(np.where(hidden, np.nan, known_kw), trial, history=history_kw, interval_minutes=intervals)
        scored = hidden & ~np.isnan(known_kw) & (day.status != REJECTED)[:, None]
        errors[name] = float(mean_where((np.abs(day.kw - known_kw) / load_kw[:, None]).ravel(), scored.ravel()))
    return {"slots": int(scored.sum()), **errors}


def evaluate_imputation(site: Site, last_day: date, days: int) -> Finding:
    known_kw, history_kw, intervals = _known_days(site, last_day, days)
    if len(known_kw) == 0:
        return Finding("imputation", "There are no usable curves to hide readings in.")
    random = np.random.default_rng(0)
    stride = np.maximum(intervals // SLOT_MINUTES, 1)[:, None]
    masks = {}
    for name, length in GAP_SLOTS.items():
        start = random.integers(1, (SLOTS - length) // stride) * stride
        masks[name] = (np.arange(SLOTS) >= start) & (np.arange(SLOTS) < start + length) & (length % stride == 0)
    real = np.isnan(known_kw)[np.isnan(known_kw).any(axis=1)]
    if len(real):
        first_slots = np.arange(SLOTS) // stride * stride
        masks[OWN_GAPS] = np.take_along_axis(real[random.integers(len(real), size=len(known_kw))], first_slots, axis=1)
    rules = site.settings.cleaning
    table = pd.DataFrame(
        {"gap": name, **_errors(known_kw, history_kw, intervals, mask, rules)} for name, mask in masks.items()
    )
    table = table.assign(ours_to_cubic=table.ours / table.cubic, ours_to_linear=table.ours / table.linear)
    method = f"Mean absolute error as a share of mean load, with readings hidden in {len(known_kw):,} meter-days."
    return Finding("imputation", method, table[table.slots > 0])
