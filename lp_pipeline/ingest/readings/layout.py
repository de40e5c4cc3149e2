"""Work out from a sheet's first rows where its header is and what each column holds."""

import re
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Literal

import pyarrow as pa

from lp_pipeline.ingest.cells import is_total, plain
from lp_pipeline.ingest.containers.sheet import Request, Sheet
from lp_pipeline.ingest.conventions import Region
from lp_pipeline.ingest.limits import HEADER_SEARCH_ROWS
from lp_pipeline.ingest.problems import Refusal, shown
from lp_pipeline.ingest.readings import vocabulary as words
from lp_pipeline.ingest.readings.slot_columns import CLOCK_PREFIX, SlotColumns, find_slot_columns
from lp_pipeline.ingest.readings.vocabulary import UNITS, Quantity
from lp_pipeline.ingest.times import parse_clock, split_timestamp
from lp_pipeline.settings import Source

Form = Literal["long", "wide", "meters as columns"]
ASSUMED_KW = replace(UNITS["kW"], assumed=True)
PREFIX_QUANTITIES = {
    **dict.fromkeys(["p", "", CLOCK_PREFIX], ASSUMED_KW),
    "i": replace(UNITS["A"], assumed=True),
    "r": replace(UNITS["register_kWh"], assumed=True),
}
SET_UNIT = 'Set unit to "W", "kW", "MW", "Wh", "kWh", "MWh", "A" or "register_kWh"'


@dataclass(frozen=True)
class Layout:
    """The columns, by position. Optional ones are None where the sheet has none."""

    sheet: Sheet
    form: Form
    header: list[str]
    first_row: int
    quantity: Quantity
    values: tuple[int, ...]
    time: int
    clock: int | None
    meter: int | None
    multipliers: tuple[int, ...]
    data_type: int | None
    phase: int | None
    point_flag: int | None
    unit: int | None
    slots: SlotColumns | None
    stamp: str | None
    """``start`` or ``end``, if the settings or the header say."""

    @property
    def region(self) -> Region:
        optional = (self.meter, self.time, self.clock, self.data_type, self.phase, self.point_flag, self.unit)
        # A row of totals is often labelled in a first column that holds nothing else of use.
        first = () if 0 in self.values + self.multipliers else (0,)
        is_narrow = self.form == "wide" and self.quantity.measure != "register"
        request = Request(
            self.first_row,
            len(self.header),
            tuple(dict.fromkeys([*first, *(column for column in optional if column is not None)])),
            self.values + self.multipliers,
            pa.float32() if is_narrow else pa.float64(),
        )
        return Region(self.sheet, request, (self.time,))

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


