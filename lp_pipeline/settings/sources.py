"""The ``[[sources]]`` entries."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from lp_pipeline.messages import Message
from lp_pipeline.methods.parameters.base import Parameters

Unit = Literal["W", "kW", "MW", "Wh", "kWh", "MWh", "A", "register_kWh"]


class Source(Parameters):
    """How to read files whose headers leave something unclear. Where patterns overlap, the later entry wins."""

    pattern: str = "*"
    """The files concerned: a path under `inbox/readings`, or a reference file's name. `*` also matches `/`."""
    value_column: str | None = None
    """The column of values in a long table."""
    id_column: str | None = None
    """The column of meter ids."""
    time_column: str | None = None
    """The column of dates or timestamps."""
    unit: Unit | None = None
    """The unit of the values. `register_kWh` is a cumulative meter reading."""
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
            raise ValueError(Message("settings.unknown_encoding")) from None
        return name
