"""Parameters of the monthly bill."""

import re
from datetime import date
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from lp_pipeline.messages import Message
from lp_pipeline.methods.parameters.allocation import Category, Money
from lp_pipeline.methods.parameters.base import Parameters, Period, Share

Rule: TypeAlias = Literal["blend", "energy", "time_of_use", "coincident_peaks"]


def checked_month(text: str) -> str:
    """A month such as ``2025-07``, or else a ``ValueError``."""
    if not re.fullmatch(r"[12][0-9]{3}-(0[1-9]|1[0-2])", text):
        raise ValueError(Message("billing.not_a_month", text=repr(text)))
    return text


class Factors(Parameters):
    """How much a kWh counts in each period."""

    sharp: NonNegativeFloat = 2.0
    peak: NonNegativeFloat = 1.7
    flat: NonNegativeFloat = 1.0
    valley: NonNegativeFloat = 0.3
    deep_valley: NonNegativeFloat = 0.1


class Periods(Parameters):
    """The time-of-use periods of some months. The rest of the day is flat."""

    months: Annotated[tuple[Annotated[int, Field(ge=1, le=12)], ...], Field(min_length=1)]
    sharp: tuple[Period, ...] = ()
    peak: tuple[Period, ...] = ()
    valley: tuple[Period, ...] = ()
    deep_valley: tuple[Period, ...] = ()


SHANDONG_SUMMER = Periods(months=(7, 8), sharp=("17:00-22:00",), peak=("16:00-23:00",), valley=("01:00-06:00",))


class Billing(Parameters):
    """The monthly bill: its rule, its pool, and what stops it from being issued."""

    rule: Rule = "blend"
    """`blend`, which is the paper's; `energy`; `time_of_use`; or `coincident_peaks`."""
    exempt: tuple[Category, ...] = ()
    """Categories that pay nothing, such as `["residential", "agricultural"]`."""
    pools: dict[Annotated[str, AfterValidator(checked_month)], Money] = Field(default={})
    """Each month's pool, such as `{ "2025-07" = 1000000 }`; else `allocation.pool`. An edit redoes its month."""
    entropy_weights: bool = False
    """Without `allocation.pay_weight`, weigh `blend` by the entropy of the last day's groups, and not by halves."""
    factors: Factors = Factors()
    """For `time_of_use`, how much a kWh counts in each period. The defaults are Shandong's."""
    periods: tuple[Periods, ...] = (SHANDONG_SUMMER,)
    """For `time_of_use`, the periods by month. A month that isn't listed takes those of `[tariff]`."""
    peak_count: Annotated[int, Field(ge=1, le=31)] = 5
    """For `coincident_peaks`, how many of the system's highest hours count, each on a different day."""
    peak_season: tuple[date, date] | None = None
    """Their first and last day, such as `[2025-06-01, 2025-09-30]`, for months after it. Unset: the month itself."""
    look_back_days: Annotated[int, Field(ge=0, le=366)] = 56
    """How many days before the month an estimate may draw on."""
    max_rate_ratio: PositiveFloat = 5.0
    """A month is not issued if a category's rate per kWh is over this many times the flat rate."""
    max_share_at_stake: Share = 0.005
    """Nor if open findings put more than this share of its energy in doubt."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        months = [month for periods in self.periods for month in periods.months]
        if len(months) > len(set(months)):
            raise ValueError(Message("billing.month_in_two_periods"))
        if self.peak_season and self.peak_season[0] > self.peak_season[1]:
            raise ValueError(Message("billing.season_backwards"))
        return self
