"""What a customer really saved, as against what the contract credits; and whether it played its baseline."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.special import stdtrit

from lp_pipeline.methods.arrays import ratio
from lp_pipeline.methods.parameters import Baseline, Verification
from lp_pipeline.methods.response.baselines import adjustment_slots
from lp_pipeline.methods.response.counterfactual import MIN_DAYS, Days, Estimate, expected_load
from lp_pipeline.methods.response.settlement import Direction, sign_of
from lp_pipeline.methods.slots import SLOTS, Floats, Mask

HOUR = 4
LEAD_SLOTS = HOUR  # just before an event, load is already winding down or cooling ahead
BLOCK_EDGES = (0, 1 * HOUR, 3 * HOUR, 7 * HOUR, SLOTS)  # earlier hours are averaged in ever longer blocks
ONE_SIDED_STRICTNESS = 1.5
DAY_PARTS = 4
WHOLE_DAY_FACTOR = 0.75  # a meter that has lost one phase of three reads about 0.67
SAME_FACTOR = 0.15  # a holiday lowers the day's load far more than the night's, and a fault lowers both alike
AWAY_FACTOR = 0.5  # load under this share of its baseline has not come back
AWAY_SHARE = 0.9  # of the slots after the window, which allows for a few noisy ones
RETURN_SLOTS = 2 * HOUR  # with less of the day left, a slow restart cannot be told from a fault


@dataclass(frozen=True)
class VerifiedSaving:
    """For each customer, means over the event's window. They are NaN with too few earlier days."""

    expected_kw: Floats
    """What it would have drawn."""
    kw: Floats
    """The load shed or, in a ``fill`` event, added."""
    sd_kw: Floats
    is_significant: Mask
    inflation: Floats
    """The share by which its adjustment hours stood out in its favour, where that calls for review; otherwise NaN."""
    controls: int
    """How many uncalled customers the estimates rest on."""


def verify_saving(
    days: Days, window: slice, rule: Baseline, rules: Verification, direction: Direction = "shed"
) -> VerifiedSaving:
    """Estimate each called customer's saving from uncalled customers, the weather and its own day.

    The estimate is ``counterfactual.expected_load``, which sees the customer's day up to an hour before the window.
    Adjustment hours that look inflated are hidden from it. A saving is significant if it is above the Student-t
    quantile of ``rules.confidence``, in standard deviations.
    """
    if days.load_kw.shape[1] <= MIN_DAYS:
        unknown = np.full(len(days.load_kw), np.nan)
        return VerifiedSaving(unknown, unknown, unknown, np.zeros(len(unknown), dtype=bool), unknown, 0)
    sign = sign_of(direction)
    adjustment = adjustment_slots(window, rule)
    inflation = _inflation(days, adjustment, window, rules, sign)
    known_hours = _blocks_before(window.start - LEAD_SLOTS)
    estimate = expected_load(days, window, known_hours)
    expected_kw = estimate.kw.copy()
    sd_kw = estimate.sd_kw.copy()
    is_inflated = np.isfinite(inflation)
    if is_inflated.any():
        doubted = replace(days, load_kw=days.load_kw[is_inflated], temp_max_c=days.temp_max_c[is_inflated])
        is_adjustment = _slots(adjustment.start, adjustment.stop)
        without = expected_load(doubted, window, [slots & ~is_adjustment for slots in known_hours])
        # The hours after them may have been raised too, so whatever those add to the estimate is in doubt.
        from_before = expected_load(doubted, window, _blocks_before(adjustment.start))
        expected_kw[is_inflated] = without.kw
        sd_kw[is_inflated] = np.hypot(without.sd_kw, without.kw - from_before.kw)
    saving_kw = sign * (expected_kw - days.load_kw[:, 0, window].mean(axis=1, dtype=float))
    is_significant = saving_kw > _quantile(estimate, rules.confidence) * sd_kw
    return VerifiedSaving(expected_kw, saving_kw, sd_kw, is_significant, inflation, estimate.controls)


