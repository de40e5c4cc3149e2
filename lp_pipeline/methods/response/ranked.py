"""The published selection: call as many customers as possible, with levels that fall along the ranking.

Levels never rise down the list, so a plan is three cut points: the first ``high`` customers give their high
level, those up to ``mid`` their mid level, and those up to ``called`` their low level. Its total is a sum of
three running sums, and CP-SAT chooses three integers in place of a Boolean for each customer and level.
"""

from dataclasses import replace
from fractions import Fraction
from math import ceil, floor
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from ortools.sat.python import cp_model

from lp_pipeline.methods.arguments import as_number
from lp_pipeline.methods.response.rounds import Plan, Planner, as_capacities_kw, as_refusals, plan_rounds
from lp_pipeline.methods.slots import Floats, Ints

WATTS_PER_KW = 1000  # the solver works in whole watts
MOST_KW = 1e12  # beyond this, its integers could overflow
HIGH = 2
FIRST_LOOK = 32  # values of the high cut that are tried before the whole range


def ranked_rounds(
    capacities_kw: ArrayLike, gap_kw: float, refuses: ArrayLike | None = None, tolerance_step: float = 0.005
) -> list[Plan]:
    """Choose whom to call by the published rule, with a further round after each set of refusals.

    The candidates are the top half of those available, or as many as the gap needs. A round maximises the number
    called, subject to gap <= sum(kW) <= gap * (1 + tolerance), and to no customer having a lower level than the one
    ranked after it. The tolerance grows in steps until there is a plan. Ours: ties go to the fewest high levels, and
    then to the fewest mid; and a customer whose level is 0 kW is not called.

    Parameters
    ----------
    capacities_kw : (customers, 3) array-like
        Each customer's low, mid and high level in kW, best ranked first.
    gap_kw : float
        The load to shed, in kW.
    refuses : (customers,) array-like of bool, optional
        True for each customer that will refuse if it is asked.
    tolerance_step : float, default 0.005
        The first tolerance, and its growth, as a share of the gap.

    Returns
    -------
    list of Plan
        One for each round. If the gap can't be met, the last calls all who are left, and has the status
        ``shortfall``. A gap of 0 or less needs no round.

    References
    ----------
    The selection paper; see docs/methods.md.
    """
    all_capacities_kw = as_capacities_kw(capacities_kw)
    gap_kw = as_number("gap_kw", gap_kw, below=MOST_KW)
    refuses = as_refusals(refuses, len(all_capacities_kw))
    tolerance_step = as_number("tolerance_step", tolerance_step, above=0, below=1000)
    if all_capacities_kw[:, HIGH].sum() >= 1000 * MOST_KW:
        raise ValueError("capacities_kw is too large to be in kW")
    return plan_rounds(ranked_planner(all_capacities_kw, gap_kw, tolerance_step), refuses)


def ranked_planner(capacities_kw: Floats, gap_kw: float, tolerance_step: float) -> Planner:
    """What plans each round of :func:`ranked_rounds`."""

    def plan_round(free: Ints, _accepted: Ints, accepted_kw: float) -> Plan | None:
        left_kw = gap_kw - accepted_kw
        if left_kw * WATTS_PER_KW < 0.5:
            return None
        plan = ranked_plan(capacities_kw[free], left_kw, tolerance_step)
        return replace(plan, rows=free[plan.rows])

    return plan_round


def ranked_plan(capacities_kw: Floats, gap_kw: float, tolerance_step: float = 0.005) -> Plan:
    """One round of :func:`ranked_rounds`."""
    capacities_kw = as_capacities_kw(capacities_kw)
    all_capacities_w = np.rint(capacities_kw * WATTS_PER_KW).astype(np.int64)
    available = np.flatnonzero(all_capacities_w[:, HIGH] > 0)
    capacities_w = all_capacities_w[available]
    gap_w = max(1, round(gap_kw * WATTS_PER_KW))
    if capacities_w[:, HIGH].sum() < gap_w:
        return Plan(available, np.full(len(available), HIGH), capacities_kw[available, HIGH], "shortfall")

    needed = int(np.searchsorted(capacities_w[:, HIGH].cumsum(), gap_w)) + 1
    candidates = max(ceil(len(available) / 2), needed)
    programme = _Programme(capacities_w[:candidates], gap_w)
    step_w = gap_w * Fraction(str(tolerance_step))
    cuts = programme.best(gap_w + floor(step_w))
    if cuts is None:
        # Rather than grow the tolerance step by step, find the least overshoot and round it up to a step.
        all_high_w = int(capacities_w[:needed, HIGH].sum())
        overshoot_w = programme.least_total_w(all_high_w) - gap_w
        tolerance_w = floor(ceil(overshoot_w / step_w) * step_w)
        cuts = programme.best(gap_w + tolerance_w)
        assert cuts is not None, "the plan of least overshoot is within this tolerance"

    positions = np.arange(cuts.called)
    levels = (positions < cuts.mid).astype(int) + (positions < cuts.high)
    has_load = capacities_w[positions, levels] > 0
    rows = available[positions[has_load]]
    levels = levels[has_load]
    return Plan(rows, levels, capacities_kw[rows, levels], "optimal", optimality_gap=0.0)


