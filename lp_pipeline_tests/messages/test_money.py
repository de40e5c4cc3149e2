from datetime import date
from decimal import Decimal

import pytest

from lp_pipeline.messages import money_text
from lp_pipeline.settings import SiteSettings


@pytest.mark.parametrize(
    ("amount", "signed", "text"),
    [
        (Decimal("99999999999999.99"), False, "99,999,999,999,999.99 CNY"),
        (2.675, True, "+2.68 CNY"),
        (-1234.5, False, "-1,234.50 CNY"),
        (-0.004, True, "0.00 CNY"),
    ],
)
def test_money_is_written_to_the_cent_with_its_currency(amount, signed, text):
    assert money_text(amount, "CNY", signed) == text


@pytest.mark.parametrize(
    ("keys", "code"),
    [({}, "CNY"), ({"country": "GB"}, "GBP"), ({"country": "DEU"}, "EUR"), ({"currency": "usd"}, "USD")],
)
def test_the_currency_is_the_country_s_unless_set(keys, code):
    assert SiteSettings(first_day=date(2025, 7, 1), **keys).currency_code == code


def test_an_unknown_currency_is_refused():
    with pytest.raises(ValueError, match="ISO currency code"):
        SiteSettings(first_day=date(2025, 7, 1), currency="RMB")
