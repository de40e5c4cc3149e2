"""What an event's responses are paid, in exact decimals."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal

from lp_pipeline.methods.parameters import Payments

WATT = Decimal("0.001")
PRICE_STEP = Decimal("0.000001")
CENT = Decimal("0.01")
ZERO = Decimal(0)


def exact(value: float | Decimal, step: Decimal | None = None) -> Decimal:
    """A float as the decimal that was written for it, rounded half up to a step if one is given."""
    number = value if isinstance(value, Decimal) else Decimal(repr(float(value)))
    return number.quantize(step, ROUND_HALF_UP) if step else number


def _price(value: float) -> Decimal | None:
    return exact(value, PRICE_STEP) if value == value else None


def clear_prices(declared_prices: Sequence[float], price_cap: float, rules: Payments) -> list[Decimal | None]:
    """The price per kWh of each accepted customer. NaN is a price or a cap that was not given.

    At the margin, all get the price of the dearest, up to the cap. Under ``pay_as_bid`` each gets its own, up to the
    cap, and one that named none gets the margin's. If nobody named a price, it is the cap; without that too, None.
    """
    cap = _price(price_cap)
    own_prices = [_price(price) for price in declared_prices]
    margin = max((price for price in own_prices if price is not None), default=cap)
    if margin is None:
        return own_prices
    is_as_bid = rules.clearing == "pay_as_bid"
    prices = [price if is_as_bid and price is not None else margin for price in own_prices]
    return [price if cap is None else min(price, cap) for price in prices]


@dataclass(frozen=True)
class Payment:
    """One customer's money for one event."""

    paid_kw: Decimal
    """The response that is paid for: 0 if it is not valid, and at most ``paid_share`` of the award."""
    factor: Decimal
    """Its tier's multiple of the price."""
    penalty: Decimal
    amount: Decimal
    """What it earned, less the penalty."""


def pay(response_kw: float, award_kw: float, is_valid: bool, price: Decimal, hours: float, rules: Payments) -> Payment:
    """One customer's payment. The response is taken to the watt, and each sum of money to the cent, halves up.

    earned = price * hours * factor * min(response, paid_share * award), if the response is valid, and
    penalty = price * hours * penalty_factor * (penalty_share * award - response). Neither is below 0, and a response
    below 0 counts as none.
    """
    response = max(exact(response_kw, WATT), ZERO)
    award = exact(award_kw)
    per_kw = price * exact(hours)
    paid_kw = min(response, exact(rules.paid_share) * award) if is_valid else ZERO
    factor = _tier_factor(response, award, rules)
    missing_kw = max(exact(rules.penalty_share) * award - response, ZERO)
    earned = exact(per_kw * factor * paid_kw, CENT)
    penalty = exact(per_kw * exact(rules.penalty_factor) * missing_kw, CENT)
    return Payment(paid_kw, factor, penalty, earned - penalty)


def _tier_factor(response: Decimal, award: Decimal, rules: Payments) -> Decimal:
    """That of the highest tier reached. Below the lowest tier, it is 0."""
    if not rules.tiers:
        return Decimal(1)
    reached = [factor for share, factor in rules.tiers if response >= exact(share) * award]
    return exact(reached[-1]) if reached else ZERO
