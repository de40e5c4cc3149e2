"""Our selection: the cheapest plan that closes the gap with a stated probability.

A plan's delivery has mean ``sum(mean)`` and variance ``sum(own**2) + sum(shared)**2``: customers' own errors
cancel, and the error that they share on the day does not. The plan must keep ``mean - z * sd`` at the gap or above.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from ortools.sat.python import cp_model
from scipy.special import stdtr, stdtrit

from lp_pipeline.methods.arrays import ratio
from lp_pipeline.methods.parameters import Selection
from lp_pipeline.methods.response.rounds import Plan, plan_rounds
from lp_pipeline.methods.slots import Floats, Ints, Mask

SOLVER_CUSTOMERS = 60  # CP-SAT decides those nearest the margin; the clear cases keep the first plan's answer
SOLVER_WORK = 0.1  # in CP-SAT's deterministic seconds, so that a slower machine gives the same plan
SOLVER_UNITS = 100_000
UNDELIVERED_COST = 0.05  # for each kW awarded and not expected, so a huge empty bid is not called for a trifle
CALL_COST_KW = 1.0  # each call costs as much as this much load at the price cap, so nobody is called for nothing


@dataclass(frozen=True)
class Offers:
    """Each candidate's posterior in kW, and the cost of calling it."""

    mean_kw: Floats
    sd_kw: Floats
    shared_sd_kw: Floats
    """The part of ``sd_kw`` that moves together across customers."""
    cost: Floats
    past_events: int
    """The shared part is only known from these, so the total has Student-t tails."""

    @property
    def own_variance(self) -> Floats:
        return np.maximum(self.sd_kw**2 - self.shared_sd_kw**2, 0)

    @property
    def _degrees_of_freedom(self) -> int:
        return self.past_events + 2

    def total_sd_kw(self, rows: Ints) -> float:
        return float(np.sqrt(self.own_variance[rows].sum() + self.shared_sd_kw[rows].sum() ** 2))

    def margin_sds(self, confidence: float) -> float:
        return float(stdtrit(self._degrees_of_freedom, confidence))

    def firm_kw(self, rows: Ints, confidence: float) -> float:
        """What these customers deliver at least, with the given confidence."""
        return float(self.mean_kw[rows].sum()) - self.margin_sds(confidence) * self.total_sd_kw(rows)

    def probability(self, rows: Ints, gap_kw: float) -> float:
        """The chance that these customers deliver the gap."""
        margin_kw, sd_kw = self.mean_kw[rows].sum() - gap_kw, self.total_sd_kw(rows)
        return float(stdtr(self._degrees_of_freedom, margin_kw / sd_kw)) if sd_kw else float(margin_kw >= 0)


def price_offers(candidates: pd.DataFrame, past_events: int, rules: Selection) -> Offers:
    """Cost each candidate's expected load in money, discomfort and the burden of recent calls.

    ``candidates`` has the columns of ``dr_potential``, ``declared_kw``, ``price_to_cap``, ``satisfaction`` and
    ``recent_share``. An unknown price counts as the cap, and a customer never called as fully satisfied.
    """
    mean_kw, sd_kw, shared_sd_kw = candidates[["mean_kw", "sd_kw", "shared_sd_kw"]].fillna(0).to_numpy(float).T
    per_kw = (
        rules.load_weight
        + candidates.price_to_cap.fillna(1)
        + rules.discomfort_weight * (1 - candidates.satisfaction.fillna(1)).clip(0, 1)
        + rules.rotation_weight * candidates.recent_share.fillna(0)
    )
    undelivered_kw = np.fmax(candidates.declared_kw.to_numpy(float) - mean_kw, 0)
    cost = mean_kw * per_kw.to_numpy(float) + UNDELIVERED_COST * undelivered_kw + CALL_COST_KW
    return Offers(mean_kw, sd_kw, shared_sd_kw, cost, past_events)


