"""Parameters of capacity cost allocation, and the tariff that it refers to."""

from decimal import Decimal
from typing import Annotated, Literal, TypeAlias, get_args

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from lp_pipeline.methods.parameters.base import Parameters, Period, Share

Category: TypeAlias = Literal["residential", "commercial", "industrial", "agricultural"]
CATEGORIES: tuple[str, ...] = get_args(Category)
"""Those that share the capacity cost. Chargers take no part."""
Money: TypeAlias = Annotated[Decimal, Field(ge=0, max_digits=16, decimal_places=2)]


class Transfer(Parameters):
    """How much of a category's load a price gap moves. The defaults are placeholders."""

    dead_zone: NonNegativeFloat
    """The price gap per kWh below which nothing moves."""
    slope: NonNegativeFloat
    """The share of load moved per unit of price gap beyond that."""
    saturation: Share
    """The largest share that moves."""


class Tariff(Parameters):
    """Time-of-use periods and prices, for the behaviour labels. The defaults are placeholders."""

    peak_hours: Annotated[tuple[Period, ...], Field(min_length=1)] = ("08:00-11:00", "17:00-22:00")
    """The dear periods."""
    valley_hours: Annotated[tuple[Period, ...], Field(min_length=1)] = ("23:00-07:00",)
    """The cheap periods. The rest of the day is flat."""
    peak_price: PositiveFloat = 1.0
    """Per kWh."""
    flat_price: PositiveFloat = 0.65
    """Per kWh."""
    valley_price: PositiveFloat = 0.3
    """Per kWh."""
    residential: Transfer = Transfer(dead_zone=0.15, slope=0.1, saturation=0.08)
    """The load transfer curve of homes."""
    commercial: Transfer = Transfer(dead_zone=0.2, slope=0.08, saturation=0.06)
    """The load transfer curve of commercial customers."""
    industrial: Transfer = Transfer(dead_zone=0.1, slope=0.2, saturation=0.15)
    """The load transfer curve of industrial customers."""
    agricultural: Transfer = Transfer(dead_zone=0.15, slope=0.1, saturation=0.08)
    """The load transfer curve of farms."""


class Allocation(Parameters):
    """Who pays what share of the capacity cost."""

    pool: Money = Decimal("1000000.00")
    """The money to split. The default is nominal: set your own before billing."""
    residential_part: NonNegativeFloat | None = None
    """The category's part of the pool, relative to the others. If none is set, parts follow peak energy."""
    commercial_part: NonNegativeFloat | None = None
    """The same for commercial customers. Once any part is set, an unset one is 1."""
    industrial_part: NonNegativeFloat | None = None
    """The same for industrial customers."""
    agricultural_part: NonNegativeFloat | None = None
    """The same for farms."""
    groups: PositiveInt | Literal["auto"] = 4
    """Fuzzy groups in each category. `auto` picks 2 to 8 by the Xie-Beni index."""
    fuzzifier: Annotated[float, Field(ge=1.1, lt=100)] = 2.0
    """The exponent of fuzzy c-means."""
    peak_hours: tuple[Period, ...] = ()
    """The slots that count as peak for the deviation principle. Empty: where the system is above its mean."""
    pay_weight: Share | None = None
    """A fixed weight for ability to pay, with deviation taking the rest. Unset: entropy weights, or half in a bill."""
    undeclared_quantile: Share = 0.9
    """A blank or zero `annual_output` is assessed at this quantile of the category's output per peak kWh."""

    @property
    def set_parts(self) -> dict[str, float]:
        """The categories' parts that are set."""
        parts = {category: getattr(self, f"{category}_part") for category in CATEGORIES}
        return {category: part for category, part in parts.items() if part is not None}
