"""The tests for faulty meters, on measured load with planted faults and on the Cambridge buildings' real ones.

Every other meter, in the order of the ids, was used to choose the tests' constants. The rest are reported on.
"""

import argparse
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.fleets import Fleet, plain_meters
from benchmarks.output import show
from benchmarks.simbench import Profiles
from lp_pipeline.evaluation.planting import PLANTED_FAULTS, PlantedFault, with_error_codes
from lp_pipeline.methods.allocation import above_mean, peak_energy_kwh
from lp_pipeline.methods.cleaning.evidence import RECENT_DAYS
from lp_pipeline.methods.cleaning.findings import FINDINGS, Fault
from lp_pipeline.methods.cleaning.summaries import WEEK_DAYS
from lp_pipeline.methods.parameters import Cleaning
from lp_pipeline.methods.slots import SLOTS, Floats, Mask, Quality, stretches

HALVES = {"tuning": slice(0, None, 2), "held-out": slice(1, None, 2)}
BUSINESS_PEAK_KW = 100
HOME_PEAK_KW = 5
WINDOW_DAYS = 28
TRIAL_EVERY_DAYS = 5  # which visits every day of the week
LASTING_FAULTS = ("x 1000", "x 10", "/ 10", "/ 1000", "reversed", "zero all day", "clock 8 h out", "one phase lost")
LASTING_DAYS = 56
LONG_OUTAGE_SLOTS = 24
ALWAYS_ON_KW = 1.0


def read_cambridge(path: Path, half: slice) -> Fleet:
    table = pd.read_csv(path, index_col=["meter_id", "date"]).sort_index()
    hourly_kw = table.to_numpy(np.float32).reshape(len(table.index.levels[0]), -1, 24)[half]
    first_day = date.fromisoformat(table.index[0][1])
    return Fleet(np.repeat(hourly_kw, 4, axis=2), first_day, plain_meters(len(hourly_kw), 4), "GB")


def read_simbench(path: Path, half: slice) -> Fleet:
    profiles = Profiles.read(path)
    is_home = ~profiles.is_commercial[half]
    kw = profiles.load[half] * np.where(is_home, HOME_PEAK_KW, BUSINESS_PEAK_KW).astype(np.float32)[:, None, None]
    return Fleet(kw, profiles.dates[0], plain_meters(len(kw), is_home=is_home), "DE")


def fee_changes(window_kw: Floats, changed_kw: Floats) -> tuple[Floats, Floats]:
    """If each meter in turn had the other ``(meters, days, 96)`` curves: how far its fee moves, and the others' total.

    Fees follow the paper's deviation principle, with the peak hours of the meters' own sum.
    """
    mean_day_kw = np.nanmean(window_kw, axis=1)
    own, others = np.zeros((2, len(mean_day_kw)))

    def shares(days_kw: Floats) -> Floats:
        peak_kwh = peak_energy_kwh(days_kw, above_mean(days_kw.sum(axis=0)))
        return peak_kwh / peak_kwh.sum()

    before = shares(mean_day_kw)
    for meter in np.flatnonzero(before > 0):
        days_kw = mean_day_kw.copy()
        days_kw[meter] = np.nanmean(changed_kw[meter], axis=0)
        after = shares(days_kw)[meter]
        own[meter] = abs(after / before[meter] - 1)
        others[meter] = abs((1 - after) / (1 - before[meter]) - 1)
    return own, others


def _summed_up(trials: list[pd.DataFrame]) -> pd.DataFrame:
    """``unlisted`` is the share of trials whose fee is 10% out with no finding on at least half of the days."""
    rows = pd.concat(trials)
    by_fault = rows.assign(unlisted=(rows.own >= 0.1) & (rows.listed < 0.5)).groupby("fault", sort=False)
    return by_fault.agg(
        trials=("named", "size"),
        named=("named", "mean"),
        estimated=("estimated", "mean"),
        simple_rule=("simple_rule", "mean"),
        own_under_10=("own", lambda moves: (moves < 0.1).mean()),
        own_most=("own", "max"),
        unlisted=("unlisted", "mean"),
        others_under_1=("others", lambda moves: (moves < 0.01).mean()),
        others_most=("others", "max"),
    ).reset_index()