class _Header:
    """One row tried as the header."""

    def __init__(self, sheet: Sheet, row: int, source: Source) -> None:
        self.sheet, self.source, self.first_row = sheet, source, row + 1
        self.cells = list(sheet.preview[row])
        while self.cells and not self.cells[-1].strip():
            self.cells.pop()
        self.names = [plain(re.sub(r"(?i)[(（\[].*|utc|gmt", "", cell)) for cell in self.cells]
        titles = (cell for above in sheet.preview[:row] for cell in above if cell.strip())
        self._titles = [words.TITLE_NOISE.sub(" ", title) for title in titles]
        below = sheet.preview[row + 1] if row + 1 < len(sheet.preview) else []
        if any(plain(cell) in words.UNIT_SPELLINGS for cell in below) and not re.search(r"\d", "".join(below)):
            self.cells = [
                f"{cell} ({unit})" if unit.strip() else cell
                for cell, unit in zip(self.cells, below + [""] * len(self.cells), strict=False)
            ]
            self.first_row += 1
        self.rows = [cells for cells in sheet.preview[self.first_row :] if len(cells) >= len(self.cells)]

    def find(self, names: list[str]) -> int | None:
        return next((self.names.index(name) for name in names if name in self.names), None)

    def named(self, key: str) -> int | None:
        """The column that the settings name."""
        name = getattr(self.source, key)
        column = next((n for n, cell in enumerate(self.cells) if name and plain(cell) == plain(name)), None)
        if name and column is None:
            raise Refusal(f"it has no column {shown(name)}; {self.listing}", f"Correct {key} in settings.toml")
        return column

    @property
    def listing(self) -> str:
        return "its columns are " + ", ".join(map(shown, self.cells[:8])) + (", ..." if len(self.cells) > 8 else "")

    def has_dates(self, column: int) -> bool:
        return any(split_timestamp(row[column])[0] for row in self.rows)

    def times_vary(self, column: int) -> bool:
        return len({split_timestamp(row[column])[1] for row in self.rows} - {None}) > 2

    def time_columns(self) -> tuple[int | None, int | None]:
        """The column with the date, and the column with the time of day if that is another."""
        given = self.named("time_column")
        stamp, day = self.find(words.STAMP_NAMES) if given is None else given, self.find(words.DATE_NAMES)
        if stamp is not None and day not in (None, stamp):
            return (stamp, None) if self.has_dates(stamp) and not self.has_dates(day or 0) else (day, stamp)
        if stamp is None and day is None and self.names[:1] == [""] and self.has_dates(0):
            return 0, None  # a data frame's index
        return day if stamp is None else stamp, None

    def stated_unit(self) -> Quantity | None:
        """The unit given by a column of units, or by a title above the header."""
        column = self.find(words.UNIT_NAMES)
        cells = [] if column is None else [row[column] for row in self.rows]
        return next(filter(None, map(words.unit_in, [*cells, *reversed(self._titles)])), None)

    def titled_quantity(self) -> Quantity | None:
        found = [words.quantity_in(title, self.stated_unit()) for title in self._titles]
        if (
            self.stated_unit() is None
            and sum(bool(w.search("".join(self._titles))) for w in words.MEASURE_WORDS.values()) > 1
        ):
            raise Refusal("its title names more than one quantity, and no unit", SET_UNIT, unit="kW")
        registers = [quantity for quantity in found if quantity and quantity.measure == "register"]
        return next(filter(None, [*registers, self.stated_unit(), *found]), None)


def _wide_quantity(header: _Header, slots: SlotColumns) -> Quantity:
    first = header.cells[slots.columns[0]]
    quantity = words.quantity_in(first, header.stated_unit()) or words.quantity_in(slots.prefix)
    by_prefix = PREFIX_QUANTITIES.get(slots.prefix)
    if by_prefix and by_prefix is not ASSUMED_KW:
        return replace(quantity, measure=by_prefix.measure) if quantity else by_prefix
    quantity = (None if words.unit_in(first) else header.titled_quantity()) or quantity or by_prefix
    if quantity is None or words.is_other_quantity(slots.prefix):
        raise Refusal(f"nothing gives the unit of columns such as {shown(first)}", SET_UNIT, unit="kW")
    return quantity


def _meter_columns(header: _Header, others: list[int]) -> list[int]:
    """The columns that are meters, if all of them are."""
    columns = [n for n in others if not is_total(header.cells[n])]
    if header.source.meters_as_columns is not None or header.source.value_column:
        return columns if header.source.meters_as_columns else []
    return columns if all(words.looks_like_id(header.cells[n]) for n in columns) else []


def _columns_quantity(header: _Header, columns: list[int]) -> Quantity:
    units = {words.unit_in(header.cells[n]) for n in columns if re.search(r"[(（\[]", header.cells[n])} - {None}
    if len(units) > 1:
        raise Refusal("its meters are in different units", "Deliver one file for each unit")
    return next(iter(units), None) or header.titled_quantity() or ASSUMED_KW


