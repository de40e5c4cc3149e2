"""One event's plan, from its candidates: the orders that stand, and the rounds that are still needed."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from lp_pipeline.assets.response.forecast import GAUSSIAN_PROCESS
from lp_pipeline.methods.parameters import Selection
from lp_pipeline.methods.response.offers import Offers, price_offers
from lp_pipeline.methods.response.ranked import ranked_planner
from lp_pipeline.methods.response.reliable import reliable_planner
from lp_pipeline.methods.response.rounds import CALL_LEVELS, LEVEL_COLUMNS, Plan, plan_rounds
from lp_pipeline.methods.slots import SLOT_HOURS, Floats, Ints, Mask
from lp_pipeline.site.events import Event
from lp_pipeline.site.orders import KW_PLACES
from lp_pipeline.store.columns import is_among

Rounds = list[dict[str, Any]]
"""An event's rows of ``dr_plans``."""
SPARING_COST = 100  # how many times dearer a customer is if another event needs it
FORECAST_COLUMNS = ["mean_kw", "sd_kw", "shared_sd_kw"]


def called_in(rounds: Rounds) -> list[str]:
    """Everyone asked in any round."""
    return [customer for one in rounds for customer in one["customer_ids"]]


def shortfall_kw(rounds: Rounds) -> float:
    """By how much the whole plan falls short."""
    return rounds[-1]["shortfall_kw"] if rounds else 0.0


