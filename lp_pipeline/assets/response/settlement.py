"""What each called customer delivered."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pyarrow as pa

from lp_pipeline.assets.stage import EVENTS, Build, Read, stage
from lp_pipeline.messages import Message, examples
from lp_pipeline.methods.response.baselines import adjust_baseline, select_baseline
from lp_pipeline.methods.response.settlement import satisfaction, settle
from lp_pipeline.methods.response.willingness import headroom_kw
from lp_pipeline.methods.slots import SLOTS
from lp_pipeline.settings import Settings
from lp_pipeline.site import Site
from lp_pipeline.site.comparable_days import baseline_candidates
from lp_pipeline.site.curves import imputed_in_window, stored_history
from lp_pipeline.site.events import Event
from lp_pipeline.store.columns import list_column, ragged_column, text_array
from lp_pipeline.store.message_columns import MessageColumn


def _look_back(settings: Settings) -> int:
    return settings.baseline.look_back_days


def _days_needed(site: Site, day: date) -> list[date]:
    is_event_day = day in site.references.events.days
    return [day, *baseline_candidates(site.references, day, site.settings.baseline)] if is_event_day else []


def _why_unsettled(has_readings: bool) -> Message:
    return Message("settlement.no_baseline") if has_readings else Message("settlement.no_readings")


def _settle_event(build: Build, event: Event) -> pa.Table:
    baseline_rule = build.settings.baseline
    rules = build.settings.response
    references = build.references
    called = event.awards_kw.index
    window = event.window
    ids = text_array(called)
    days = baseline_candidates(references, build.day, baseline_rule)
    actual_kw = stored_history(build.store, "customer_curves", [build.day], ids)[:, 0]
    history_kw = stored_history(build.store, "customer_curves", days, ids)

    # Load shed for another event that day says nothing about the day's ordinary level.
    comparable = np.ones((len(ids), SLOTS), dtype=bool)
    for other in references.events.on(build.day):
        comparable[called.isin(other.awards_kw.index), other.window] = False
    chosen = select_baseline(history_kw, window, references.is_workday(build.day), baseline_rule)
    baseline_kw = adjust_baseline(chosen.kw, actual_kw, window, baseline_rule, comparable)
    result = settle(baseline_kw, actual_kw, window, event.awards_kw.to_numpy(), rules.valid_share)

    low_kw = references.frame("dr_capacities").set_index("customer_id").low_kw.reindex(called).to_numpy()
    comfort_kw = np.where(np.isnan(low_kw), rules.comfort_share * result.baseline_kw, low_kw)
    comfort_weight = references.describe(called).comfort_weight.fillna(rules.comfort_weight).to_numpy()
    unsettled = np.isnan(result.response_kw)
    if unsettled.any():
        build.warn(Message("settlement.unsettled", event=event.event_id, ids=examples(called[unsettled])))
    reasons = MessageColumn.where(unsettled, _why_unsettled, ~np.isnan(result.actual_kw))
    oldest_first = np.array(days, "datetime64[D]")[::-1]
    is_baseline_day = chosen.days_used[:, : len(days)][:, ::-1]
    numbers = {
        "baseline_kw": result.baseline_kw,
        "actual_kw": result.actual_kw,
        "response_kw": result.response_kw,
        "headroom_kw": headroom_kw(baseline_kw, window),
        "award_kw": event.awards_kw.to_numpy(),
        "satisfaction": satisfaction(baseline_kw, actual_kw, window, comfort_kw, comfort_weight, rules),
    }
    return pa.table(
        {
            "event_id": pa.repeat(event.event_id, len(ids)),
            "customer_id": ids,
            **{name: pa.array(values, from_pandas=True) for name, values in numbers.items()},
            "is_valid": pa.array(result.is_valid, mask=unsettled),
            "is_imputed": imputed_in_window(build.path("customer_curves"), ids, window),
            "baseline_days": ragged_column(oldest_first, is_baseline_day),
            "baseline_curve_kw": list_column(baseline_kw.astype(np.float32), ~np.isnan(result.baseline_kw)),
            "actual_curve_kw": list_column(actual_kw, ~np.isnan(result.actual_kw)),
            **reasons.named("reason"),
        }
    )


@stage(
    Read("customer_curves", _look_back, only=_days_needed),
    Read(EVENTS, _look_back),
    files=["customers", "calendar", "dr_capacities"],
)
def dr_settlement(build: Build) -> Iterator[pa.Table]:
    """What each called customer delivered in the day's events: its baseline less its load in the window.

    The equations are ``select_baseline``, ``adjust_baseline``, ``settle`` and ``satisfaction`` in
    ``methods.response.baselines``.
    """
    events = build.references.events
    if not events.all:
        build.note(Message("settlement.no_events"))
    if events.unknown_ids:
        build.warn(Message("settlement.unknown_events", ids=examples(events.unknown_ids)))
    for event in sorted(events.on(build.day), key=lambda event: event.event_id):
        if event.awards_kw.empty:
            build.warn(Message("settlement.nobody_called", event=event.event_id))
        else:
            yield _settle_event(build, event)
