"""Columns whose labels say what a row's values are: import or export, active or reactive."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from lp_pipeline.ingest import shapes
from lp_pipeline.ingest.cells import PADDING, code
from lp_pipeline.ingest.columns import vocabulary as words
from lp_pipeline.ingest.columns.profile import Column, Content
from lp_pipeline.ingest.columns.table import Table
from lp_pipeline.ingest.columns.vocabulary import INFLOWS, MAYBE_LOAD, OUTFLOWS, Flow, flow_of
from lp_pipeline.ingest.problems import Choices, Refusal
from lp_pipeline.ingest.quantities import is_unit, quantity_in, unit_in
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import Floats, Ints

MOST_CHANNELS = 12


@dataclass(frozen=True)
class Channels:
    """A column that labels rows, and the labels of those that are not load."""

    column: Column
    export_labels: frozenset[str]
    other_labels: frozenset[str]


def _holds_units(column: Column) -> bool:
    labels = [label for label in column.distinct[:MOST_CHANNELS] if flow_of(label) is not Flow.OTHER_QUANTITY]
    # A lone A is more often a status.
    return bool(labels) and all(is_unit(label) and unit_in(label) and label.upper() != "A" for label in labels)


def _may_be_status(table: Table, column: Column) -> bool:
    """A lone W marks a true value in German exports. It means watts only if nothing else gives a unit."""
    has_other_unit = table.source.unit or any(map(unit_in, [*table.header, *table.titles]))
    return all(len(label) == 1 for label in column.distinct) and (
        bool(has_other_unit) or words.STATUS.are_in(column.header)
    )


def unit_column(table: Table) -> Column | None:
    """The column that gives each row's unit."""
    by_content = (
        column
        for column in table.free_columns
        if column.content is Content.TEXT and _holds_units(column) and not _may_be_status(table, column)
    )
    return table.find(words.UNIT_NAMES) or next(by_content, None)


def data_type_column(table: Table) -> Column | None:
    """A collection system's column of data types. One that has other words for load is an ordinary column of labels."""
    column = table.find(words.TYPE_NAMES)
    if column is None or column.content is not Content.TEXT:
        return column
    labels = table.labels(column)
    has_total = any(code(label) in words.TOTAL_ACTIVE_CODES for label in labels)
    has_parts = any(words.PARTIAL.are_in(label) for label in labels)
    names_load = any(quantity_in(label) or flow_of(label) in INFLOWS or words.STATUS.are_in(label) for label in labels)
    return None if names_load and not has_total and not has_parts else column


def _flows(table: Table, column: Column) -> dict[str, Flow]:
    """Each label's flow, if the column holds channels. Names and tariffs may have the same words in them."""
    if column.content not in (Content.TEXT, Content.EMPTY) or column.position in table.wanted_labels:
        return {}
    labels = table.labels(column)
    flows = {label: flow_of(label) for label in labels[: MOST_CHANNELS + 1]}
    if len(flows) > MOST_CHANNELS or all(flow in MAYBE_LOAD for flow in flows.values()):
        return {}
    if any(flow in INFLOWS for flow in flows.values()) or _holds_units(column):
        return flows
    if words.NAMES.are_in(column.header) or words.TARIFF.are_in(column.header) or words.STATUS.are_in(column.header):
        return {}
    has_outflow = any(flow in OUTFLOWS for flow in flows.values())
    has_units = any(unit_in(label) or words.LOAD.are_in(label) for label in labels)
    return flows if has_units or (has_outflow and len(labels) <= 3) else {}


def check_no_solar_label(table: Table, columns: list[Column], values: Floats, minutes: Ints) -> None:
    """Ask about two unknown labels if one's rows follow the sun: each row may be import or export, and never both."""
    for column in columns:
        is_explained = words.TARIFF.are_in(column.header) or column.position in table.wanted_labels
        if is_explained or len(column.distinct) != 2 or any(map(words.TARIFF.are_in, column.distinct)):
            continue
        cells = np.array([cell.strip(PADDING) for cell in column.cells])
        for label, other in permutations(column.distinct):
            is_labelled = cells == label
            replaces_other = not np.isin(minutes[is_labelled], minutes[cells == other]).any()
            if replaces_other and shapes.follows_the_sun(np.where(is_labelled, values, 0), minutes):
                cause = Message("cause.rows_like_generation", column=column.shown, label=repr(label))
                choices: Choices = [table.keeping(column, [other]), table.ignoring(column)]
                raise Refusal(cause, Message("remedy.choose_value_rows"), choices)


def find_gaps(table: Table, columns: list[Column], values: Column) -> list[Channels]:
    """The columns whose labels say that a row has no reading, where a zero stands in for it."""
    found = []
    for column in columns:
        if column.content in (Content.TEXT, Content.EMPTY) and column.position not in table.wanted_labels:
            labels = frozenset(filter(words.NO_READING.are_in, table.labels(column)[:MOST_CHANNELS]))
            is_labelled = np.array([cell.strip(PADDING) in labels for cell in column.cells], dtype=bool)
            if labels and not np.nan_to_num(values.numbers[is_labelled]).any():
                found.append(Channels(column, frozenset(), labels))
    return found


def find_channels(table: Table, columns: list[Column]) -> list[Channels]:
    """The columns whose labels mark some rows as not load. Refuses a table that has no other rows."""
    found = []
    for column in columns:
        flows = _flows(table, column)
        if not flows:
            continue
        has_blanks = any(not cell.strip() for cell in column.cells)
        if not has_blanks and not any(flow in MAYBE_LOAD for flow in flows.values()):
            cause = Message("cause.rows_not_load", column=column.shown, labels=list(map(repr, flows)))
            choices = [table.keeping(column, [label]) for label in flows]
            raise Refusal(cause, Message("remedy.export_load"), choices)
        outflow = next((flow for flow in OUTFLOWS if flow in flows.values()), None)
        exports = frozenset(label for label, flow in flows.items() if flow is outflow)
        not_load = frozenset(label for label, flow in flows.items() if flow not in MAYBE_LOAD)
        found.append(Channels(column, exports, not_load - exports))
    return found
