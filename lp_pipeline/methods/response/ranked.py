"""The published selection: call as many customers as possible, with levels that fall along the ranking.

Levels never rise down the list, so a plan is three cut points: the first ``high`` customers give their high
level, those up to ``mid`` their mid level, and those up to ``called`` their low level. Its total is a sum of
three prefix sums, and CP-SAT chooses three integers in place of a Boolean for each customer and level.
"""

from dataclasses import dataclass, replace
from fractions import Fraction
from math import ceil, floor

import numpy as np
from ortools.sat.python import cp_model

from lp_pipeline.methods.response.rounds import Plan, plan_rounds
from lp_pipeline.methods.slots import Floats, Ints, Mask

WATTS_PER_KW = 1000
FIRST_LOOK = 32  # values of the high cut that are tried before the whole range


@dataclass(frozen=True)
class _Cuts:
    """The integer programme. ``sums[k][c]`` is what moving cut k to position c adds, in watts."""

    sums: tuple[Ints, Ints, Ints]
    gap_w: int

    def solve(self, ceiling_w: int, ranges: list[tuple[int, int]], least_total: bool) -> list[int] | None:
        """The best ``[called, mid, high]`` within the ranges, or the one with the least total."""
        model = cp_model.CpModel()
        cuts, parts = [], []
        for sums, (first, last) in zip(self.sums, ranges, strict=True):
            if first > last:
                return None
            offset = model.new_int_var(0, last - first, "")
            part = model.new_int_var(0, int(sums[last]), "")
            model.add_element(offset, sums[first : last + 1].tolist(), part)
            cuts.append(offset + first)
            parts.append(part)
        called, mid, high = cuts
        model.add(high <= mid)
        model.add(mid <= called)
        model.add_linear_constraint(sum(parts), self.gap_w, ceiling_w)
        # The cuts fix the total, so overshoot has no tie left to break.
        base = len(self.sums[0])
        model.minimize(sum(parts) if least_total else -called * base**2 + high * base + mid)
        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 1
        solver.parameters.cp_model_probing_level = 0
        return [solver.value(cut) for cut in cuts] if solver.solve(model) == cp_model.OPTIMAL else None

    def total_w(self, cuts: list[int]) -> int:
        return sum(int(sums[cut]) for sums, cut in zip(self.sums, cuts, strict=True))

    def ranges(self, ceiling_w: int) -> list[tuple[int, int]]:
        """Bounds on the cuts that the gap and the ceiling imply."""
        totals = np.cumsum(self.sums, axis=0)  # everyone up to a cut at the low, mid and high level
        last = [int(np.searchsorted(total, ceiling_w, side="right")) - 1 for total in totals]
        return [(int(np.searchsorted(totals[2], self.gap_w)), last[0]), (0, last[1]), (0, last[2])]

    def best(self, ceiling_w: int) -> list[int] | None:
        """The optimum. It usually calls all it can with close to the fewest highs, so look there first."""
        ranges = self.ranges(ceiling_w)
        called = ranges[0][1]
        low, mid, high = self.sums
        short_w = self.gap_w - low[called]
        fewest = int(np.searchsorted(high, short_w - mid[called]))
        highs = (fewest, min(fewest + FIRST_LOOK, ranges[2][1]))
        first_mid = int(np.searchsorted(mid, short_w - high[highs[1]]))
        last_mid = max(int(np.searchsorted(mid, short_w - high[min(highs)])), highs[1])
        nearby = [(called, called), (first_mid, min(last_mid, called)), highs]
        return self.solve(ceiling_w, nearby, False) or self.solve(ceiling_w, ranges, False)


def ranked_plan(capacities_kw: Floats, gap_kw: float, tolerance_step: float = 0.005) -> Plan:
    """One round for ``(customers, 3)`` low, mid and high capacities, in rank order.

    If all the high levels together fall short, they are the plan, and its status is ``shortfall``.
    """
    if not (np.diff(capacities_kw, axis=1, prepend=0) >= 0).all():
        raise ValueError("capacities must be known, with 0 <= low <= mid <= high")
    available = np.flatnonzero(capacities_kw[:, 2] > 0)
    watts = np.rint(capacities_kw[available] * WATTS_PER_KW).astype(np.int64)
    gap_w = max(1, round(gap_kw * WATTS_PER_KW))
    if watts[:, 2].sum() < gap_w:
        return Plan(available, np.full(len(available), 2), capacities_kw[available, 2], "shortfall")

    enough = int(np.searchsorted(watts[:, 2].cumsum(), gap_w)) + 1
    candidates = watts[: max(ceil(len(available) / 2), enough)]
    low, mid, high = np.pad(np.diff(candidates, axis=1, prepend=0).cumsum(axis=0), ((1, 0), (0, 0))).T
    problem = _Cuts((low, mid, high), gap_w)
    step_w = gap_w * Fraction(str(tolerance_step))
    cuts = problem.best(gap_w + floor(step_w))
    if cuts is None:
        # Rather than grow the tolerance step by step, find the least overshoot and round it up to a step.
        ceiling_w = int(candidates[:enough, 2].sum())
        tightest = problem.solve(ceiling_w, problem.ranges(ceiling_w), True)
        assert tightest is not None, "the first customers at their high level are always a plan"
        cuts = problem.best(gap_w + floor(ceil((problem.total_w(tightest) - gap_w) / step_w) * step_w))
        assert cuts is not None
    positions = np.arange(cuts[0])
    levels = (positions < cuts[1]).astype(int) + (positions < cuts[2])
    rows = available[positions]
    return Plan(rows, levels, capacities_kw[rows, levels], "optimal", optimality_gap=0.0)


def ranked_rounds(capacities_kw: Floats, gap_kw: float, refuses: Mask, tolerance_step: float = 0.005) -> list[Plan]:
    """Every round, given who refuses when asked."""

    def planner(free: Ints, _accepted: Ints, accepted_kw: float) -> Plan | None:
        if (gap_kw - accepted_kw) * WATTS_PER_KW < 0.5:
            return None
        plan = ranked_plan(capacities_kw[free], gap_kw - accepted_kw, tolerance_step)
        return replace(plan, rows=free[plan.rows])

    return plan_rounds(planner, refuses)
