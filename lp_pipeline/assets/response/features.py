"""Load and willingness features for the coming events and the outlook."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from lp_pipeline.assets.response.candidates import given_levels
from lp_pipeline.assets.response.record import past_settlements
from lp_pipeline.assets.response.scope import (
    ALL_EVENTS,
    BATCH_CUSTOMERS,
    PAST_SETTLEMENTS,
    coming_events,
    enrolled_customers,
    past_events,
)
from lp_pipeline.assets.stage import MASTER_DATA, Build, Read, stage
from lp_pipeline.days import days_back
from lp_pipeline.messages import Message
from lp_pipeline.methods.arrays import mean_where, ratio
from lp_pipeline.methods.response.baselines import select_baseline
from lp_pipeline.methods.response.orders import full_order_kw, room_kw
from lp_pipeline.methods.response.rounds import STEP_COLUMNS
from lp_pipeline.methods.response.settlement import Direction
from lp_pipeline.methods.response.steps import (
    addable_kw,
    interruptible_kw,
    load_shape,
    summarise_steps,
    window_variation,
)
from lp_pipeline.methods.response.willingness import headroom_kw, track_record
from lp_pipeline.methods.slots import SLOTS, Floats, Mask, longest_run, period_slots
from lp_pipeline.settings import Settings
from lp_pipeline.site import Site
from lp_pipeline.site.comparable_days import baseline_candidates, days_to_pass_over, like_days
from lp_pipeline.site.curves import load_history
from lp_pipeline.site.events import Event
from lp_pipeline.site.window import system_peak, window_back
from lp_pipeline.store.columns import is_among, text_array
from lp_pipeline.store.registry.response import OUTLOOK


@dataclass(frozen=True)
class _Occasion:
    """An event or the outlook, as far as load features need it."""

    event_id: str
    window: slice
    direction: Direction
    is_workday: bool
    baseline_days: list[date]
    customers: pd.Index


def _look_back(settings: Settings) -> int:
    return max(settings.response.look_back_days, settings.baseline.look_back_days) - 1


def _system_look_back(settings: Settings) -> int:
    return max(_look_back(settings), window_back(settings))


def _days_if_anyone_takes_part(site: Site, day: date) -> list[date]:
    anyone = coming_events(site, day) or len(enrolled_customers(site, day))
    return days_back(day, _system_look_back(site.settings) + 1) if anyone else []


def _load_features(
    occasions: list[_Occasion],
    paths: dict[date, Path],
    system_kw: Floats,
    shape_days: int,
    settings: Settings,
    customers: pd.Index,
    is_left_out: Mask,
) -> pd.DataFrame:
    """The load features of a batch of customers, for occasions that are all on workdays or all on rest days.

    ``paths`` has the curves of such days, newest first. Baselines may use any of them, and the other features
    only the first ``shape_days``. ``is_left_out`` marks those that each customer passes over.
    """
    rules = settings.response
    history_kw = load_history(list(paths.values()), "customer_id", text_array(customers))
    history_kw[:, : len(paths)][is_left_out] = np.nan
    candidates = history_kw[:, : max(shape_days, 1)]
    # Each customer's latest usable days, moved to the front.
    is_missing = np.isnan(candidates[:, :, 0])
    usable_first = np.argsort(is_missing, axis=1, kind="stable")[:, : rules.feature_days]
    recent_kw = np.take_along_axis(candidates, usable_first[:, :, None], axis=1)
    shape = load_shape(recent_kw, rules)
    days_used = np.isfinite(recent_kw[:, :, 0]).sum(axis=1)
    typical_kw = mean_where(recent_kw, axis=1)
    has_shape = np.isfinite(shape.scale_factor)
    smooth_kw = [
        row if known else None for row, known in zip(shape.smooth_kw.astype(np.float32), has_shape, strict=True)
    ]
    tables = []
    for occasion in occasions:
        window = occasion.window
        # With no days at all, the history still has one, of NaN.
        is_allowed = np.array([day in occasion.baseline_days for day in paths] or [False])
        allowed_kw = np.where(is_allowed[:, None], history_kw, np.nan)
        baseline = select_baseline(allowed_kw, window, occasion.is_workday, settings.baseline)
        window_kw = recent_kw[:, :, window].mean(axis=2, dtype=float)
        grid_kw = system_kw[:, window].mean(axis=1)[usable_first]
        changes = addable_kw if occasion.direction == "fill" else interruptible_kw
        drops_kw = changes(shape, window.start, rules)
        levels_kw = np.where(has_shape[:, None], summarise_steps(drops_kw), np.nan)
        columns = {
            "event_id": occasion.event_id,
            "customer_id": customers,
            "direction": occasion.direction,
            "start_slot": window.start + 1,
            "end_slot": window.stop,
            "is_workday": occasion.is_workday,
            "days_used": days_used,
            "baseline_kw": baseline.kw[:, window].mean(axis=1),
            "headroom_kw": headroom_kw(baseline.kw, window, occasion.direction),
            **window_variation(window_kw, grid_kw),
            "scale_factor": shape.scale_factor,
            "smooth_kw": smooth_kw,
            "interruptible_kw": [np.append(0, row[row > 0]) for row in drops_kw],
            **dict(zip(STEP_COLUMNS, levels_kw.T, strict=True)),
            "load_factor_kw": typical_kw.max(axis=1) - typical_kw.mean(axis=1),
        }
        tables.append(pd.DataFrame(columns)[is_among(customers, occasion.customers)])
    return pd.concat(tables)


def _system_days(build: Build, days: list[date]) -> Floats:
    """``(days, 96)``. Each source is scaled by its own mean, since the grid may dwarf the sum of the customers."""
    rows = build.store.frame("system_load", days)
    if rows.empty:
        return np.zeros((1, SLOTS))
    level_kw = rows.kw.map(np.mean).groupby(rows.source).transform("mean").to_numpy()
    return ratio(np.stack(rows.kw), level_kw[:, None], 0.0)


def _outlook_window(build: Build) -> slice:
    if hours := build.settings.response.outlook_hours:
        start, end = period_slots(hours)
        return slice(start, end if end > start else SLOTS)
    return longest_run(system_peak(build.site, build.day))


def _occasions(build: Build, events: list[Event], with_outlook: bool) -> list[_Occasion]:
    references = build.references
    rule = build.settings.baseline
    enrolled = enrolled_customers(build.site, build.day)
    regions = references.describe(enrolled).region
    occasions = [
        _Occasion(
            event.event_id,
            event.window,
            event.direction,
            references.is_workday(event.day),
            baseline_candidates(references, event.day, rule),
            event.bids.index if len(event.bids) else enrolled[event.reaches(regions)],
        )
        for event in events
    ]
    if with_outlook and len(enrolled):
        days = days_back(build.day, rule.look_back_days)
        occasions.append(_Occasion(OUTLOOK, _outlook_window(build), "shed", True, days, enrolled))
    return [occasion for occasion in occasions if len(occasion.customers)]


def _record(build: Build, settlements: pd.DataFrame, direction: str) -> pd.DataFrame:
    """Each customer's track record in the past events of one direction."""
    invitations = [build.references.events.no_bids.assign(event_id="", was_passed_over=False)]
    for event in past_events(build.site, build.day):
        if event.direction == direction:
            was_asked = is_among(event.bids.index, event.awards_kw.index.union(event.refusers))
            was_passed_over = (event.bids.declared_kw > 0) & ~was_asked
            invitations.append(event.bids.assign(event_id=event.event_id, was_passed_over=was_passed_over))
    record = track_record(pd.concat(invitations).reset_index(), settlements[settlements.direction == direction])
    return record.rename_axis("customer_id").reset_index().assign(direction=direction)


