"""The ``[site]`` table."""

from datetime import date
from functools import cache
from typing import Annotated
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import holidays
from babel.numbers import get_territory_currencies, is_currency
from pydantic import Field, field_validator

from lp_pipeline.messages import Language, Message
from lp_pipeline.methods.parameters.base import Parameters

NO_CURRENCY = "XXX"  # ISO 4217's own code for none


@cache
def _currency_of(country: str, day: date) -> str:
    two_letter_code = holidays.country_holidays(country).country  # the setting may also be GBR, or UK
    return next(iter(get_territory_currencies(two_letter_code, day)), NO_CURRENCY)


class SiteSettings(Parameters):
    """The site's first day, time zone, calendar, language and currency."""

    first_day: Annotated[date, Field(ge=date(1990, 1, 1))]
    """The first day of readings. Earlier ones are reported and not stored."""
    timezone: str = "Asia/Shanghai"
    """The IANA name of the local time."""
    country: str = "CN"
    """The ISO code that picks the holiday calendar."""
    subdivision: str | None = None
    """A province or state with its own holidays, such as `ENG`."""
    language: Language = "en"
    """The language of reports, work lists, alerts and what commands say: `en` or `zh`."""
    currency: str | None = None
    """The ISO code of the money in every setting, file and result, such as `CNY`. Unset: the country's."""
    synthetic: bool = False
    """Marks the data as made up, in summaries and reports. The demo sets it."""

    @property
    def currency_code(self) -> str:
        """``currency``, or else what the country used on the first day."""
        return self.currency or _currency_of(self.country, self.first_day)

    @field_validator("currency")
    @classmethod
    def _known_currency(cls, code: str | None) -> str | None:
        if code is not None and not is_currency(code.upper()):
            raise ValueError(Message("settings.unknown_currency"))
        return code and code.upper()

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(Message("settings.unknown_timezone")) from None
        return name

    @field_validator("country")
    @classmethod
    def _known_country(cls, code: str) -> str:
        if code.upper() not in holidays.registry.EntityLoader.get_country_codes():
            raise ValueError(Message("settings.unknown_country"))
        return code.upper()
