"""Choose which of a wide table's sets of columns is the load, and find its unit."""

from dataclasses import replace

from lp_pipeline.ingest import shapes
from lp_pipeline.ingest.columns import vocabulary as words
from lp_pipeline.ingest.columns.profile import Column, Content
from lp_pipeline.ingest.columns.roles import Roles
from lp_pipeline.ingest.columns.slot_columns import CLOCK_PREFIX, SlotColumns, Spelling, whole_day
from lp_pipeline.ingest.columns.table import Table, narrowed
from lp_pipeline.ingest.columns.vocabulary import MAYBE_LOAD, Flow, flow_of
from lp_pipeline.ingest.problems import Refusal
from lp_pipeline.ingest.quantities import ASSUMED, UNITS, Quantity, quantity_in, unit_in, unit_refusal
from lp_pipeline.messages import Message

# The prefixes of collection systems. I1.. are currents and R1.. registers, whatever else is said.
FIXED_PREFIXES = {"i": ASSUMED["current"], "r": ASSUMED["register"]}
DEFAULT_PREFIXES = {**dict.fromkeys(["p", "", CLOCK_PREFIX], ASSUMED["power"]), "e": ASSUMED["energy"]}
MOST_FLAG_VALUES = 3

Groups = dict[Spelling, list[tuple[int, Column]]]


def _words_of(spelling: Spelling) -> str:
    return f"{spelling.prefix} {spelling.suffix}"


def choose_slots(table: Table, groups: Groups) -> tuple[SlotColumns, SlotColumns | None]:
    """The columns of load, and those of export if there are any. Settings pick a set by naming any of its columns."""

    def holding(column: Column | None) -> list[Spelling]:
        return [spelling for spelling, found in groups.items() if any(other is column for _, other in found)]

    loads = holding(table.named("value_column"))
    loads = loads or [spelling for spelling in groups if flow_of(_words_of(spelling)) in MAYBE_LOAD]
    loads = narrowed(loads, lambda spelling: spelling.prefix == "p")
    if len(loads) != 1:
        firsts = [groups[spelling][0][1] for spelling in loads or groups]
        cause = Message("cause.several_slot_sets", names=[column.shown for column in firsts])
        measured = [key for key in loads if any(column.is_measurement for _, column in groups[key])]
        others = [column for key in loads if key not in measured for _, column in groups[key]]
        if len(measured) == 1 and len({cell for column in others for cell in column.distinct}) <= MOST_FLAG_VALUES:
            raise Refusal(cause, Message("remedy.confirm_value_column"), value_column=groups[measured[0]][0][1].setting)
        choices = [{"value_column": column.setting} for column in firsts]
        raise Refusal(cause, Message("remedy.choose_value_column"), choices)
    load = whole_day(loads[0], groups[loads[0]])
    exports = holding(table.named("export_column"))
    exports = exports or [spelling for spelling in groups if flow_of(_words_of(spelling)) is Flow.EXPORT]
    alike = [
        spelling
        for spelling in exports
        if spelling != loads[0] and len(groups[spelling]) == len(load.columns)
        if unit_in(_words_of(spelling)) == unit_in(_words_of(loads[0]))
    ]
    return load, whole_day(alike[0], groups[alike[0]]) if len(alike) == 1 else None


def _energy_columns(roles: Roles) -> dict[Column, Quantity]:
    units = {column: quantity_in(column.header) for column in roles.unexplained}
    return {column: unit for column, unit in units.items() if unit and unit.measure == "energy"}


def _unit_of_total(roles: Roles, slots: SlotColumns) -> Quantity | None:
    """The unit of a column of daily energy, if each row's values add up to it."""
    for total, unit in _energy_columns(roles).items():
        if shapes.is_sum_of(total.numbers, [column.numbers for column in slots.columns]):
            return unit
    return None


def _contradicts_power(roles: Roles, slots: SlotColumns) -> bool:
    """Whether the rows are labelled as another quantity, or are added up, which makes no sense for power."""
    values = [column.numbers for column in slots.columns]
    for column in roles.unexplained:
        if column.is_measurement and shapes.is_sum_of(column.numbers, values):
            return True
        is_label = (
            column.content is Content.TEXT and len(column.distinct) == 1 and not words.NAMES.are_in(column.header)
        )
        if is_label and words.QUANTITY_LABEL.fullmatch(column.distinct[0]):
            return True
    return False


def _is_collection_table(roles: Roles, slots: SlotColumns, date: Column) -> bool:
    """Only the collection systems' own tables are known to be in kW. Retailers' and markets' are mostly in kWh."""
    source = roles.table.source
    meter = roles.meter
    if slots.are_spans or not (date.name in words.TIME_NAMES or source.time_column):
        return False
    if slots.prefix == "e":
        return True
    has_market_ids = meter is not None and meter.name in words.MARKET_ID_NAMES
    if has_market_ids or _contradicts_power(roles, slots):
        return False
    if slots.prefix == "p":
        return True
    has_known_ids = meter is None or meter.name in words.ID_NAMES or source.id_column
    labels = [column.distinct[0] for column in roles.unexplained if 0 < len(column.distinct) <= MOST_FLAG_VALUES]
    speaks_of_energy = _energy_columns(roles) or any(words.ENERGY.fullmatch(label) for label in labels)
    return bool(has_known_ids and not speaks_of_energy)


def slot_quantity(roles: Roles, slots: SlotColumns, date: Column) -> Quantity:
    """What the values are: from the settings, the first slot's header, the titles, or the columns' prefix."""
    source = roles.table.source
    if source.unit:
        return UNITS[source.unit]
    first = slots.columns[0]
    own = quantity_in(slots.prefix) or quantity_in(first.header)
    quantity = quantity_in(first.header, roles.stated_unit()) or own
    if own and unit_in(slots.prefix):
        quantity = own
    if fixed := FIXED_PREFIXES.get(slots.prefix):
        return replace(quantity, measure=fixed.measure) if quantity else fixed
    # A unit in the columns' own header outranks the titles, which outrank the prefix.
    quantity = (None if own and not own.assumed else roles.titled_quantity()) or quantity
    quantity = quantity or _unit_of_total(roles, slots)
    if quantity is None and _is_collection_table(roles, slots, date):
        quantity = DEFAULT_PREFIXES.get(slots.prefix)
    if quantity is None:
        raise unit_refusal(Message("cause.no_unit_for_columns", column=first.shown))
    return quantity
