"""How money is written, in every language."""

from decimal import ROUND_HALF_UP, Decimal

CENT = Decimal("0.01")


def money_text(amount: Decimal | float, currency: str, signed: bool = False) -> str:
    """Such as ``1,234.50 CNY``. The ISO code is used because a sign such as ¥ or $ names several currencies.

    ``signed`` puts a plus before a rise. Half a cent rounds away from zero, as a clerk rounds it.
    """
    rounded = Decimal(str(amount)).quantize(CENT, ROUND_HALF_UP)
    sign = "+" if signed and rounded else ""
    return f"{rounded:{sign}z,.2f} {currency}"
