"""Plant metering faults in the site's own readings, and count how many the tests name."""

from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from lp_pipeline.days import days_back
from lp_pipeline.evaluation.finding import Finding
from lp_pipeline.evaluation.planting import PLANTED_FAULTS, check_day, with_error_codes
from lp_pipeline.messages import Message
from lp_pipeline.methods.cleaning.day import clean_day
from lp_pipeline.methods.cleaning.error_codes import codes_in_force
from lp_pipeline.methods.cleaning.findings import Fault
from lp_pipeline.methods.cleaning.summaries import WEEK_DAYS
from lp_pipeline.methods.slots import Floats, Mask, Quality
from lp_pipeline.site import Site
from lp_pipeline.site.curves import load_history
from lp_pipeline.site.meter_past import DayEvidence
from lp_pipeline.site.references import look_up_meters
from lp_pipeline.store.columns import as_array, matrix, to_numpy
from lp_pipeline.store.sorted_files import IdRange, read_ids

MOST_METERS = 500
MOST_DAYS = 7
MOST_MISSING_SLOTS = 9


def _sample_meters(site: Site, day: date) -> pa.Array:
    """Meters spread evenly over the ids. Chargers are left out, as most of the tests spare them."""
    ids = as_array(site.store.read("raw_readings", day, ["meter_id"])["meter_id"])
    others = ids.filter(~to_numpy(look_up_meters(ids, site.references.meters)["is_charger"]))
    return others[:: len(others) // MOST_METERS + 1]


def _trials(site: Site, day: date, random: np.random.Generator) -> list[pd.DataFrame]:
    """A row for each fault in each sound meter of one day, and one for each meter as it was delivered."""
    path = site.store.existing("raw_readings", day)
    if path is None:
        return []
    raw = read_ids(path, "meter_id", _sample_meters(site, day), ["kw", "interval_minutes"])
    meter_id = as_array(raw["meter_id"])
    true_kw = matrix(raw["kw"])
    intervals = to_numpy(raw["interval_minutes"])
    evidence = DayEvidence.of(site, day)
    meters = evidence.meters(meter_id, intervals, site.references.meters)
    past = evidence.past(evidence.stored_past(IdRange(), meter_id), meter_id)
    history_kw = load_history(evidence.recent_paths, "meter_id", meter_id)
    has_a_week = np.count_nonzero(past.days.level_kw > 0, axis=0) >= WEEK_DAYS
    is_tried = has_a_week & (np.count_nonzero(~(np.abs(true_kw) > 0), axis=1) <= MOST_MISSING_SLOTS)
    if not is_tried.any():
        return []

    def energy(kw: Floats) -> Floats:
        return clean_day(kw, site.settings.cleaning, history=history_kw, interval_minutes=intervals).kw.sum(axis=1)

    true_energy = energy(true_kw)
    untouched = check_day(true_kw, history_kw, past, meters, evidence.calendar)
    is_sound = is_tried & (untouched.fault == Fault.NONE) & (np.abs(true_energy) > 0)

    def trial(name: str, kw: Floats, is_named: Mask, is_estimated: Mask, rows: Mask) -> pd.DataFrame:
        error = np.abs(energy(kw)[rows] / true_energy[rows] - 1)
        columns = {"fault": name, "named": is_named[rows], "estimated": is_estimated[rows], "energy_error": error}
        return pd.DataFrame(columns)

    is_changed = (untouched.quality == Quality.ESTIMATED).any(axis=1)
    trials = [trial("none", untouched.kw, untouched.fault != Fault.NONE, is_changed, is_tried & (true_energy != 0))]
    for planted in PLANTED_FAULTS:
        kw = planted.plant(true_kw, meters.reading_slots, random)
        repairs = check_day(kw, history_kw, past, meters, evidence.calendar)
        is_changed = (repairs.quality == Quality.ESTIMATED).any(axis=1)
        trials.append(trial(planted.name, repairs.kw, repairs.fault == planted.fault, is_changed, is_sound))
    kw = with_error_codes(codes_in_force(site.settings.cleaning))(true_kw, meters.reading_slots, random)
    is_found = (np.isnan(kw) & ~np.isnan(true_kw)).any(axis=1)
    return [*trials, trial("error code for 2 h", kw, is_found, is_found, is_sound)]


def evaluate_faults(site: Site, last_day: date, days: int) -> Finding:
    """Each fault is planted in one meter at a time, so the other meters in its file are no help."""
    random = np.random.default_rng(0)
    trials = [
        trial for day in days_back(last_day, min(days, MOST_DAYS)) for trial in _trials(site.on(day), day, random)
    ]
    rows = pd.concat(trials) if trials else pd.DataFrame(columns=["fault"])
    meter_days = int((rows.fault == PLANTED_FAULTS[0].name).sum())
    if meter_days == 0:
        return Finding("faults", Message("backtest.faults.needs"))
    table = rows.groupby("fault", sort=False).mean().reset_index()
    return Finding("faults", Message("backtest.faults.method", meter_days=meter_days), table)
