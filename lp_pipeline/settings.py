"""``settings.toml``, validated."""

import difflib
import tomllib
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import holidays
from pydantic import BaseModel, Field, PositiveInt, ValidationError, field_validator

from lp_pipeline.errors import UserError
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


def section_model(model: type[BaseModel], key: str) -> type[BaseModel] | None:
    """The model of a nested table, or None if the key holds a plain value."""
    annotation = model.model_fields[key].annotation
    candidates = (annotation, *get_args(annotation))
    return next((c for c in candidates if isinstance(c, type) and issubclass(c, BaseModel)), None)


def _suggestion(path: list[str]) -> str:
    """The nearest known key: in the same table if one is close, otherwise in any."""
    model: type[BaseModel] = Settings
    for key in path[:-1]:
        model = section_model(model, key) or model
    for section in Settings.model_fields:
        if path[-1] in (section_model(Settings, section) or Settings).model_fields:
            return f"It belongs under [{section}]"
    return f"Did you mean {difflib.get_close_matches(path[-1], model.model_fields, 1, 0)[0]}?"


def _explain(error: Any) -> str:
    path = [part for part in error["loc"] if isinstance(part, str)]
    name = ".".join(path)
    if error["type"] == "extra_forbidden":
        return f"unknown key {name}. {_suggestion(path)}"
    if error["type"] == "missing":
        return f"{name} is missing. Add it" + (", as in [site] first_day = 2025-06-01" if path[0] == "site" else "")
    if path == ["sources"] and error["type"] == "tuple_type":
        return "write [[sources]], with double brackets"
    return f"{name} = {error['input']!r}: {error['msg'].removeprefix('Value error, ')}"


def load_settings(path: Path) -> Settings:
    """Read and check a settings file. Every fault is named, with its remedy."""
    try:
        content = path.read_bytes()
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        settings = Settings.model_validate(tomllib.loads(text))
        holidays.country_holidays(settings.site.country, settings.site.subdivision)
    except UnicodeDecodeError:
        raise UserError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"{path} is not valid TOML: {error}. Correct that line; text needs quotes.") from None
    except ValidationError as error:
        raise UserError("\n".join(f"{path}: {_explain(fault)}" for fault in error.errors())) from None
    except NotImplementedError as error:
        raise UserError(f"{path}: site.subdivision: {error}. Correct it or remove it.") from None
    return settings
