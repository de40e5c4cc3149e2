"""Our selection: the cheapest plan that closes the gap with a stated probability.

A greedy search makes a first plan, and CP-SAT improves it among the customers nearest the margin. Throughout,
``fixed`` are the rows already counted on, and ``free`` those that may be added.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from ortools.sat.python import cp_model

from lp_pipeline.methods.arguments import as_instance, as_number
from lp_pipeline.methods.arrays import ratio
from lp_pipeline.methods.response.offers import Offers
from lp_pipeline.methods.response.rounds import Plan, Planner, as_capacities_kw, as_refusals, plan_rounds
from lp_pipeline.methods.slots import Floats, Ints, Mask

SOLVER_CUSTOMERS = 60  # CP-SAT decides those nearest the margin; the clear cases keep the first plan's answer
SOLVER_WORK = 0.1  # in CP-SAT's deterministic seconds, so that a slower machine gives the same plan
SOLVER_UNITS = 100_000

# What a customer adds to a plan's risk depends on the plan. The greedy search tries each of these guesses at the
# plan's standard deviation, as a share of the gap, and at how much of it is shared.
SD_GUESSES = np.geomspace(0.002, 2, 13)
SHARED_GUESSES = (0.3, 0.7, 1.0)


def reliable_rounds(
    offers: Offers,
    capacities_kw: ArrayLike,
    gap_kw: float,
    refuses: ArrayLike | None = None,
    confidence: float = 0.95,
) -> list[Plan]:
    """Choose the cheapest calls that close the gap with a given probability, with a further round after refusals.

    A round minimises sum(cost), subject to sum(mean) - z * sqrt(sum(own ** 2) + sum(shared) ** 2) >= gap. Here z is
    the Student-t quantile of the confidence, and own ** 2 = sd ** 2 - shared ** 2.

    Parameters
    ----------
    offers : Offers
        Each customer's forecast in kW, and its cost.
    capacities_kw : (customers, 3) array-like
        Each customer's low, mid and high level, in kW. A call is labelled with the level nearest to its ``mean_kw``.
    gap_kw : float
        The load to shed, in kW.
    refuses : (customers,) array-like of bool, optional
        True for each customer that will refuse if it is asked.
    confidence : float, default 0.95
        From 0.5 up to, but not including, 1.

    Returns
    -------
    list of Plan
        One for each round, whose ``kw`` is the delivery expected. If no plan is safe enough, the last is the
        likeliest one, and has the status ``shortfall``. A gap of 0 or less needs no round.

    References
    ----------
    Ours. For the published selection, see :func:`ranked_rounds`.
    """
    offers = as_instance("offers", offers, Offers)
    customers = len(offers.mean_kw)
    levels_kw = as_capacities_kw(capacities_kw, customers)
    gap_kw = as_number("gap_kw", gap_kw)
    refuses = as_refusals(refuses, customers)
    confidence = as_number("confidence", confidence, below=1)
    if confidence < 0.5:
        raise ValueError(f"confidence must be at least 0.5, not {confidence}")
    return plan_rounds(reliable_planner(offers, levels_kw, gap_kw, confidence), refuses)


def reliable_planner(offers: Offers, levels_kw: Floats, gap_kw: float, confidence: float) -> Planner:
    """What plans each round of :func:`reliable_rounds`."""
    problem = _Problem(offers, gap_kw, offers.margin_sds(confidence))

    def plan_round(free: Ints, accepted: Ints, _accepted_kw: float) -> Plan | None:
        if offers.firm_kw(accepted, confidence) >= gap_kw:
            return None
        useful = free[offers.mean_kw[free] > 0]
        chosen, status, optimality_gap = problem.solve(accepted, useful)
        rows = np.sort(chosen)
        levels = np.abs(levels_kw[rows] - offers.mean_kw[rows, None]).argmin(axis=1)
        return Plan(rows, levels, offers.mean_kw[rows], status, optimality_gap)

    return plan_round


class _GreedyPlan(NamedTuple):
    order: Ints
    """The free rows, best value first."""
    called: int
    """How many of them close the gap."""


@dataclass(frozen=True)
class _Problem:
    offers: Offers
    gap_kw: float
    z: float

    def solve(self, fixed: Ints, free: Ints) -> tuple[Ints, str, float]:
        """Whom to add to the fixed customers, the status, and the optimality gap."""
        if len(free) == 0:
            return free, "shortfall", np.nan
        greedy = self._greedy(fixed, free)
        if greedy is None:
            return self._likeliest(fixed, free), "shortfall", np.nan

        clear_count = greedy.called - SOLVER_CUSTOMERS // 2
        clear_count = max(0, min(clear_count, len(free) - SOLVER_CUSTOMERS))
        clear = greedy.order[:clear_count]
        marginal = greedy.order[clear_count : clear_count + SOLVER_CUSTOMERS]
        hint = np.arange(len(marginal)) < greedy.called - clear_count
        picked, is_proved = self._improve(np.concatenate([fixed, clear]), marginal, hint)

        cost = self.offers.cost
        improved = np.concatenate([clear, picked])
        chosen = min(improved, greedy.order[: greedy.called], key=lambda rows: cost[rows].sum())
        if is_proved and len(marginal) == len(free):
            return chosen, "optimal", 0.0
        optimality_gap = 1 - self._least_cost_bound(fixed, free, chosen) / cost[chosen].sum()
        return chosen, "feasible", max(0.0, optimality_gap)

    def _running_total(self, fixed: Ints, order: Ints) -> tuple[Floats, Floats]:
        """The total's mean and standard deviation, in kW, as each customer of ``order`` joins the fixed ones."""

        def running(values: Floats) -> Floats:
            return values[fixed].sum() + values[order].cumsum()

        variance = running(self.offers.own_variance) + running(self.offers.shared_sd_kw) ** 2
        return running(self.offers.mean_kw), np.sqrt(variance)

    def _greedy(self, fixed: Ints, free: Ints) -> _GreedyPlan | None:
        """The cheapest of several plans that take customers by firm kW for their cost. None if none is enough."""
        offers = self.offers
        plans = []
        for plan_sd_kw in self.gap_kw * SD_GUESSES:
            for shared_part in SHARED_GUESSES:
                added_sd_kw = offers.own_variance[free] / (2 * plan_sd_kw) + shared_part * offers.shared_sd_kw[free]
                value = (offers.mean_kw[free] - self.z * added_sd_kw) / offers.cost[free]
                order = free[np.argsort(-value, kind="stable")]
                mean_kw, sd_kw = self._running_total(fixed, order)
                is_enough = mean_kw - self.z * sd_kw >= self.gap_kw
                if is_enough.any():
                    plans.append(_GreedyPlan(order, int(is_enough.argmax()) + 1))
        return min(plans, key=lambda plan: offers.cost[plan.order[: plan.called]].sum(), default=None)

    def _likeliest(self, fixed: Ints, free: Ints) -> Ints:
        """When no plan is safe enough: everyone, less any whose risk lowers the chance of closing the gap."""
        risk = ratio(self.offers.sd_kw[free] ** 2, self.offers.mean_kw[free])
        order = free[np.argsort(risk, kind="stable")]
        mean_kw, sd_kw = self._running_total(fixed, order)
        margin_kw = mean_kw - self.gap_kw
        if margin_kw[-1] <= 0:
            return order
        margin_sds = ratio(margin_kw, sd_kw, -np.inf)
        best = order[: int(margin_sds.argmax()) + 1]
        chance = self.offers.probability(np.concatenate([fixed, best]), self.gap_kw)
        return best if chance > self.offers.probability(fixed, self.gap_kw) else order[:0]

    def _improve(self, fixed: Ints, marginal: Ints, hint: Mask) -> tuple[Ints, bool]:
        """CP-SAT's choice among the marginal customers, and whether it is proved best.

        In the solver's integers, the constraint is surplus ** 2 >= z ** 2 * variance, where surplus = mean - gap.
        Every sum is rounded up, which overstates risk. So the surplus is summed as its negative, the shortage, and
        rounding errs toward safety there too.
        """
        offers = self.offers
        unit_kw = max(self.gap_kw, offers.mean_kw[marginal].max(), offers.sd_kw[marginal].max()) / SOLVER_UNITS
        model = cp_model.CpModel()
        called = [model.new_bool_var("") for _ in marginal]
        for variable, value in zip(called, hint, strict=True):
            model.add_hint(variable, bool(value))

        def total(values: Floats, offset: float = 0.0) -> tuple[cp_model.LinearExpr, int]:
            """The sum over the plan, rounded up, and what it would be with everyone called."""
            terms = np.ceil(values[marginal]).astype(int).tolist()
            base = int(np.ceil(values[fixed].sum() + offset))
            return cp_model.LinearExpr.weighted_sum(called, terms) + base, base + sum(terms)

        def square(value: cp_model.LinearExpr, most: int) -> cp_model.IntVar:
            root = model.new_int_var(0, most, "")
            squared = model.new_int_var(0, most**2, "")
            model.add(root == value)
            model.add_multiplication_equality(squared, [root, root])
            return squared

        shortage, least_shortage = total(-offers.mean_kw / unit_kw, self.gap_kw / unit_kw)
        own_risk, _ = total(offers.own_variance * (self.z / unit_kw) ** 2)
        shared_sd, most_shared_sd = total(offers.shared_sd_kw * self.z / unit_kw)
        shared_risk = square(shared_sd, most_shared_sd)
        surplus_squared = square(-shortage, max(-least_shortage, 0))
        model.add(surplus_squared >= own_risk + shared_risk)
        cost, _ = total(offers.cost / offers.cost[marginal].max() * SOLVER_UNITS)
        model.minimize(cost)

        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 1
        solver.parameters.max_deterministic_time = SOLVER_WORK
        status = solver.solve(model)
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return marginal[hint], False
        is_called = [solver.boolean_value(variable) for variable in called]
        return marginal[is_called], status == cp_model.OPTIMAL

    def _least_cost_bound(self, fixed: Ints, free: Ints, chosen: Ints) -> float:
        """A cost that no plan can beat.

        A total's standard deviation is convex in the calls, so it is at least its tangent at this plan. With the
        tangent in its place each customer has a fixed firm kW, and the best fractional plan takes them by value.
        """
        offers = self.offers
        rows = np.concatenate([fixed, chosen])
        covariance_with_plan = offers.shared_sd_kw * offers.shared_sd_kw[rows].sum()
        covariance_with_plan[rows] += offers.own_variance[rows]
        firm_kw = offers.mean_kw - self.z * ratio(covariance_with_plan, offers.total_sd_kw(rows), 0.0)
        useful = free[firm_kw[free] > 0]
        order = useful[np.argsort(offers.cost[useful] / firm_kw[useful])]
        running_kw = np.append(0, firm_kw[order].cumsum())
        running_cost = np.append(0, offers.cost[order].cumsum())
        return float(np.interp(self.gap_kw - firm_kw[fixed].sum(), running_kw, running_cost))