def _with_willingness(build: Build, features: pd.DataFrame, events: list[Event]) -> pd.DataFrame:
    """Add each customer's record in past events, its bid for the coming one, and the order that it could be given."""
    settlements = past_settlements(build.site, build.day)
    records = pd.concat([_record(build, settlements, direction) for direction in features.direction.unique()])
    features = features.merge(records, how="left", on=["direction", "customer_id"])

    no_bids = build.references.events.no_bids
    coming_bids = [event.bids.assign(event_id=event.event_id, price_cap=event.price_cap) for event in events]
    bids = pd.concat([no_bids.assign(event_id="", price_cap=np.nan), *coming_bids]).reset_index()
    features = features.merge(bids, how="left", on=["event_id", "customer_id"])
    event_days = {event.event_id: event.day for event in events}
    details = build.references.describe(features.customer_id)
    features = features.fillna({"invitations": 0, "responses": 0}).assign(
        event_day=[event_days.get(event_id) for event_id in features.event_id],
        declared_to_contract=ratio(features.declared_kw, details.contract_kw),
        price_to_cap=ratio(features.declared_price, features.price_cap),
        room_kw=room_kw(features, details.safety_kw.to_numpy(float), details.contract_kw.to_numpy(float)),
    )
    return features.assign(order_kw=full_order_kw(features, given_levels(build, features.customer_id)))


def features_for(build: Build, events: list[Event], with_outlook: bool) -> pd.DataFrame | None:
    """The rows of ``dr_features`` for some events, which need not be in the file. None if nobody takes part."""
    settings = build.settings
    occasions = _occasions(build, events, with_outlook)
    if not occasions:
        build.note(Message("forecast.no_customers"))
        return None
    batches = []
    for is_workday in sorted({occasion.is_workday for occasion in occasions}):
        alike = [occasion for occasion in occasions if occasion.is_workday == is_workday]
        days = like_days(
            build.references, days_back(build.day, _look_back(settings) + 1), is_workday, settings.baseline
        )
        paths = {day: path for day in days if (path := build.store.existing("customer_curves", day))}
        shape_days = sum((build.day - day).days < settings.response.look_back_days for day in paths)
        system_kw = _system_days(build, list(paths))
        customers = alike[0].customers.append([occasion.customers for occasion in alike]).unique().sort_values()
        for first in range(0, len(customers), BATCH_CUSTOMERS):
            batch = customers[first : first + BATCH_CUSTOMERS]
            is_left_out = days_to_pass_over(build.site, build.day, batch, list(paths))
            batches.append((alike, paths, system_kw, shape_days, settings, batch, is_left_out))
    load_features = pd.concat(build.map_batches(_load_features, batches))
    return _with_willingness(build, load_features, events)


@stage(
    Read("customer_curves", _look_back, only=_days_if_anyone_takes_part),
    Read("system_load", _system_look_back, only=_days_if_anyone_takes_part),
    PAST_SETTLEMENTS,
    ALL_EVENTS,
    Read(MASTER_DATA, _look_back),
    files=["customers", "meters", "calendar", "dr_capacities"],
    version=2,
)
def dr_features(build: Build) -> pd.DataFrame | None:
    """What is known of each invited customer before the coming events, and of each enrolled one for the outlook.

    Load features come from its recent days without a call, by ``load_shape`` and ``interruptible_kw`` in
    ``methods.response.steps``. Willingness comes from its bids and settlements, by
    ``methods.response.willingness.track_record``.
    """
    return features_for(build, coming_events(build.site, build.day), with_outlook=True)