def has_moved_all_day(baseline_kw: Floats, actual_kw: Floats, direction: Direction = "shed") -> Mask:
    """Which ``(customers, 96)`` days are the baseline scaled in the customer's favour, by night as well as by day.

    The tests of meters excuse a called customer's odd day, so a fault that begins on one would pass for a response.
    """
    baseline_parts_kw = baseline_kw.reshape(-1, DAY_PARTS, SLOTS // DAY_PARTS).mean(axis=2)
    actual_parts_kw = actual_kw.reshape(-1, DAY_PARTS, SLOTS // DAY_PARTS).mean(axis=2)
    if direction == "fill":
        factors = ratio(baseline_parts_kw, actual_parts_kw)
    else:
        factors = ratio(actual_parts_kw, baseline_parts_kw)
    # The part that has moved most may hold a true response as well.
    factors = np.sort(factors, axis=1)[:, 1:]
    lowest = factors[:, 0]
    highest = factors[:, -1]
    return (highest < WHOLE_DAY_FACTOR) & (highest - lowest <= SAME_FACTOR * np.abs(highest))


def never_comes_back(baseline_kw: Floats, actual_kw: Floats, window: slice, is_ordinary: Mask | bool = True) -> Mask:
    """Which ``(customers, 96)`` days are far under the baseline from the window's last slot until midnight.

    A customer returns, or goes home and leaves its night load. A meter that failed that afternoon shows neither.
    Only the slots that are ``is_ordinary`` count, since another event may ask for the others.
    """
    is_low = actual_kw < AWAY_FACTOR * baseline_kw
    is_telling = _slots(window.stop, SLOTS) & is_ordinary & (baseline_kw > 0) & ~np.isnan(actual_kw)
    telling_slots = np.count_nonzero(is_telling, axis=1)
    stays_low = np.count_nonzero(is_low & is_telling, axis=1) >= AWAY_SHARE * telling_slots
    return is_low[:, window.stop - 1] & stays_low & (telling_slots >= RETURN_SLOTS)


def _inflation(days: Days, adjustment: slice, window: slice, rules: Verification, sign: int) -> Floats:
    """Compare the adjustment hours with what the hours on both sides of them lead one to expect.

    A customer could keep its load up until the event begins. So they are also compared with the earlier hours alone,
    which is noisier, and must then stand out further.
    """
    if adjustment.start == adjustment.stop:
        return np.full(len(days.load_kw), np.nan)
    actual_kw = days.load_kw[:, 0, adjustment].mean(axis=1, dtype=float)

    def standing_out(known_hours: list[Mask], strictness: float) -> Floats:
        estimate = expected_load(days, adjustment, known_hours)
        excess_kw = sign * (actual_kw - estimate.kw)
        # For a customer that was expected to draw nothing, all of its load is the excess.
        share = ratio(excess_kw, np.abs(estimate.kw), 1.0)
        is_unusual = excess_kw > strictness * _quantile(estimate, rules.review_confidence) * estimate.sd_kw
        return np.where(is_unusual & (share > rules.review_share), share, np.nan)

    before = _blocks_before(adjustment.start)
    hour_after = _slots(adjustment.stop, min(adjustment.stop + HOUR, window.start))
    from_both_sides = standing_out([before[0] | hour_after, hour_after, *before[1:]], 1.0)
    from_before = standing_out(before, ONE_SIDED_STRICTNESS)
    return np.fmax(from_both_sides, from_before)


def _quantile(estimate: Estimate, probability: float) -> Floats:
    """Of Student's t, since each standard deviation is itself estimated from the customer's earlier days."""
    return stdtrit(np.maximum(estimate.days - 1, 1), probability)


def _slots(start: int, stop: int) -> Mask:
    numbers = np.arange(SLOTS)
    return (numbers >= start) & (numbers < stop)


def _blocks_before(slot: int) -> list[Mask]:
    """The day up to a slot, in blocks, nearest first."""
    return [_slots(slot - further, slot - nearer) for nearer, further in pairwise(BLOCK_EDGES)]