@dataclass(frozen=True)
class _Problem:
    offers: Offers
    gap_kw: float
    z: float

    def firm_along(self, fixed: Ints, order: Ints) -> Floats:
        """The firm load as each customer of ``order`` joins the fixed ones."""
        offers = self.offers
        mean, own, shared = (
            x[fixed].sum() + x[order].cumsum() for x in (offers.mean_kw, offers.own_variance, offers.shared_sd_kw)
        )
        return mean - self.z * np.sqrt(own + shared**2)

    def greedy(self, fixed: Ints, free: Ints) -> tuple[Ints, int, bool]:
        """The best of several orders by cost for risk-adjusted load, how many of it to call, and if that is enough."""
        offers = self.offers
        tries: list[tuple[bool, float, int, Ints, int]] = []
        for spread_kw in self.gap_kw * np.geomspace(0.002, 2, 13):
            for shared_part in (0.3, 0.7, 1.0):
                risk_kw = offers.own_variance[free] / (2 * spread_kw) + shared_part * offers.shared_sd_kw[free]
                worth = (offers.mean_kw[free] - self.z * risk_kw) / offers.cost[free]
                order = free[np.argsort(-worth, kind="stable")]
                firm_kw = self.firm_along(fixed, order)
                enough = bool(firm_kw.max() >= self.gap_kw)
                count = int(np.argmax(firm_kw >= self.gap_kw)) + 1 if enough else len(order)
                tries.append((not enough, offers.cost[order[:count]].sum(), len(tries), order, count))
        short, _, _, order, count = min(tries)
        return order, count, not short

    def likeliest(self, fixed: Ints, free: Ints) -> Ints:
        """When no plan is safe enough: everyone, less any whose risk lowers the chance of closing the gap."""
        offers = self.offers
        order = free[np.argsort(ratio(offers.sd_kw[free] ** 2, offers.mean_kw[free]), kind="stable")]
        margin_kw = replace(self, z=0.0).firm_along(fixed, order) - self.gap_kw
        if margin_kw[-1] <= 0:
            return order
        sd_kw = margin_kw + self.gap_kw - replace(self, z=1.0).firm_along(fixed, order)
        return order[: int(np.argmax(ratio(margin_kw, sd_kw, -np.inf))) + 1]

    def improve(self, fixed: Ints, core: Ints, hint: Mask) -> tuple[Ints, bool]:
        """CP-SAT's choice among the core, and whether it is proved best. Rounding always errs toward safety."""
        offers = self.offers
        unit_kw = max(self.gap_kw, offers.mean_kw[core].max(), offers.sd_kw[core].max()) / SOLVER_UNITS
        model = cp_model.CpModel()
        called = [model.new_bool_var("") for _ in core]
        for variable, value in zip(called, hint, strict=True):
            model.add_hint(variable, bool(value))

        def total(values: Floats, offset: float = 0.0) -> tuple[cp_model.LinearExpr, int]:
            terms = np.ceil(values[core]).astype(int).tolist()
            base = int(np.ceil(values[fixed].sum() + offset))
            return cp_model.LinearExpr.weighted_sum(called, terms) + base, base + sum(terms)

        def square(value: cp_model.LinearExpr, most: int) -> cp_model.IntVar:
            root = model.new_int_var(0, most, "")
            squared = model.new_int_var(0, most**2, "")
            model.add(root == value)
            model.add_multiplication_equality(squared, [root, root])
            return squared

        shortage, least_shortage = total(-offers.mean_kw / unit_kw, self.gap_kw / unit_kw)
        own, _ = total(offers.own_variance * (self.z / unit_kw) ** 2)
        shared = square(*total(offers.shared_sd_kw * self.z / unit_kw))
        model.add(square(-shortage, max(-least_shortage, 0)) >= own + shared)
        model.minimize(total(offers.cost / offers.cost[core].max() * SOLVER_UNITS)[0])
        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 1
        solver.parameters.max_deterministic_time = SOLVER_WORK
        status = solver.solve(model)
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return core[hint], False
        return core[[solver.boolean_value(variable) for variable in called]], status == cp_model.OPTIMAL

    def least_cost_bound(self, fixed: Ints, free: Ints, chosen: Ints) -> float:
        """No plan costs less. The spread is convex, so its tangent at this plan leaves a fractional knapsack."""
        offers, rows = self.offers, np.concatenate([fixed, chosen])
        tangent = offers.shared_sd_kw * offers.shared_sd_kw[rows].sum()
        tangent[rows] += offers.own_variance[rows]
        worth_kw = offers.mean_kw - self.z * ratio(tangent, offers.total_sd_kw(rows), 0.0)
        useful = free[worth_kw[free] > 0]
        order = useful[np.argsort(offers.cost[useful] / worth_kw[useful])]
        load_kw, cost = (np.append(0, x[order].cumsum()) for x in (worth_kw, offers.cost))
        return float(np.interp(self.gap_kw - worth_kw[fixed].sum(), load_kw, cost))

    def solve(self, fixed: Ints, free: Ints) -> tuple[Ints, str, float]:
        """Whom to add to the fixed customers, the status, and the optimality gap."""
        if len(free) == 0:
            return free, "shortfall", np.nan
        order, count, enough = self.greedy(fixed, free)
        if not enough:
            return self.likeliest(fixed, free), "shortfall", np.nan
        first = max(0, min(count - SOLVER_CUSTOMERS // 2, len(order) - SOLVER_CUSTOMERS))
        core = order[first : first + SOLVER_CUSTOMERS]
        settled = np.concatenate([fixed, order[:first]])
        picked, proved = self.improve(settled, core, np.arange(len(core)) < count - first)
        cost = self.offers.cost
        chosen = min(np.concatenate([order[:first], picked]), order[:count], key=lambda rows: cost[rows].sum())
        if proved and len(core) == len(free):
            return chosen, "optimal", 0.0
        return chosen, "feasible", max(0.0, 1 - self.least_cost_bound(fixed, free, chosen) / cost[chosen].sum())


def reliable_rounds(
    offers: Offers, capacities_kw: Floats, gap_kw: float, refuses: Mask, confidence: float = 0.95
) -> list[Plan]:
    """Every round, given who refuses when asked.

    A plan's ``kw`` is the delivery expected, and its level is the nearest of the ``(customers, 3)`` capacities.
    """
    problem = _Problem(offers, gap_kw, offers.margin_sds(confidence))

    def planner(free: Ints, accepted: Ints, _accepted_kw: float) -> Plan | None:
        if offers.firm_kw(accepted, confidence) >= gap_kw:
            return None
        chosen, status, optimality_gap = problem.solve(accepted, free[offers.mean_kw[free] > 0])
        rows = np.sort(chosen)
        levels = np.abs(capacities_kw[rows] - offers.mean_kw[rows, None]).argmin(axis=1)
        return Plan(rows, levels, offers.mean_kw[rows], status, optimality_gap)

    return plan_rounds(planner, refuses)
