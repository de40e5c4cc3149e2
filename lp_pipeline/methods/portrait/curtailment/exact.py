"""Better a choice with OR-Tools' CP-SAT: all of a small problem, or the businesses at the margin of a large one."""

import numpy as np
from ortools.sat.python import cp_model

from lp_pipeline.methods.portrait.curtailment.problem import TOLERANCE, Problem
from lp_pipeline.methods.portrait.curtailment.search import limit_weights, reached_kw
from lp_pipeline.methods.slots import Floats, Ints, Mask

MARGIN_BUSINESSES = 40
UNITS_IN_GOAL = 10**8  # rounding all the options at the margin then stays within half the tolerance
COST_UNITS = 10**6
SOLVER_WORK = 0.3  # in CP-SAT's deterministic seconds, so that the result doesn't depend on the machine


def deepen(problem: Problem, chosen: Ints, goal_kw: float) -> tuple[Ints, float]:
    """A choice that comes at least as near to the goal, and its cut."""
    deeper, _ = _Margin(problem, chosen, goal_kw).deepest()
    cut_kw = reached_kw(problem, [chosen, deeper], goal_kw)
    return min(chosen, deeper, key=lambda choice: problem.merit(choice, cut_kw)), cut_kw


def lighten(problem: Problem, chosen: Ints, cut_kw: float) -> tuple[Ints, bool]:
    """A choice for the same cut that calls no more, and then costs no more; and whether it is proved the best."""
    lighter, is_proved = _Margin(problem, chosen, cut_kw).fewest()
    return min(lighter, chosen, key=lambda choice: problem.merit(choice, cut_kw)), is_proved


class _Margin:
    """A model of the businesses that are nearest to joining or leaving a choice, with all the others held."""

    def __init__(self, problem: Problem, chosen: Ints, goal_kw: float) -> None:
        is_marginal = _marginal_businesses(problem, chosen, goal_kw)
        self.problem = problem
        self.chosen = chosen
        self.is_whole = is_marginal.sum() == problem.is_offered.any(axis=0).sum()
        self.held = chosen[~is_marginal[chosen % problem.businesses]]
        self.options = np.flatnonzero(problem.is_offered & is_marginal)
        self.model = cp_model.CpModel()
        self.taken = [self.model.new_bool_var("") for _ in self.options]
        self.cut = self.model.new_int_var(0, UNITS_IN_GOAL, "")

        for variable, is_taken in zip(self.taken, np.isin(self.options, chosen), strict=True):
            self.model.add_hint(variable, bool(is_taken))
        for row in np.flatnonzero(is_marginal):
            own = np.flatnonzero(self.options % problem.businesses == row)
            self.model.add_at_most_one(self.taken[number] for number in own)
        self._add_limits(goal_kw)

    def _add_limits(self, goal_kw: float) -> None:
        problem = self.problem
        unit_kw = goal_kw / UNITS_IN_GOAL
        relief = problem.relief_kw[:, self.options].astype(float) / unit_kw
        room = (problem.headroom_kw + problem.total_kw(self.held) + TOLERANCE / 2 * goal_kw) / unit_kw
        # Relief beyond all that could be needed changes nothing, and a giant's could overflow the solver's integers.
        most_needed = UNITS_IN_GOAL * problem.must_fall - room - relief.clip(max=0).sum(axis=1)
        relief = np.minimum(relief, most_needed.clip(min=0)[:, None] + 1).round()
        can_bind = np.flatnonzero(most_needed > 0)
        terms = np.column_stack([relief, room, ~problem.must_fall])[can_bind]
        for limit in can_bind[~_is_implied(terms)]:
            total = cp_model.LinearExpr.weighted_sum(self.taken, [int(term) for term in relief[limit]])
            self.model.add(total + int(room[limit]) >= (self.cut if problem.must_fall[limit] else 0))

    def deepest(self) -> tuple[Ints, bool]:
        """The choice that comes nearest to the goal, and whether that is proved."""
        self.model.maximize(self.cut)
        return self._solve()

    def fewest(self) -> tuple[Ints, bool]:
        """The choice of fewest options, and then least cost, that meets the goal; and whether that is proved."""
        cost = self.problem.cost[self.options]
        one_more_call = COST_UNITS * (MARGIN_BUSINESSES + 1)
        weights = one_more_call + (COST_UNITS * cost / cost.max()).round().astype(int)
        self.model.add(self.cut == UNITS_IN_GOAL)
        self.model.minimize(cp_model.LinearExpr.weighted_sum(self.taken, weights.tolist()))
        return self._solve()

    def _solve(self) -> tuple[Ints, bool]:
        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 1
        solver.parameters.max_deterministic_time = SOLVER_WORK
        solver.parameters.cp_model_presolve = False  # it takes longer than these small models do
        solver.parameters.catch_sigint_signal = False
        status = solver.solve(self.model)
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return self.chosen, False
        is_taken = np.array([solver.boolean_value(variable) for variable in self.taken], dtype=bool)
        return np.append(self.held, self.options[is_taken]), bool(self.is_whole and status == cp_model.OPTIMAL)


def _marginal_businesses(problem: Problem, chosen: Ints, goal_kw: float) -> Mask:
    """The last that were chosen, and the others that would do most for the tightest limits."""
    lacking_kw = problem.need_kw(goal_kw) - problem.total_kw(chosen)
    weights = limit_weights(lacking_kw - lacking_kw.max() + goal_kw / max(len(chosen), 1))
    value_kw = np.where(problem.is_offered, problem.weighted_relief_kw(weights), -np.inf).max(axis=0)
    called = chosen % problem.businesses
    others = np.setdiff1d(np.flatnonzero(problem.is_offered.any(axis=0)), called)
    last_called = called[::-1][: max(MARGIN_BUSINESSES // 2, MARGIN_BUSINESSES - len(others))]
    best_others = others[np.argsort(-value_kw[others], kind="stable")][: MARGIN_BUSINESSES - len(last_called)]
    is_marginal = np.zeros(problem.businesses, dtype=bool)
    is_marginal[np.append(last_called, best_others)] = True
    return is_marginal


def _is_implied(terms: Floats) -> Mask:
    """Which rows are nowhere below some other row, so that their limit holds whenever the other's does."""
    is_at_least = (terms[:, None] >= terms[None]).all(axis=2)
    is_equal = is_at_least & is_at_least.T
    is_implied_by = (is_at_least & ~is_equal) | np.tril(is_equal, -1)
    return is_implied_by.sum(axis=1) > 0
