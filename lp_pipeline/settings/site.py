"""The ``[site]`` table."""

from datetime import date
from typing import Annotated
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import holidays
from pydantic import Field, field_validator

from lp_pipeline.messages import Language, Message
from lp_pipeline.methods.parameters.base import Parameters


class SiteSettings(Parameters):
    """The site's first day, time zone, calendar and language."""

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
    synthetic: bool = False
    """Marks the data as made up, in summaries and reports. The demo sets it."""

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