def _value_column(header: _Header, others: list[int]) -> tuple[int, Quantity | None]:
    """A long table's values. Power is preferred to energy, energy to a register, and that to current."""
    given, stated = header.named("value_column"), header.stated_unit()
    candidates = [n for n in others if not words.is_other_quantity(header.cells[n])] if given is None else [given]
    known = {n: words.quantity_in(header.cells[n], stated) for n in candidates if words.quantity_in(header.cells[n])}
    if not known and len(candidates) > 1:
        candidates = [n for n in candidates if words.BARE_QUANTITY_WORDS.search(header.names[n])] or candidates
    for measure in words.MEASURES:
        if matches := [n for n, quantity in known.items() if quantity and quantity.measure == measure]:
            candidates = matches
            break
    if len(candidates) != 1:
        raise Refusal(
            f"it does not show which column holds the meter's load, or in what unit; {header.listing}",
            "Name the column and its unit (or, if each column is a meter, set meters_as_columns = true)",
            value_column=header.cells[(candidates or others or [0])[0]].strip(),
            unit="kW",
        )
    column = candidates[0]
    return column, words.quantity_in(header.cells[column], stated) or header.titled_quantity()


def _layout(header: _Header) -> Layout:
    source, given_id = header.source, header.named("id_column")
    meter = header.find(words.ID_NAMES) if given_id is None else given_id
    time, clock = header.time_columns()
    if time is None:
        raise Refusal(
            f"it has no date column, so its readings can't be placed on a day; {header.listing}",
            "Add a date column or, if it has one under another name, name it",
            time_column="its name",
        )
    transformers = [header.find(names) for names in words.TRANSFORMER_NAMES]
    multiplier = header.find(words.MULTIPLIER_NAMES)
    multipliers = tuple(n for n in (transformers if multiplier is None else [multiplier]) if n is not None)
    data_type, phase, point_flag, unit = map(
        header.find, (words.TYPE_NAMES, words.PHASE_NAMES, words.POINT_FLAG_NAMES, words.UNIT_NAMES)
    )
    taken = {meter, time, clock, data_type, phase, point_flag, unit, *multipliers, *transformers}
    known_names = {*words.ROW_NUMBER_NAMES, *words.STAMP_NAMES, *words.ID_NAMES}
    others = [n for n, name in enumerate(header.names) if n not in taken and name not in known_names]

    is_series = meter is None and header.times_vary(time if clock is None else clock)
    slots = None if is_series or source.meters_as_columns else find_slot_columns(header.cells)
    given = UNITS[source.unit] if source.unit else None
    form: Form
    quantity: Quantity | None
    if slots:
        form, values, quantity, clock = ("wide", list(slots.columns), given or _wide_quantity(header, slots), None)
    elif meter is None and (values := _meter_columns(header, others)):
        form, quantity = "meters as columns", given or _columns_quantity(header, values)
    else:
        column, quantity = _value_column(header, others)
        form, values, quantity = "long", [column], given or quantity
    if quantity is None:
        raise Refusal(f"nothing gives the unit of its column {shown(header.cells[values[0]])}", SET_UNIT, unit="kW")
    time_name = header.names[time if clock is None else clock]
    named_stamp = "end" if time_name in words.END_NAMES else "start" if time_name in words.START_NAMES else None
    return Layout(
        header.sheet, form, header.cells, header.first_row, quantity, tuple(values), time, clock, meter,
        multipliers, data_type, phase if quantity.measure == "current" or data_type is None else None,
        point_flag, unit, slots, source.stamp or (None if slots else named_stamp),
    )  # fmt: skip


def find_layout(sheet: Sheet, source: Source) -> Layout | None:
    """None if no row looks like a header of readings. A header that leaves doubt is refused."""
    named = [plain(name) for name in (source.time_column, source.id_column, source.value_column) if name]
    keys = {*words.ID_NAMES, *words.STAMP_NAMES, *words.DATE_NAMES, *named}
    refusals = []
    for row in range(min(len(sheet.preview), HEADER_SEARCH_ROWS)):
        header = _Header(sheet, row, source)
        is_labelled = keys & set(header.names) or (header.names[:1] == [""] and header.has_dates(0))
        # A title such as "Date:,2025-07-13" has a known name in it too, but holds a value beside it.
        has_values = len(header.cells) < 20 and any(re.search(r"\d[-/年.]\d+[-/月.]\d", cell) for cell in header.cells)
        if len(header.cells) > 1 and is_labelled and not has_values:
            try:
                return _layout(header)
            except Refusal as refusal:
                refusals.append((len(header.cells), -row, refusal))
    if refusals:
        raise max(refusals, key=lambda found: found[:2])[2]
    return None