@dataclass(frozen=True)
class Task:
    """An event that is to be planned."""

    event: Event
    candidates: pd.DataFrame
    planned_on: date
    """The day of the features and forecasts."""
    past_events: int
    """How many events the forecasts were learned from."""
    rules: Selection

    @property
    def is_reliable(self) -> bool:
        has_model = (self.candidates.basis == GAUSSIAN_PROCESS).any()
        return self.rules.policy == "reliable" or (self.rules.policy == "auto" and has_model)

    @property
    def orders(self) -> pd.DataFrame | None:
        """The event's orders, unless they were planned on a later day than this plan."""
        orders = self.event.orders
        return None if orders is None or (orders.planned_on > self.planned_on).any() else orders

    def plan(self, taken: pd.Index, spared: pd.Index) -> Rounds:
        """Plan without the ``taken`` customers, and call the ``spared`` ones last.

        Orders that have gone out stand. If the gap has since been cut, the plan is made again among those ordered.
        """
        rows = self.candidates[~is_among(self.candidates.index, taken)]
        orders = self.orders
        if orders is None:
            return self._plan(rows, pd.Series(dtype=float), spared)
        # Whoever refused, and has had its order withdrawn, is not asked again.
        rows = rows[~is_among(rows.index, self.event.refusers.difference(orders.index))]
        if self.event.gap_kw < orders.gap_kw.max():
            fewer = self._plan(rows[is_among(rows.index, orders.index)], pd.Series(dtype=float), spared)
            if not shortfall_kw(fewer):
                return fewer
        # An order that the customer may no longer be given, since its bid or its room has fallen, doesn't stand.
        most_kw = np.fmax(rows.order_kw, rows.high_kw).round(KW_PLACES).reindex(orders.index)
        return self._plan(rows, orders.kw[orders.kw <= most_kw], spared)

    def _plan(self, rows: pd.DataFrame, issued_kw: pd.Series, spared: pd.Index) -> Rounds:
        rows = rows.assign(issued_kw=issued_kw.reindex(rows.index), is_spared=is_among(rows.index, spared))
        if self.is_reliable:
            return self._reliable(rows)
        ranking = ["is_spared", "standing", "calls", "last_called", "customer_id"]
        rows = rows.sort_values(ranking, ascending=[True, False, True, True, True])
        refuses = is_among(rows.index, self.event.refusers)
        planner = ranked_planner(rows[LEVEL_COLUMNS].to_numpy(float), self.event.gap_kw, self.rules.tolerance_step)
        plans = plan_rounds(planner, refuses, _issued_round(rows, rows.issued_kw))
        return self._rounds(rows, plans, [plan.kw for plan in plans], refuses, None)

    def _reliable(self, rows: pd.DataFrame) -> Rounds:
        told_kw = rows.issued_kw.fillna(rows.order_kw)
        # The forecast is of a call in full, and an order may have been issued for less.
        part_ordered = (told_kw.round(KW_PLACES) / rows.order_kw.round(KW_PLACES)).clip(upper=1)
        rows[FORECAST_COLUMNS] = rows[FORECAST_COLUMNS].mul(part_ordered, axis=0)
        # Without a cap, prices are compared with the dearest bid.
        rows["price_to_cap"] = rows.price_to_cap.fillna(rows.price / rows.price.max())
        offers = price_offers(rows, self.past_events, self.rules)
        offers.cost = np.where(rows.is_spared, SPARING_COST, 1) * offers.cost
        refuses = is_among(rows.index, self.event.refusers)
        planner = reliable_planner(
            offers, rows[LEVEL_COLUMNS].to_numpy(float), self.event.gap_kw, self.rules.confidence
        )
        plans = plan_rounds(planner, refuses, _issued_round(rows, rows.mean_kw.fillna(0)))
        orders_kw = [told_kw.to_numpy()[plan.rows] for plan in plans]
        plans = [replace(plan, levels=_nearest_levels(rows, plan.rows, told_kw)) for plan in plans]
        return self._rounds(rows, plans, orders_kw, refuses, offers)

    def _rounds(
        self, rows: pd.DataFrame, plans: list[Plan], orders_kw: list[Floats], refuses: Mask, offers: Offers | None
    ) -> Rounds:
        """An earlier round's totals are as it was sent out. The last round's leave out everyone who has refused."""
        event = self.event
        hours = (event.window.stop - event.window.start) * SLOT_HOURS
        standing = np.empty(0, dtype=int)
        standing_kw: Floats = np.empty(0)
        rounds = []
        for number, (plan, told_kw) in enumerate(zip(plans, orders_kw, strict=True), 1):
            is_counted = ~refuses[plan.rows] if number == len(plans) else np.ones(len(plan.rows), dtype=bool)
            is_kept = np.append(~refuses[standing], is_counted)
            standing = np.append(standing, plan.rows)[is_kept]
            standing_kw = np.append(standing_kw, plan.kw)[is_kept]
            firm_kw = offers.firm_kw(standing, self.rules.confidence) if offers else standing_kw.sum()
            rounds.append(
                {
                    "event_id": event.event_id,
                    "round": number,
                    "event_day": event.day,
                    "direction": event.direction,
                    "gap_kw": event.gap_kw,
                    "planned_on": self.planned_on,
                    "policy": "reliable" if offers else "ranked",
                    "expected_kw": standing_kw.sum(),
                    "probability": offers.probability(standing, event.gap_kw) if offers else np.nan,
                    "shortfall_kw": event.gap_kw - max(firm_kw, 0) if plan.status == "shortfall" else 0.0,
                    "cost": standing_kw @ rows.price.to_numpy(float)[standing] * hours,
                    "solver_status": plan.status,
                    "optimality_gap": plan.optimality_gap,
                    "customer_ids": list(rows.index[plan.rows]),
                    "levels": [CALL_LEVELS[level] for level in plan.levels],
                    "calls_kw": plan.kw,
                    "orders_kw": told_kw.round(KW_PLACES),
                }
            )
        return rounds


def _issued_round(rows: pd.DataFrame, counted_kw: pd.Series) -> Plan | None:
    """The orders that stand, as a round in which each customer is counted on for ``counted_kw``."""
    ordered = np.flatnonzero(rows.issued_kw.notna())
    if len(ordered) == 0:
        return None
    return Plan(ordered, _nearest_levels(rows, ordered, rows.issued_kw), counted_kw.to_numpy()[ordered], "issued")


def _nearest_levels(rows: pd.DataFrame, called: Ints, told_kw: pd.Series) -> Ints:
    """The level nearest to each order, and the higher of two that are as near."""
    distance_kw = rows[LEVEL_COLUMNS].sub(told_kw, axis=0).abs().to_numpy(float)[called]
    return len(CALL_LEVELS) - 1 - distance_kw[:, ::-1].argmin(axis=1)
