"""The four billing rules. Each cuts the pool into charges, and splits each charge in proportion to one quantity."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from lp_pipeline.methods.allocation.shares import assessed_output, category_parts, proportional_shares
from lp_pipeline.methods.parameters.allocation import Allocation
from lp_pipeline.methods.slots import Floats, Ints

RULE_QUANTITIES = {"energy": "energy_kwh", "time_of_use": "weighted_kwh", "coincident_peaks": "coincident_kw"}
RULES = ("blend", *RULE_QUANTITIES)
EVERYONE = "all"
EVEN_WEIGHT = 0.5  # the paper's own blend comes out only with this weight

PayWeight: TypeAlias = Callable[[Floats, Floats, Ints], float]
"""The weight of ability to pay, from a category's two columns of shares and its accounts' row numbers."""


@dataclass(frozen=True)
class Charge:
    """A part of the pool, and who shares it."""

    payers: str
    """A category, or ``EVERYONE`` who is not exempt."""
    quantity: str
    part: float
    rows: Ints
    """The payers' accounts."""
    amounts: Floats
    """Each one's quantity."""

    @property
    def name(self) -> str:
        return f"{self.payers}.{self.quantity}"

    @cached_property
    def total(self) -> float:
        """Everyone's quantity."""
        return float(self.amounts.sum())

    @property
    def shares(self) -> Floats:
        """Each payer's share of the whole pool."""
        return self.part * proportional_shares(self.amounts)


def _charge(payers: str, accounts: pd.DataFrame, quantity: str, part: float) -> Charge:
    """If nobody has any of the quantity, the meters' days in service stand in for it."""
    if not accounts[quantity].any():
        quantity = "meter_days"
    return Charge(payers, quantity, part, accounts.index.to_numpy(), accounts[quantity].to_numpy(float))


def single_charge(rule: str, accounts: pd.DataFrame) -> list[Charge]:
    """Any rule but ``blend``: the whole pool, in proportion to the rule's quantity.

    ``accounts`` has the month's sums of those that pay, and its index gives their row numbers.
    """
    return [_charge(EVERYONE, accounts, RULE_QUANTITIES[rule], 1.0)] if len(accounts) else []


def blend_charges(accounts: pd.DataFrame, rules: Allocation, pay_weight: PayWeight) -> list[Charge]:
    """The paper's rule: each category's part, split between its peak energy and its output.

    A category in which nobody declares an output is charged on peak energy alone.
    """
    parts = category_parts(accounts.groupby("category").peak_kwh.sum().to_dict(), rules)
    charges = []
    for category, part in parts.items():
        members = accounts.loc[accounts.category == category, ["output", "peak_kwh", "meter_days"]]
        output = assessed_output(members.output.to_numpy(), members.peak_kwh.to_numpy(), rules.undeclared_quantile)
        by_peak = _charge(category, members, "peak_kwh", 1.0)
        weight = 0.0
        if output is not None:
            weight = pay_weight(proportional_shares(output), by_peak.shares, by_peak.rows)
        charges.append(_charge(category, members, "peak_kwh", part * (1 - weight)))
        if output is not None:
            charges.append(Charge(category, "output", part * weight, by_peak.rows, output))
    return [charge for charge in charges if charge.part > 0]


def total_shares(charges: list[Charge], account_count: int) -> Floats:
    """Each account's share of the pool."""
    shares = np.zeros(account_count)
    for charge in charges:
        shares[charge.rows] += charge.shares
    return shares
