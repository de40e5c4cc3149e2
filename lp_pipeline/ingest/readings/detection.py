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
from lp_pipeline.ingest.readings.slot_columns import CLOCK_PREFIX, LEAST_COLUMNS, SlotColumns, find_slot_columns
from lp_pipeline.ingest.readings.vocabulary import UNITS, Quantity
from lp_pipeline.messages import Message
from lp_pipeline.settings import Source

ASSUMED_KW = replace(UNITS["kW"], assumed=True)
DATE_IN_CELL = re.compile(r"\d[-/年.]\d+[-/月.]\d")
STAMPS = dict.fromkeys(words.START_NAMES, "start") | dict.fromkeys(words.END_NAMES, "end")
PREFIX_QUANTITIES = {
    **dict.fromkeys(["p", "", CLOCK_PREFIX], ASSUMED_KW),
    "i": replace(UNITS["A"], assumed=True),
    "r": replace(UNITS["register_kWh"], assumed=True),
}


def _wide_quantity(header: Header, slots: SlotColumns) -> Quantity:
    """What a wide table's values are, from its first slot's header, the columns' prefix and the titles."""
    first = header.cells[slots.columns[0]]
    quantity = words.quantity_in(first, header.stated_unit()) or words.quantity_in(slots.prefix)
    by_prefix = PREFIX_QUANTITIES.get(slots.prefix)
    if by_prefix and by_prefix is not ASSUMED_KW:
        # I1.. are currents and R1.. are registers, whatever else is said. Only their unit may be given.
        return replace(quantity, measure=by_prefix.measure) if quantity else by_prefix
    # A unit in the columns' own header outranks the titles, which outrank the prefix.
    from_titles = None if words.unit_in(first) else header.titled_quantity()
    quantity = from_titles or quantity or by_prefix
    if quantity is None or words.is_other_quantity(slots.prefix):
        raise unit_refusal(Message("cause.no_unit_for_columns", column=shown(first)))
    return quantity


def _meter_columns(header: Header, others: list[int]) -> list[int]:
    """The columns that each hold one meter. Empty unless the settings say so or every header looks like an id."""
    columns = [n for n in others if not is_total(header.cells[n])]
    if header.source.meters_as_columns is not None or header.source.value_column:
        return columns if header.source.meters_as_columns else []
    return columns if all(words.looks_like_id(header.cells[n]) for n in columns) else []


def _columns_quantity(header: Header, columns: list[int]) -> Quantity:
    """What the values are where each column is a meter: from units in brackets, else the titles, else kW."""
    cells = [header.cells[n] for n in columns]
    units = {words.unit_in(cell) for cell in cells if before_bracket(cell) != cell} - {None}
    if len(units) > 1:
        raise Refusal(Message("cause.mixed_units"), Message("remedy.file_per_unit"))
    return next(iter(units), None) or header.titled_quantity() or ASSUMED_KW


def _value_column(header: Header, others: list[int]) -> tuple[int, Quantity | None]:
    """A long table's values. Power is preferred to energy, energy to a register, and that to current."""
    given = header.named("value_column")
    stated = header.stated_unit()
    if given is None:
        candidates = [column for column in others if not words.is_other_quantity(header.cells[column])]
    else:
        candidates = [given]
    # The columns whose own header says what they measure.
    known = {
        column: words.quantity_in(header.cells[column], stated)
        for column in candidates
        if words.quantity_in(header.cells[column])
    }
    if not known and len(candidates) > 1:
        named_like_load = [column for column in candidates if words.BARE_QUANTITY_WORDS.search(header.names[column])]
        candidates = named_like_load or candidates
    for measure in words.MEASURES:
        if matches := [column for column, quantity in known.items() if quantity and quantity.measure == measure]:
            candidates = matches
            break
    if len(candidates) != 1:
        suggested = (candidates or others or [0])[0]
        raise Refusal(
            Message("cause.no_value_column", columns=listing(header.cells)),
            Message("remedy.name_value_column"),
            value_column=header.cells[suggested].strip(),
            unit="kW",
        )
    column = candidates[0]
    return column, words.quantity_in(header.cells[column], stated) or header.titled_quantity()


def _layout(header: Header) -> Layout:
    """Give each column its role. Raises a refusal if the times, the values or their unit can't be told."""
    source = header.source
    given_id = header.named("id_column")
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
    factors = transformers if multiplier is None else [multiplier]
    multipliers = tuple(column for column in factors if column is not None)
    data_type = header.find(words.TYPE_NAMES)
    phase = header.find(words.PHASE_NAMES)
    point_flag = header.find(words.POINT_FLAG_NAMES)
    unit = header.find(words.UNIT_NAMES)
    taken = {meter, time, clock, data_type, phase, point_flag, unit, *multipliers, *transformers}
    known_names = {*words.ROW_NUMBER_NAMES, *words.STAMP_NAMES, *words.ID_NAMES}
    others = [n for n, name in enumerate(header.names) if n not in taken and name not in known_names]

    # With no id column and times that change from row to row, numbered columns are meters and not slots.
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
        form = "long"
        values = [column]
        quantity = given or quantity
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
    """The layout under the first row that works as a header, or None if no row looks like one.

    If rows look like a header but none can be read without guessing, the sheet is refused.
    """
    named = [plain(name) for name in (source.time_column, source.id_column, source.value_column) if name]
    keys = {*words.ID_NAMES, *words.STAMP_NAMES, *words.DATE_NAMES, *named}
    refusals: list[tuple[int, Refusal]] = []
    for row in range(min(len(sheet.preview), HEADER_SEARCH_ROWS)):
        header = Header(sheet, row, source)
        is_labelled = keys & set(header.names) or header.starts_with_date_index()
        # A title such as "Date:,2025-07-13" has a known name in it too, but holds a date beside it.
        is_title = len(header.cells) < LEAST_COLUMNS and any(map(DATE_IN_CELL.search, header.cells))
        if len(header.cells) > 1 and is_labelled and not is_title:
            try:
                return _layout(header)
            except Refusal as refusal:
                refusals.append((len(header.cells), refusal))
    if refusals:
        # The first of the widest rows is the likeliest header, so its refusal is the most useful.
        _, likeliest = max(refusals, key=lambda width_and_refusal: width_and_refusal[0])
        raise likeliest
    return None
