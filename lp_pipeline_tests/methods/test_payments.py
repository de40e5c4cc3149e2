from decimal import Decimal
from math import nan

import numpy as np
import pytest

from lp_pipeline.methods.parameters import Payments
from lp_pipeline.methods.response.payments import clear_prices, pay
from lp_pipeline.methods.response.settlement import settle

TIERS = {"tiers": [[0.6, 0.5], [0.8, 1]]}


@pytest.mark.parametrize(
    ("clearing", "declared", "cap", "expected"),
    [
        ("marginal", [1.5, 2.35, nan], 4, ["2.35"] * 3),
        ("marginal", [1.5, 5], 4, ["4", "4"]),
        ("marginal", [0, 0], 4, ["0", "0"]),
        ("marginal", [0.1, 0.07], nan, ["0.1", "0.1"]),
        ("marginal", [nan], 3, ["3"]),
        ("marginal", [nan], nan, [None]),
        ("pay_as_bid", [1.5, 5, nan], 4, ["1.5", "4", "4"]),
    ],
)
def test_clearing(clearing, declared, cap, expected):
    assert clear_prices(declared, cap, Payments(clearing=clearing)) == [price and Decimal(price) for price in expected]


@pytest.mark.parametrize(
    ("rules", "response_kw", "is_valid", "penalty", "amount"),
    [
        # An award of 100 kW for an hour and a half at 2.35, which is 3.525 for each kW.
        ({}, 80, True, "0", "282.00"),
        ({}, 79.99999, True, "0", "282.00"),
        ({}, 150, True, "0", "423.00"),
        ({}, 61, True, "0", "215.03"),  # 215.025, which floats and banker's rounding both take down
        ({}, 80, False, "0", "0"),
        ({"paid_share": 1}, 150, True, "0", "352.50"),
        (TIERS, 55, True, "0", "0"),
        (TIERS, 70, True, "0", "123.38"),
        (TIERS, 80, True, "0", "282.00"),
        ({"penalty_factor": 0.6}, 30, False, "42.30", "-42.30"),
        ({"penalty_factor": 0.6}, -20, False, "105.75", "-105.75"),
        ({"penalty_factor": 0.6}, 50, True, "0", "176.25"),
        ({"penalty_factor": 1, "penalty_share": 0.8}, 60, True, "70.50", "141.00"),
    ],
)
def test_payments_worked_by_hand(rules, response_kw, is_valid, penalty, amount):
    payment = pay(response_kw, 100, is_valid, Decimal("2.35"), 1.5, Payments(**rules))
    assert (payment.penalty, payment.amount) == (Decimal(penalty), Decimal(amount))


def test_tiers_must_rise():
    with pytest.raises(ValueError, match="must rise"):
        Payments(tiers=[[0.8, 1], [0.6, 0.5]])


def test_filling_is_the_mirror_of_shedding():
    actual = np.full((4, 96), 100.0)
    actual[:, 8:16] = [[130], [129], [70], [160]]
    actual[3, 10] = 99
    result = settle(np.full((4, 96), 100.0), actual, slice(8, 16), 60, direction="fill")
    assert result.response_kw[:3] == pytest.approx([30, 29, -30])
    assert list(result.is_valid) == [True, False, False, False]
