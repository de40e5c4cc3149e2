"""What each column of a sheet of readings holds."""

import re
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

import pyarrow as pa

from lp_pipeline.ingest.containers.sheet import Request, Sheet
from lp_pipeline.ingest.conventions import Region
from lp_pipeline.ingest.readings.slot_columns import SlotColumns
from lp_pipeline.ingest.readings.vocabulary import Quantity
from lp_pipeline.ingest.times import parse_clock

Form = Literal["long", "wide", "meters as columns"]


@dataclass(frozen=True)
class Layout:
    """The role of each column of a sheet, by position. Optional ones are None where the sheet has none."""

    sheet: Sheet
    form: Form
    header: list[str]
    first_row: int
    quantity: Quantity
    values: tuple[int, ...]
    time: int
    clock: int | None
    """The time of day, where it is not in the same column as the date."""
    meter: int | None
    multipliers: tuple[int, ...]
    data_type: int | None
    phase: int | None
    point_flag: int | None
    unit: int | None
    slots: SlotColumns | None
    """Set for a wide table only."""
    stamp: str | None
    """``start`` or ``end``, if the settings or the header say."""

    @property
    def region(self) -> Region:
        """The cells to read from the sheet."""
        optional = (self.meter, self.time, self.clock, self.data_type, self.phase, self.point_flag, self.unit)
        # A row of totals is often labelled in a first column that holds nothing else of use.
        first = () if 0 in self.values + self.multipliers else (0,)
        text_columns = [*first, *(column for column in optional if column is not None)]
        # Registers need double precision, since power is the small difference of two large readings.
        is_single_precision = self.form == "wide" and self.quantity.measure != "register"
        request = Request(
            first_row=self.first_row,
            width=len(self.header),
            text_columns=tuple(dict.fromkeys(text_columns)),
            number_columns=self.values + self.multipliers,
            number_type=pa.float32() if is_single_precision else pa.float64(),
        )
        return Region(self.sheet, request, date_columns=(self.time,))

    @property
    def utc_offset(self) -> timedelta | None:
        """The offset of times that carry none, if their header gives one, as in ``Time (UTC)``."""
        names = " ".join(self.header[column] for column in (self.time, self.clock) if column is not None)
        zone = re.search(r"(?:utc|gmt)(?:\s*[-+]\d\d?(?::?\d\d)?)?", names.lower())
        clock = zone and parse_clock(f"00:00 {zone[0]}")
        return clock.offset if clock else None

    @property
    def unused_columns(self) -> list[str]:
        used = set(self.region.request.columns)
        return [name for column, name in enumerate(self.header) if column not in used and name.strip()]
