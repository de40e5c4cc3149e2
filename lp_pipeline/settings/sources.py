"""The ``[[sources]]`` entries."""

import re
from functools import cache
from typing import Annotated, Any, Literal
from zoneinfo import available_timezones

from pydantic import Field, StrictInt, field_validator

from lp_pipeline.messages import Message
from lp_pipeline.methods.parameters.base import Parameters

Unit = Literal["W", "kW", "MW", "Wh", "kWh", "MWh", "A", "register_Wh", "register_kWh", "register_MWh"]
ColumnName = str | Annotated[StrictInt, Field(ge=1)]
FIXED_OFFSET = re.compile(r"UTC(?:[-+](?:0?\d|1[0-4])(?::[0-5]\d)?)?")


@cache
def _is_zone_name(name: str) -> bool:
    return name in available_timezones()


class Source(Parameters):
    """How to read files whose headers leave something unclear. Where patterns overlap, the later entry wins."""

    pattern: str = "*"
    """The files concerned: a path under `inbox/readings`, or a reference file's name. `*` also matches `/`."""
    sheets: tuple[str, ...] | None = None
    """The worksheets or archive members to read, by name or pattern. Unset: all that are not hidden."""
    value_column: ColumnName | None = None
    """The column of values. Any column is named by its header, or by its number from 1."""
    value_columns: tuple[ColumnName, ...] | None = None
    """Columns to add up, such as tariffs or phases. It takes the place of `value_column`."""
    export_column: ColumnName | None = None
    """The column of what is sent to the grid."""
    id_column: ColumnName | None = None
    """The column of meter ids."""
    id_from: Literal["file", "folder", "sheet", "section"] | None = None
    """Take the id from this name, and from no column. `section` is the heading above each of several stacked tables."""
    time_column: ColumnName | None = None
    """The column of dates or timestamps."""
    date_column: ColumnName | None = None
    """The column of dates, where the time of day is in another."""
    clock_column: ColumnName | None = None
    """The column of times of day, or of hour or period numbers."""
    multiplier_columns: tuple[ColumnName, ...] | None = None
    """The columns of transformer ratios, which are multiplied together. `[]` says that there are none."""
    multiplier: Annotated[float, Field(gt=0)] | None = None
    """A multiplier for all the file's values, in place of those in `meters.csv`."""
    ignore_columns: tuple[ColumnName, ...] | None = None
    """Columns that mean nothing to the readings, and are not to be asked about."""
    rows: dict[str, tuple[str, ...]] | None = None
    """Read only the rows with these labels, as load: `{ Channel = "E1" }` or `{ Channel = ["E1", "E2"] }`."""
    load_channel: str | None = None
    """The ending that marks an id as a meter's load: `E1` reads `4410E1` as `4410`. `""` says that ids have none."""
    export_channel: str | None = None
    """With `load_channel`, the ending that marks a meter's export."""
    unit: Unit | None = None
    """The unit of the values. `register_kWh` is a cumulative meter reading."""
    check_values: bool | None = None
    """False reads values as their unit says, even if they rise like a register or a register's fall."""
    timezone: str | None = None
    """The zone of times that carry no offset, such as `UTC-05:00` or `Europe/Berlin`. Unset: the site's."""
    stamp: Literal["start", "end"] | None = None
    """Whether a time labels its interval's start or end."""
    date_order: Literal["ymd", "dmy", "mdy"] | None = None
    """The order of a date's parts."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    encoding: str | None = None
    """The text encoding, such as `gb18030` or `cp1252`."""
    interval_minutes: Annotated[int, Field(ge=1, le=60)] | None = None
    """The interval of a long table, for files with too few readings or period numbers to show it."""
    meters_as_columns: bool | None = None
    """True if every column but the time is a meter, whatever its name."""

    @field_validator("rows", mode="before")
    @classmethod
    def _labels_as_lists(cls, rows: Any) -> Any:
        """One label needs no brackets, and a numeric code no quotes."""
        if not isinstance(rows, dict):
            return rows
        listed = {name: labels if isinstance(labels, list | tuple) else [labels] for name, labels in rows.items()}
        return {name: [str(label) for label in labels] for name, labels in listed.items()}

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None and not FIXED_OFFSET.fullmatch(name) and not _is_zone_name(name):
            raise ValueError(Message("settings.unknown_source_zone"))
        return name

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "".encode(name or "utf-8")
        except LookupError:
            raise ValueError(Message("settings.unknown_encoding")) from None
        return name
