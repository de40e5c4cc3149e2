"""Measure a batch of an event's called customers: by the contract, and as they are verified."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from lp_pipeline.messages import Message
from lp_pipeline.methods.arrays import ratio
from lp_pipeline.methods.response.baselines import adjust_baseline, adjustment_slots, select_baseline
from lp_pipeline.methods.response.counterfactual import Days
from lp_pipeline.methods.response.settlement import Direction, Settlement, satisfaction, settle, sign_of
from lp_pipeline.methods.response.verification import VerifiedSaving, has_moved_all_day, never_comes_back, verify_saving
from lp_pipeline.methods.response.willingness import headroom_kw
from lp_pipeline.methods.slots import SLOTS, Floats, Mask, clock
from lp_pipeline.settings import Settings
from lp_pipeline.store.columns import list_column, matrix, positions, ragged_column, text_array
from lp_pipeline.store.message_columns import MessageColumn, join_clauses
from lp_pipeline.store.sorted_files import read_ids


@dataclass(frozen=True)
class Occasion:
    """What all of an event's batches share."""

    window: slice
    direction: Direction
    is_workday: bool
    days: list[date]
    """The event's day, and then earlier days of its kind."""
    paths: list[Path | None]
    is_baseline_day: Mask
    """Which of the days a baseline may use."""
    settings: Settings


@dataclass(frozen=True)
class Called:
    """A batch of customers, in order of id."""

    terms: pd.DataFrame
    """``award_kw``, ``low_kw``, ``safety_kw`` and ``comfort_weight``, indexed by customer."""
    is_left_out: Mask
    """``(customers, days)``: the earlier days that say nothing of a customer, such as those of its own calls."""
    temp_max_c: Floats
    """``(customers, days)``."""
    other_awards_kw: Floats
    """``(customers, 96)``: what the day's other events ask of it."""


@dataclass(frozen=True)
class Curves:
    """Some customers' load and its marks, each ``(customers, days, 96)``."""

    kw: Floats
    is_imputed: Mask
    is_suspect: Mask

    @classmethod
    def read(cls, paths: list[Path | None], ids: pa.Array, is_left_out: Mask) -> "Curves":
        kw = np.full((len(ids), max(len(paths), 1), SLOTS), np.nan, dtype=np.float32)
        marks = {name: np.zeros(kw.shape, dtype=bool) for name in ("imputed", "suspect")}
        for day, path in enumerate(paths):
            if path is not None:
                rows = read_ids(path, "customer_id", ids, ["kw", *marks])
                places = positions(rows["customer_id"], ids)
                for name, values in {"kw": kw, **marks}.items():
                    values[places, day] = matrix(rows[name])
        kw[is_left_out] = np.nan
        return cls(kw, marks["imputed"], marks["suspect"])

    def sound_kw(self, window: slice) -> Floats:
        """With NaN for each day that is suspect before the window's end, or has a filled slot in the window."""
        is_suspect = self.is_suspect[:, :, : window.stop].any(axis=2, keepdims=True)
        is_imputed = self.is_imputed[:, :, window].any(axis=2, keepdims=True)
        return np.where(is_suspect | is_imputed, np.float32(np.nan), self.kw)