def simple_rule(kw: Floats, history_kw: Floats) -> Mask:
    """The usual tests of a meter data system: energy five times the recent highest or a fifth of the lowest, or zeros
    and export from a meter that rarely fell under 1 kW. They give no name."""
    energy = kw.sum(axis=1)
    recent = history_kw.sum(axis=2)
    is_always_on = np.count_nonzero(history_kw < ALWAYS_ON_KW, axis=(1, 2)) <= 0.02 * history_kw[0].size
    is_out_of_scale = (energy > 5 * np.fmax.reduce(recent, axis=1)) | (5 * energy < np.fmin.reduce(recent, axis=1))
    has_a_week = np.count_nonzero(~np.isnan(recent), axis=1) >= WEEK_DAYS
    return has_a_week & (is_out_of_scale | (is_always_on & (kw <= 0).any(axis=1)))


def by_simple_rule(kw: Floats) -> tuple[Mask, list[Floats]]:
    """Which ``(meters, days)`` it flags, and each day's history: the meter's last 14 days with load that passed."""
    is_flagged = np.zeros(kw.shape[:2], dtype=bool)
    histories_kw = [np.full((len(kw), RECENT_DAYS, SLOTS), np.nan, np.float32)]
    for number, day_kw in enumerate(kw.swapaxes(0, 1)):
        history_kw = histories_kw[-1]
        is_flagged[:, number] = simple_rule(day_kw, history_kw)
        has_passed = ~is_flagged[:, number] & day_kw.any(axis=1)
        moved_on_kw = np.concatenate([day_kw[:, None], history_kw[:, :-1]], axis=1)
        histories_kw.append(np.where(has_passed[:, None, None], moved_on_kw, history_kw))
    return is_flagged, histories_kw


def one_day_faults(fleet: Fleet) -> pd.DataFrame:
    """Each fault for one day, in every meter that has a week of history and no zero that day."""
    random = np.random.default_rng(0)
    codes = PlantedFault("error code for 2 h", Fault.ERROR_CODE, with_error_codes(Cleaning().sentinels))
    _, histories_kw = by_simple_rule(fleet.kw)
    trials = []
    for number in range(7, fleet.kw.shape[1], TRIAL_EVERY_DAYS):
        true_kw = fleet.kw[:, number]
        live_days = np.count_nonzero(fleet.kw[:, :number].any(axis=2), axis=1)
        is_tried = (true_kw != 0).all(axis=1) & (live_days >= 7)
        first = max(number - WINDOW_DAYS + 1, 0)
        window_kw = fleet.cleaned_kw[:, first : first + WINDOW_DAYS]
        for planted in (*PLANTED_FAULTS, codes):
            kw = planted.plant(true_kw, fleet.meters.reading_slots, random)
            repairs = fleet.check(number, kw)
            is_named = repairs.fault == planted.fault
            is_estimated = (repairs.quality == Quality.ESTIMATED).any(axis=1)
            is_listed = repairs.fault != Fault.NONE
            if planted is codes:
                is_named = is_listed = is_estimated = np.isnan(kw).any(axis=1)
            changed_kw = window_kw.copy()
            changed_kw[:, number - first] = fleet.clean_kw(number, repairs)
            own, others = fee_changes(window_kw, changed_kw)
            trial = {"named": is_named, "listed": is_listed, "estimated": is_estimated, "own": own, "others": others}
            trial["simple_rule"] = simple_rule(kw, histories_kw[number]) if planted is not codes else np.nan
            trials.append(pd.DataFrame(trial).assign(fault=planted.name)[is_tried])
    return _summed_up(trials)


def lasting_faults(fleet: Fleet) -> pd.DataFrame:
    """Each fault for eight weeks, from the site's eighth day and from three later ones. The last four are scored."""
    random = np.random.default_rng(0)
    latest_start = fleet.kw.shape[1] - LASTING_DAYS
    trials = []
    for start in np.linspace(7, latest_start, 4).astype(int):
        end = start + LASTING_DAYS
        scored = range(end - WINDOW_DAYS, end)
        is_tried = (fleet.kw[:, start - 7 : end] != 0).mean(axis=(1, 2)) > 0.99
        for planted in (fault for fault in PLANTED_FAULTS if fault.name in LASTING_FAULTS):
            kw = fleet.kw[:, :end].copy()
            for number in range(start, end):
                kw[:, number] = planted.plant(kw[:, number], fleet.meters.reading_slots, random)
            faulty = replace(fleet, kw=kw)
            days = [faulty.check(number) for number in scored]
            changed_kw = np.stack(list(map(faulty.clean_kw, scored, days)), axis=1)
            own, others = fee_changes(fleet.cleaned_kw[:, scored], changed_kw)
            trial = {
                "listed": np.mean([day.fault != Fault.NONE for day in days], axis=0),
                "named": np.mean([day.fault == planted.fault for day in days], axis=0),
                "estimated": np.mean([(day.quality == Quality.ESTIMATED).any(axis=1) for day in days], axis=0),
                "simple_rule": by_simple_rule(kw)[0][:, scored].mean(axis=1),
                "own": own,
                "others": others,
            }
            trials.append(pd.DataFrame(trial).assign(fault=planted.name)[is_tried])
    return _summed_up(trials)


