"""Estimate a meter's unread days from its own like days, its earlier months, or else its peers. All of it is ours.

Arrays are ``(meters, days)`` of one daily amount, such as kWh, with NaN on a day that can't be copied.
The constants were chosen on January to June of the Cambridge buildings; docs/accuracy.md reports on the other half.
"""

from dataclasses import dataclass

import numpy as np

from lp_pipeline.methods.arrays import mean_where, ratio
from lp_pipeline.methods.slots import Floats, Mask

LEVEL_DAYS = 7  # days this near count equally towards a meter's usual workday or rest day
UNLIKE_WEIGHT = 0.5  # a workday next to a rest day still tells whether the meter is running high or low
LAST_RESORT_WEIGHT = 1e-12  # an unlike day sets the usual level only if there is no like day
SLOPE_PRIOR = 0.5
STEEPEST_SLOPE = 4.0


@dataclass(frozen=True)
class Peers:
    """What a category's meters did."""

    index: Floats
    """``(days,)``: the median of a meter's day over its own mean day."""
    mean_day: float
    """The median meter's mean day."""
    mean_day_per_kw: float
    """The median of that per kW of contract; NaN if none has a contract."""


def from_own_days(amounts: Floats, is_workday: Mask) -> Floats:
    """Each day as the meter's other days predict it: its usual level for that kind of day, times how far the days
    nearby were above or below their usual level. Both weigh a day by 1 / distance². NaN with no other day.
    """
    days = np.arange(len(is_workday))
    distance = np.abs(days[:, None] - days)
    is_like = is_workday[:, None] == is_workday
    is_known = ~np.isnan(amounts)
    known = np.where(is_known, amounts, 0)

    for_level = np.where(is_like, 1, LAST_RESORT_WEIGHT) / np.maximum(distance, LEVEL_DAYS) ** 2
    usual = ratio(known @ for_level, is_known @ for_level)
    nearby = np.where(is_like, 1, UNLIKE_WEIGHT) * ratio(1, distance**2, 0.0)
    return usual * ratio(known @ nearby, (usual * is_known) @ nearby, 1.0)


def describe_peers(amounts: Floats, contract_kw: Floats, is_workday: Mask) -> Peers | None:
    """Sum up a sample of meters. None if none of them has a known day."""
    is_known = ~np.isnan(amounts)
    if not is_known.any():
        return None
    # A meter that was read only at weekends would make weekends look ordinary.
    kinds_known = is_known[:, is_workday].any(axis=1).astype(int) + is_known[:, ~is_workday].any(axis=1)
    is_peer = kinds_known == kinds_known.max()
    amounts = amounts[is_peer]
    mean_day = mean_where(np.where(np.isnan(amounts), from_own_days(amounts, is_workday), amounts))
    index = _median(ratio(amounts, mean_day[:, None]))
    index = np.where(np.isnan(index), from_own_days(index[None], is_workday)[0], index)
    per_kw = ratio(mean_day, contract_kw[is_peer])
    return Peers(np.nan_to_num(index, nan=1.0), float(np.median(mean_day)), float(_median(per_kw[:, None])[0]))


def _median(rows: Floats) -> Floats:
    """Of each column's known values; NaN where it has none."""
    return np.ma.median(np.ma.masked_invalid(rows), axis=0).filled(np.nan)


def _slopes(misses: Floats, peers_misses: Floats, is_known: Mask) -> Floats:
    """How strongly each meter follows its peers, by least squares on its known days.

    The slope is drawn towards 1 as far as the meter is noisy, so one that never varies gets 0.
    """
    misses = np.where(is_known, np.clip(misses, -1, 1), 0)
    peers_misses = np.where(is_known, peers_misses, 0)
    prior = SLOPE_PRIOR * ratio((misses**2).sum(axis=1), is_known.sum(axis=1), 0.0)
    slopes = ratio((misses * peers_misses).sum(axis=1) + prior, (peers_misses**2).sum(axis=1) + prior + 1e-12)
    return np.clip(slopes, 0, STEEPEST_SLOPE)


def has_like_day(is_known: Mask, is_workday: Mask, at_least: int = 1) -> Mask:
    """For each meter and day, whether the meter has enough known days of that day's kind."""
    workdays = is_known[:, is_workday].sum(axis=1, keepdims=True)
    rest_days = is_known[:, ~is_workday].sum(axis=1, keepdims=True)
    return np.where(is_workday, workdays, rest_days) >= at_least


def estimate_days(amounts: Floats, is_workday: Mask, contract_kw: Floats, peers: Peers | None) -> Floats:
    """An estimate of every day, for meters that have the same peers.

    A meter's own days come first, moved by as much as its peers' day differed from what the same days predict for
    them. A meter with no known day takes its peers' day: per kW of contract if both have one. With no peers, that is 0.
    """
    own = from_own_days(amounts, is_workday)
    if peers is None:
        return np.nan_to_num(own)
    is_known = ~np.isnan(amounts)
    peers_misses = ratio(peers.index, from_own_days(np.where(is_known, peers.index, np.nan), is_workday), 1.0) - 1
    slopes = _slopes(ratio(amounts, own, 1.0) - 1, peers_misses, is_known)
    # With no like day, only the peers can tell a workday from a rest day.
    slopes = np.where(has_like_day(is_known, is_workday), slopes[:, None], 1.0)
    estimates = own * np.maximum(1 + slopes * peers_misses, 0)

    by_contract = np.where(contract_kw > 0, contract_kw * peers.mean_day_per_kw, np.nan)
    from_peers = np.outer(np.nan_to_num(by_contract, nan=peers.mean_day), peers.index)
    return np.where(is_known.any(axis=1, keepdims=True), estimates, from_peers)
