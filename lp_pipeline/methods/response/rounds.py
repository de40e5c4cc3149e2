"""Plans, and further rounds after refusals. Both selection policies go through here."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lp_pipeline.methods.arguments import as_mask, as_numbers
from lp_pipeline.methods.slots import Floats, Ints, Mask

CALL_LEVELS = ("low", "mid", "high")
LEVEL_COLUMNS = [f"{level}_kw" for level in CALL_LEVELS]
STEP_COLUMNS = [f"{level}_step_kw" for level in CALL_LEVELS]


@dataclass(frozen=True)
class Plan:
    """One round's calls."""

    rows: Ints
    """The customers called, as row numbers."""
    levels: Ints
    """For each of them: 0 for its low level, 1 for mid, 2 for high."""
    kw: Floats
    """What each of them is counted on for."""
    status: str
    """``optimal``, ``feasible`` (not proved best) or ``shortfall``; or ``issued``, for orders that have gone out."""
    optimality_gap: float = np.nan
    """A bound on the share of this round's cost that another plan could save."""


Planner = Callable[[Ints, Ints, float], Plan | None]
"""Plans from the rows not yet asked, the rows that accepted and their kW. None if nothing more is needed."""


def plan_rounds(planner: Planner, refuses: Mask, issued: Plan | None = None) -> list[Plan]:
    """Plan, drop those who refuse, and plan again for what is left among those not yet asked.

    Each plan's rows are positions in ``refuses``. The last plan is empty if nobody was left to ask. Orders that are
    ``issued`` already stand as the first round.
    """
    asked = np.zeros(len(refuses), dtype=bool)
    plans: list[Plan] = []
    accepted_kw = 0.0
    plan = issued or planner(np.flatnonzero(~asked), np.flatnonzero(asked), accepted_kw)
    while plan is not None:
        plans.append(plan)
        asked[plan.rows] = True
        accepts = ~refuses[plan.rows]
        accepted_kw += float(plan.kw[accepts].sum())
        if accepts.all() and plan is not issued:
            break
        plan = planner(np.flatnonzero(~asked), np.flatnonzero(asked & ~refuses), accepted_kw)
    return plans


def as_capacities_kw(capacities_kw: ArrayLike, customers: int | str = "customers") -> Floats:
    """The argument of that name, checked."""
    capacities_kw = as_numbers("capacities_kw", capacities_kw, (customers, len(CALL_LEVELS)), at_least=0)
    if (np.diff(capacities_kw, axis=1) < 0).any():
        raise ValueError("capacities_kw must have low <= mid <= high in each row")
    return capacities_kw.astype(float, copy=False)


def as_refusals(refuses: ArrayLike | None, customers: int) -> Mask:
    """The argument of that name, checked. None means that nobody refuses."""
    if refuses is None:
        return np.zeros(customers, dtype=bool)
    return as_mask("refuses", refuses, (customers,))
