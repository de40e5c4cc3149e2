"""The keys of ``settings.toml``, with their defaults and limits."""

from datetime import date
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import holidays
from pydantic import Field, PositiveInt, field_validator

from lp_pipeline.methods import parameters
from lp_pipeline.methods.parameters.base import Parameters, Share

Unit = Literal["W", "kW", "MW", "Wh", "kWh", "MWh", "A", "register_kWh"]


class SiteSettings(Parameters):
    """Where and since when the site's meters are read."""

    first_day: Annotated[date, Field(ge=date(1990, 1, 1))]
    """The first day of readings. Earlier ones are reported and not stored."""
    timezone: str = "Asia/Shanghai"
    """The IANA name of the local time."""
    country: str = "CN"
    """The ISO code that picks the holiday calendar."""
    subdivision: str | None = None
    """A province or state with its own holidays, such as `ENG`."""
    language: Literal["en", "zh"] = "en"
    """For reports and work lists."""
    synthetic: bool = False
    """Marks the data as made up, in summaries and reports. The demo sets it."""

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError('unknown time zone; use an IANA name such as "Asia/Shanghai"') from None
        return name

    @field_validator("country")
    @classmethod
    def _known_country(cls, code: str) -> str:
        if code.upper() not in holidays.registry.EntityLoader.get_country_codes():
            raise ValueError('no holiday calendar has this code; use an ISO code such as "CN" or "GB"')
        return code.upper()


class Source(Parameters):
    """How to read files that don't explain themselves. Where patterns overlap, the later entry wins."""

    pattern: str = "*"
    """Which files, relative to `inbox/readings`, or a reference file's name. `*` also crosses folders."""
    value_column: str | None = None
    """The column of values in a long table."""
    id_column: str | None = None
    """The column of meter ids."""
    time_column: str | None = None
    """The column of dates or timestamps."""
    unit: Unit | None = None
    """What the values are."""
    stamp: Literal["start", "end"] | None = None
    """Whether a time labels its interval's start or end."""
    date_order: Literal["ymd", "dmy", "mdy"] | None = None
    """The order of a date's parts."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    encoding: str | None = None
    """The text encoding, such as `gb18030` or `cp1252`."""
    interval_minutes: Annotated[int, Field(ge=1, le=60)] | None = None
    """The interval of a long table, for files with too few readings to show it."""
    meters_as_columns: bool | None = None
    """True if every column but the time is a meter, whatever its name."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "".encode(name or "utf-8")
        except LookupError:
            raise ValueError('unknown encoding; use a name such as "gb18030" or "cp1252"') from None
        return name


class Compute(Parameters):
    """Where the work runs. Results don't depend on it."""

    scheduler: str | None = None
    """A Dask scheduler, such as `tcp://127.0.0.1:8786`, whose workers see the site at the same path."""
    threads: PositiveInt | None = None
    """Batches worked on at once without a cluster. Unset: one for each core, up to 8."""
    batch_meters: PositiveInt = 32768
    """Meters in a batch. Memory grows with this and with `threads`."""


class Operations(Parameters):
    """Unattended running."""

    nightly_at: Annotated[str, Field(pattern=r"^([01]\d|2[0-3]):[0-5]\d$")] = "04:00"
    """When the schedule fires, in the site's time."""
    settle_seconds: PositiveInt = 60
    """The sensor takes in files once the inbox has been still for this long."""
    webhook_url: Annotated[str, Field(pattern=r"^https?://\S+$")] | None = None
    """A failed run posts JSON here."""
    keep_days: PositiveInt | None = None
    """Days further back than this from the newest are closed, and their curves deleted. Unset: keep all."""


class Checks(Parameters):
    """Limits for each night's data."""

    min_completeness: Share = 0.65
    """A day stops if its usable meters are under this share of the recent median."""
    accept_incomplete_days: tuple[date, ...] = ()
    """Days to publish although they failed that check."""
    max_imputed_share: Share = 0.1
    """More imputed slots than this raise a warning."""


class Settings(Parameters):
    """The whole file."""

    site: SiteSettings
    sources: tuple[Source, ...] = ()
    compute: Compute = Compute()
    operations: Operations = Operations()
    checks: Checks = Checks()
    cleaning: parameters.Cleaning = parameters.Cleaning()
    portrait: parameters.Portrait = parameters.Portrait()
    allocation: parameters.Allocation = parameters.Allocation()
    tariff: parameters.Tariff = parameters.Tariff()
    baseline: parameters.Baseline = parameters.Baseline()
    response: parameters.Response = parameters.Response()
    selection: parameters.Selection = parameters.Selection()
    chargers: parameters.Chargers = parameters.Chargers()