def measure(occasion: Occasion, controls_kw: Floats, called: Called) -> pa.Table:
    """The columns of ``dr_settlement`` that come from load."""
    window = occasion.window
    rule = occasion.settings.baseline
    ids = text_array(called.terms.index)
    award_kw = called.terms.award_kw.to_numpy()
    curves = Curves.read(occasion.paths, ids, called.is_left_out)
    actual_kw = curves.kw[:, 0]

    candidates_kw = np.where(occasion.is_baseline_day[:, None], curves.kw, np.float32(np.nan))
    chosen = select_baseline(candidates_kw, window, occasion.is_workday, rule)
    # Load moved for another event that day says nothing about the day's ordinary level.
    is_ordinary = called.other_awards_kw == 0
    baseline_kw = adjust_baseline(chosen.kw, actual_kw, window, rule, is_ordinary)
    credited = ratio(award_kw[:, None], award_kw[:, None] + called.other_awards_kw)
    valid_share = occasion.settings.response.valid_share
    result = settle(baseline_kw, actual_kw, window, award_kw, valid_share, occasion.direction, credited)
    is_unsettled = np.isnan(result.response_kw)

    saving = _verify(occasion, controls_kw, called, curves)
    credited_share = credited[:, window].mean(axis=1)
    # Where events overlap, the response is this one's part already, and only the baseline's error is to be shared.
    baseline_error_kw = sign_of(occasion.direction) * (result.baseline_kw - saving.expected_kw)
    verified_kw = np.where(credited_share < 1, result.response_kw - credited_share * baseline_error_kw, saving.kw)

    is_imputed = curves.is_imputed[:, 0, window].any(axis=1)
    suspect_today, suspect_baseline = _suspect(occasion, curves, chosen.days_used)
    has_moved = has_moved_all_day(chosen.kw, actual_kw, occasion.direction) & ~suspect_today
    stays_away = never_comes_back(chosen.kw, actual_kw, window, is_ordinary) & (occasion.direction == "shed")
    stays_away &= ~suspect_today & ~has_moved
    # The tests of meters take a called customer's zeros for a shutdown, which one with a safety load can't make.
    reads_nothing = (actual_kw[:, window] == 0) & (chosen.kw[:, window] > 0)
    has_false_zeros = reads_nothing.any(axis=1) & (called.terms.safety_kw > 0).to_numpy()
    numbers = {
        "baseline_kw": result.baseline_kw,
        "actual_kw": result.actual_kw,
        "response_kw": result.response_kw,
        "headroom_kw": headroom_kw(baseline_kw, window, occasion.direction),
        "award_kw": award_kw,
        "satisfaction": _satisfaction(occasion, called.terms, baseline_kw, actual_kw, result),
        "credited_share": credited_share,
        "verified_kw": verified_kw,
        "verified_sd_kw": credited_share * saving.sd_kw,
    }
    oldest_first = np.array(occasion.days, "datetime64[D]")[::-1]
    review = join_clauses(
        MessageColumn.where(suspect_today, lambda: Message("review.suspect_readings")),
        MessageColumn.where(suspect_baseline, lambda: Message("review.suspect_baseline")),
        MessageColumn.where(has_moved, lambda: Message("review.moved_all_day")),
        MessageColumn.where(stays_away, lambda: Message("review.never_back")),
        MessageColumn.where(has_false_zeros, lambda: Message("review.zeros")),
        MessageColumn.where(is_imputed & ~suspect_today, lambda: Message("review.filled_readings")),
        _inflation_notes(occasion, saving),
    )
    return pa.table(
        {
            "customer_id": ids,
            **{name: pa.array(values, from_pandas=True) for name, values in numbers.items()},
            "is_valid": pa.array(result.is_valid, mask=is_unsettled),
            "is_imputed": is_imputed,
            "is_suspect": suspect_today | suspect_baseline | has_moved | stays_away | has_false_zeros,
            "is_significant": pa.array(saving.is_significant, mask=np.isnan(verified_kw)),
            "controls": pa.array(np.full(len(ids), saving.controls), mask=np.isnan(verified_kw)),
            "baseline_days": ragged_column(oldest_first, chosen.days_used[:, ::-1]),
            "baseline_curve_kw": list_column(baseline_kw.astype(np.float32), ~np.isnan(result.baseline_kw)),
            "actual_curve_kw": list_column(actual_kw, ~np.isnan(result.actual_kw)),
            **MessageColumn.where(is_unsettled, _why_unsettled, ~np.isnan(result.actual_kw)).named("reason"),
            **review.named("review"),
        }
    )


def _why_unsettled(has_readings: bool) -> Message:
    return Message("settlement.no_baseline") if has_readings else Message("settlement.no_readings")


def _verify(occasion: Occasion, controls_kw: Floats, called: Called, curves: Curves) -> VerifiedSaving:
    settings = occasion.settings
    window = occasion.window
    load_kw = curves.sound_kw(window)
    # The event's own window is taken as it is, and its doubts go to review. The hours before it must be beyond doubt.
    is_telling = (called.other_awards_kw == 0) & ~curves.is_suspect[:, 0]
    is_telling[:, window] = True
    load_kw[:, 0] = np.where(is_telling, curves.kw[:, 0], np.nan)
    age_days = np.array([(occasion.days[0] - day).days for day in occasion.days])
    is_recent = age_days <= settings.verification.look_back_days
    days = Days(load_kw[:, is_recent], controls_kw[:, is_recent], age_days[is_recent], called.temp_max_c[:, is_recent])
    return verify_saving(days, window, settings.baseline, settings.verification, occasion.direction)


def _suspect(occasion: Occasion, curves: Curves, days_used: Mask) -> tuple[Mask, Mask]:
    """Whose settlement rests on suspect readings of the event's day, and whose on those of a baseline day."""
    rule = occasion.settings.baseline
    is_used = np.zeros(SLOTS, dtype=bool)
    is_used[occasion.window] = True
    is_used[adjustment_slots(occasion.window, rule)] = rule.adjustment != "none"
    suspect_slots = curves.is_suspect[:, :, is_used].sum(axis=2)
    return suspect_slots[:, 0] > 0, (suspect_slots * days_used).sum(axis=1) > 0


def _inflation_notes(occasion: Occasion, saving: VerifiedSaving) -> MessageColumn:
    hours = adjustment_slots(occasion.window, occasion.settings.baseline)

    def note(share: float) -> Message:
        if occasion.direction == "fill":
            return Message("review.lowered", start=clock(hours.start), end=clock(hours.stop), share=share)
        return Message("review.inflated", start=clock(hours.start), end=clock(hours.stop), share=share)

    return MessageColumn.where(np.isfinite(saving.inflation), note, saving.inflation.round(2))


def _satisfaction(
    occasion: Occasion, terms: pd.DataFrame, baseline_kw: Floats, actual_kw: Floats, result: Settlement
) -> Floats:
    rules = occasion.settings.response
    comfort_kw = rules.comfort_share * result.baseline_kw
    if occasion.direction == "shed":
        comfort_kw = np.where(terms.low_kw.isna(), comfort_kw, terms.low_kw)
    comfort_weight = terms.comfort_weight.fillna(rules.comfort_weight).to_numpy()
    return satisfaction(baseline_kw, actual_kw, occasion.window, comfort_kw, comfort_weight, rules, occasion.direction)
