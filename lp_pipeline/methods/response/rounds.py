"""Plans, and further rounds after refusals. Both selection policies go through here."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lp_pipeline.methods.slots import Floats, Ints, Mask

CALL_LEVELS = ("low", "mid", "high")
LEVEL_COLUMNS = [f"{level}_kw" for level in CALL_LEVELS]
STEP_COLUMNS = [f"{level}_step_kw" for level in CALL_LEVELS]


@dataclass(frozen=True)
class Plan:
    """One round's calls."""

    rows: Ints
    levels: Ints
    """Positions in ``CALL_LEVELS``."""
    kw: Floats
    status: str
    """``optimal``, ``feasible`` (not proved best) or ``shortfall``."""
    optimality_gap: float = np.nan


Planner = Callable[[Ints, Ints, float], Plan | None]
"""Plans from the rows not yet asked, the rows that accepted and their kW. None if nothing more is needed."""


def plan_rounds(planner: Planner, refuses: Mask) -> list[Plan]:
    """Plan, drop those who refuse, and plan again for what is left among those not yet asked.

    Each plan's rows are positions in ``refuses``. The last plan is empty if nobody was left to ask.
    """
    asked = np.zeros(len(refuses), dtype=bool)
    plans: list[Plan] = []
    accepted_kw = 0.0
    while plan := planner(np.flatnonzero(~asked), np.flatnonzero(asked & ~refuses), accepted_kw):
        plans.append(plan)
        asked[plan.rows] = True
        accepted_kw += float(plan.kw[~refuses[plan.rows]].sum())
        if not refuses[plan.rows].any():
            break
    return plans
