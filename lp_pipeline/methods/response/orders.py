"""How much a customer may be told to shed or add. Tables here have the columns of ``dr_features``."""

import numpy as np
import pandas as pd

from lp_pipeline.methods.response.rounds import LEVEL_COLUMNS, STEP_COLUMNS
from lp_pipeline.methods.response.willingness import believable_kw, is_fill
from lp_pipeline.methods.slots import Floats

THIRDS = np.array([1, 2, 3]) / 3
DERIVED_PLACES = 1  # a figure of ours is no more exact than that, and people have to read it out


def room_kw(table: pd.DataFrame, safety_kw: Floats, contract_kw: Floats) -> Floats:
    """How far the baseline is above the safety load or, in a ``fill`` event, below the contract. NaN if unknown."""
    baseline_kw = table.baseline_kw.to_numpy(float)
    return np.maximum(np.where(is_fill(table), contract_kw - baseline_kw, baseline_kw - safety_kw), 0)


def levels_kw(table: pd.DataFrame, given: pd.DataFrame) -> Floats:
    """``(rows, 3)`` low, mid and high levels, none of them above the customer's bid or its room.

    They are its ``given`` capacities, which describe shedding; else its load steps; else, for a bidder whose load has
    no steps, thirds of its bid, as far as that is believable.
    """
    bid_kw = table.declared_kw.where(table.declared_kw > 0).to_numpy(float)
    steps_kw = table[STEP_COLUMNS].fillna(0).to_numpy(float)
    from_bid_kw = np.where(np.isnan(bid_kw), 0, believable_kw(bid_kw, table))[:, None] * THIRDS
    derived_kw = np.where(steps_kw[:, -1:] > 0, steps_kw, from_bid_kw).round(DERIVED_PLACES)
    given_kw = _given_kw(table, given)
    return _within(np.where(np.isnan(given_kw), derived_kw, given_kw), bid_kw, table)


def full_order_kw(table: pd.DataFrame, given: pd.DataFrame) -> Floats:
    """What each customer is told if it is called in full, and so what its forecast assumes.

    That is its bid, within its room and its ``given`` high level. Without a bid, it is that level; else its mean award,
    if it has bid before; else its largest step; else the load that it is believed able to move.
    """
    high_kw = _given_kw(table, given)[:, -1]
    bid_kw = table.declared_kw.where(table.declared_kw > 0)
    usual_kw = table.past_award_kw.where(table.bid_rate > 0)
    step_kw = table.high_step_kw.where(table.high_step_kw > 0)
    movable_kw = pd.Series(believable_kw(np.nan, table), table.index)
    derived_kw = usual_kw.fillna(step_kw).fillna(movable_kw).round(DERIVED_PLACES)
    wanted_kw = bid_kw.fillna(pd.Series(high_kw, table.index)).fillna(derived_kw).to_numpy(float)
    return _within(wanted_kw[:, None], high_kw, table)[:, 0]


def _given_kw(table: pd.DataFrame, given: pd.DataFrame) -> Floats:
    return np.where(is_fill(table)[:, None], np.nan, given[LEVEL_COLUMNS].to_numpy(float))


def _within(kw: Floats, most_kw: Floats, table: pd.DataFrame) -> Floats:
    """Cut ``(rows, levels)`` to a limit and to the room, where those are known. The room is rounded down."""
    scale = 10**DERIVED_PLACES
    whole_room_kw = np.floor(table.room_kw.to_numpy(float) * scale + 1e-3) / scale
    limit_kw = np.fmin(most_kw, whole_room_kw)[:, None]
    return np.where(limit_kw < kw, limit_kw, kw)