class _Cuts(NamedTuple):
    """How many customers, from the top, give at least each level."""

    called: int
    mid: int
    high: int


class _Programme:
    """The integer programme over the three cuts."""

    def __init__(self, capacities_w: Ints, gap_w: int) -> None:
        step_up_w = np.diff(capacities_w, axis=1, prepend=0)  # none to low, low to mid, mid to high
        running_w = np.vstack([np.zeros(3, np.int64), step_up_w.cumsum(axis=0)])  # row n sums the first n customers
        self._running_w = running_w
        self._gap_w = gap_w

    def best(self, ceiling_w: int) -> _Cuts | None:
        """The optimum whose total is at most the ceiling, or None if there is no such plan."""
        fewest, most = self._bounds(ceiling_w)
        to_low_w, to_mid_w, to_high_w = self._running_w.T
        # The optimum usually calls all that it can, with close to the fewest high levels. So look there first.
        called = most.called
        short_w = self._gap_w - to_low_w[called]
        fewest_high = int(np.searchsorted(to_high_w, short_w - to_mid_w[called]))
        most_high = min(fewest_high + FIRST_LOOK, most.high)
        fewest_mid = int(np.searchsorted(to_mid_w, short_w - to_high_w[most_high]))
        most_mid = int(np.searchsorted(to_mid_w, short_w - to_high_w[min(fewest_high, most_high)]))
        most_mid = min(max(most_mid, most_high), called)
        nearby = self._solve(ceiling_w, _Cuts(called, fewest_mid, fewest_high), _Cuts(called, most_mid, most_high))
        return nearby or self._solve(ceiling_w, fewest, most)

    def least_total_w(self, ceiling_w: int) -> int:
        """The least total that covers the gap. Some plan must be within the ceiling."""
        cuts = self._solve(ceiling_w, *self._bounds(ceiling_w), least_total=True)
        assert cuts is not None
        return sum(int(self._running_w[cut, level]) for level, cut in enumerate(cuts))

    def _bounds(self, ceiling_w: int) -> tuple[_Cuts, _Cuts]:
        """The lowest and highest cuts that the gap and the ceiling allow."""
        all_low_w, all_mid_w, all_high_w = self._running_w.cumsum(axis=1).T
        fewest = _Cuts(called=int(np.searchsorted(all_high_w, self._gap_w)), mid=0, high=0)
        within_ceiling = (
            np.searchsorted(total, ceiling_w, "right") - 1 for total in (all_low_w, all_mid_w, all_high_w)
        )
        return fewest, _Cuts(*map(int, within_ceiling))

    def _solve(self, ceiling_w: int, fewest: _Cuts, most: _Cuts, least_total: bool = False) -> _Cuts | None:
        """The best cuts between the bounds, or those with the least total."""
        model = cp_model.CpModel()
        cuts = []
        parts_w = []
        for running_w, first, last in zip(self._running_w.T, fewest, most, strict=True):
            if first > last:
                return None
            offset = model.new_int_var(0, last - first, "")
            part_w = model.new_int_var(0, int(running_w[last]), "")
            model.add_element(offset, running_w[first : last + 1].tolist(), part_w)
            cuts.append(offset + first)
            parts_w.append(part_w)
        called, mid, high = cuts
        model.add(high <= mid)
        model.add(mid <= called)
        model.add_linear_constraint(sum(parts_w), self._gap_w, ceiling_w)
        if least_total:
            model.minimize(sum(parts_w))
        else:
            # Most called, then fewest high, then fewest mid. The cuts fix the total, so no tie is left.
            base = len(self._running_w)
            model.minimize(-called * base**2 + high * base + mid)
        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 1
        solver.parameters.cp_model_probing_level = 0
        if solver.solve(model) != cp_model.OPTIMAL:
            return None
        return _Cuts(*map(solver.value, cuts))