def false_zeros(kw: Floats) -> Mask:
    """Labelled by rule, with the whole year in view: zeros that last six hours, and any of a meter that is otherwise
    above 1 kW for 99% of the time."""
    is_false = np.zeros((len(kw), kw[0].size), dtype=bool)
    for meter, readings_kw in enumerate(kw.reshape(len(kw), -1)):
        is_always_on = np.quantile(readings_kw[readings_kw > 0], 0.01) >= ALWAYS_ON_KW
        for start, end in stretches(readings_kw == 0):
            is_false[meter, start:end] = is_always_on or end - start >= LONG_OUTAGE_SLOTS
    return is_false.reshape(kw.shape)


def as_delivered(fleet: Fleet) -> dict[str, float]:
    """Every day as it was measured. A real catch-up is a reading after false zeros of thrice the meter's median."""
    days = [fleet.check(number, in_one_file=True) for number in range(fleet.kw.shape[1])]
    step = fleet.meters.reading_slots[0]
    quality = np.stack([day.quality for day in days], axis=1)[..., ::step].reshape(len(fleet.kw), -1)
    faults = np.stack([day.fault for day in days], axis=1)
    kw = fleet.kw[..., ::step].reshape(quality.shape)
    clean_kw = np.stack([fleet.clean_kw(number, day) for number, day in enumerate(days)], axis=1)
    is_changed = (clean_kw != fleet.kw)[..., ::step].reshape(quality.shape)
    is_flagged, _ = by_simple_rule(fleet.kw)
    is_false = false_zeros(fleet.kw)[..., ::step].reshape(quality.shape)
    median_kw = np.nanmedian(np.where(kw > 0, kw, np.nan), axis=1, keepdims=True)
    is_catch_up = np.roll(is_false, 1, axis=1) & (kw > 3 * median_kw)
    is_sound = ~is_false & ~is_catch_up
    has_false_zeros = is_false.reshape(*faults.shape, SLOTS // step).any(axis=2)
    figures = {
        "readings": kw.size,
        "zeros": np.count_nonzero(kw == 0),
        "zeros marked": np.count_nonzero(quality[kw == 0]),
        "false zeros": is_false.sum(),
        "false zeros marked": np.count_nonzero(quality[is_false]),
        "false zeros estimated": np.count_nonzero(quality[is_false] == Quality.ESTIMATED),
        "false zeros on a day of the simple rule": is_false.reshape(*faults.shape, -1)[is_flagged].sum(),
        "catch-ups": is_catch_up.sum(),
        "catch-ups estimated": np.count_nonzero(quality[is_catch_up] == Quality.ESTIMATED),
        "sound readings changed, %": 100 * is_changed[is_sound].mean(),
        "sound readings doubted, %": 100 * (quality[is_sound] == Quality.DOUBTFUL).mean(),
        "other meter-days": np.count_nonzero(~has_false_zeros),
        "  by the simple rule": np.count_nonzero(is_flagged[~has_false_zeros]),
    }
    listed = np.bincount(faults[~has_false_zeros], minlength=len(FINDINGS))
    return figures | {f"  listed as {FINDINGS[fault]}": listed[fault] for fault in np.flatnonzero(listed) if fault}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("buildings", type=Path, help="hourly kWh, with a row for each meter_id and date")
    parser.add_argument("profiles", type=Path)
    parser.add_argument("--half", choices=HALVES, default="held-out")
    arguments = parser.parse_args()
    fleets = {
        "Cambridge": read_cambridge(arguments.buildings, HALVES[arguments.half]),
        "SimBench": read_simbench(arguments.profiles, HALVES[arguments.half]),
    }
    for name, measured in fleets.items():
        figures = pd.Series(as_delivered(measured), dtype=object).map("{:,.6g}".format)
        show(f"{name}, as delivered", figures.rename_axis("figure").reset_index(name="value"))
        show(f"{name}, faults of one day", one_day_faults(measured))
        show(f"{name}, lasting faults", lasting_faults(measured))
