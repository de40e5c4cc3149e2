"""Work out from a sheet's first rows where its header is and what each column holds."""

import re
from dataclasses import replace

from lp_pipeline.ingest.cells import before_bracket, is_total, plain
from lp_pipeline.ingest.containers.sheet import Sheet
from lp_pipeline.ingest.limits import HEADER_SEARCH_ROWS
from lp_pipeline.ingest.problems import Refusal, listing, shown
from lp_pipeline.ingest.readings import vocabulary as words
from lp_pipeline.ingest.readings.header import Header, unit_refusal
from lp_pipeline.ingest.readings.layout import Form, Layout
from lp_pipeline.ingest.readings.slot_columns import CLOCK_PREFIX, SlotColumns, find_slot_columns
from lp_pipeline.ingest.readings.vocabulary import UNITS, Quantity
from lp_pipeline.messages import Message
from lp_pipeline.settings import Source

ASSUMED_KW = replace(UNITS["kW"], assumed=True)
STAMPS = dict.fromkeys(words.START_NAMES, "start") | dict.fromkeys(words.END_NAMES, "end")
PREFIX_QUANTITIES = {
    **dict.fromkeys(["p", "", CLOCK_PREFIX], ASSUMED_KW),
    "i": replace(UNITS["A"], assumed=True),
    "r": replace(UNITS["register_kWh"], assumed=True),
}


def _wide_quantity(header: Header, slots: SlotColumns) -> Quantity:
    first = header.cells[slots.columns[0]]
    quantity = words.quantity_in(first, header.stated_unit()) or words.quantity_in(slots.prefix)
    by_prefix = PREFIX_QUANTITIES.get(slots.prefix)
    if by_prefix and by_prefix is not ASSUMED_KW:
        return replace(quantity, measure=by_prefix.measure) if quantity else by_prefix
    quantity = (None if words.unit_in(first) else header.titled_quantity()) or quantity or by_prefix
    if quantity is None or words.is_other_quantity(slots.prefix):
        raise unit_refusal(Message("cause.no_unit_for_columns", column=shown(first)))
    return quantity


def _meter_columns(header: Header, others: list[int]) -> list[int]:
    """The columns that are meters, if all of them are."""
    columns = [n for n in others if not is_total(header.cells[n])]
    if header.source.meters_as_columns is not None or header.source.value_column:
        return columns if header.source.meters_as_columns else []
    return columns if all(words.looks_like_id(header.cells[n]) for n in columns) else []


def _columns_quantity(header: Header, columns: list[int]) -> Quantity:
    cells = [header.cells[n] for n in columns]
    units = {words.unit_in(cell) for cell in cells if before_bracket(cell) != cell} - {None}
    if len(units) > 1:
        raise Refusal(Message("cause.mixed_units"), Message("remedy.file_per_unit"))
    return next(iter(units), None) or header.titled_quantity() or ASSUMED_KW


def _value_column(header: Header, others: list[int]) -> tuple[int, Quantity | None]:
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
            Message("cause.no_value_column", columns=listing(header.cells)),
            Message("remedy.name_value_column"),
            value_column=header.cells[(candidates or others or [0])[0]].strip(),
            unit="kW",
        )
    column = candidates[0]
    return column, words.quantity_in(header.cells[column], stated) or header.titled_quantity()


def _layout(header: Header) -> Layout:
    source, given_id = header.source, header.named("id_column")
    meter = header.find(words.ID_NAMES) if given_id is None else given_id
    time, clock = header.time_columns()
    if time is None:
        raise Refusal(
            Message("cause.no_date_column", columns=listing(header.cells)),
            Message("remedy.add_date_column"),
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
        form = "wide"
        values = list(slots.columns)
        quantity = given or _wide_quantity(header, slots)
        clock = None
    elif meter is None and (values := _meter_columns(header, others)):
        form = "meters as columns"
        quantity = given or _columns_quantity(header, values)
    else:
        column, quantity = _value_column(header, others)
        form, values, quantity = "long", [column], given or quantity
    if quantity is None:
        raise unit_refusal(Message("cause.no_unit_for_column", column=shown(header.cells[values[0]])))
    time_name = header.names[time if clock is None else clock]
    return Layout(
        sheet=header.sheet,
        form=form,
        header=header.cells,
        first_row=header.first_row,
        quantity=quantity,
        values=tuple(values),
        time=time,
        clock=clock,
        meter=meter,
        multipliers=multipliers,
        data_type=data_type,
        phase=phase if quantity.measure == "current" or data_type is None else None,
        point_flag=point_flag,
        unit=unit,
        slots=slots,
        stamp=source.stamp or (None if slots else STAMPS.get(time_name)),
    )


def find_layout(sheet: Sheet, source: Source) -> Layout | None:
    """None if no row looks like a header of readings. A header that leaves doubt is refused."""
    named = [plain(name) for name in (source.time_column, source.id_column, source.value_column) if name]
    keys = {*words.ID_NAMES, *words.STAMP_NAMES, *words.DATE_NAMES, *named}
    refusals = []
    for row in range(min(len(sheet.preview), HEADER_SEARCH_ROWS)):
        header = Header(sheet, row, source)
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
