"""Heat, gas and wind are counted in kWh too, and none of them is electrical load."""

import numpy as np

from lp_pipeline.ingest import shapes
from lp_pipeline.ingest.columns import vocabulary as words
from lp_pipeline.ingest.columns.profile import Column, Content
from lp_pipeline.ingest.columns.table import Table
from lp_pipeline.ingest.problems import Choices, Refusal, shown
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import Floats

LEAST_ROWS = 12
LEAST_WATER_C = 30
MOST_WORDS = 4
MOST_LABELS = 12


def _moves_with(values: Floats, other: Column) -> bool:
    """A volume may be a register, which is read before or after the interval."""
    forms = (other.numbers, np.diff(other.numbers, prepend=np.nan), np.diff(other.numbers, append=np.nan))
    return len(values) >= LEAST_ROWS and any(shapes.move_together(values, numbers) for numbers in forms)


def _telling_columns(others: list[Column], values: Floats) -> list[Column]:
    """A volume or a wind speed that the values follow, or else the temperatures of water going out and coming back."""
    numeric = [column for column in others if column.content is Content.NUMBER and np.isfinite(column.numbers).any()]
    followed = [column for column in numeric if words.FLOW_UNIT.are_in(column.header) and _moves_with(values, column)]
    temperatures = [column for column in numeric if "°c" in words.spaced(column.header)]
    hot = [column for column in temperatures if np.nanmin(column.numbers) > LEAST_WATER_C]
    return followed or (hot if len(hot) > 1 else [])


def _telling_texts(table: Table, columns: list[Column], others: list[Column]) -> list[str]:
    """The values' headers, short titles, and labels of rows, that name another energy. Names and addresses don't."""
    titles = [cell for row in table.title_rows if not words.NAMES.are_in("".join(row[:1])) for cell in row]
    texts = [columns[0].header, *(title for title in titles if len(title.split()) <= MOST_WORDS)]
    for column in others:
        is_explained = words.NAMES.are_in(column.header) or column.position in table.wanted_labels
        if column.content is Content.TEXT and not is_explained and len(table.labels(column)) <= MOST_LABELS:
            texts += [label for label in table.labels(column) if len(label.split()) <= 2]
    return [text for text in texts if words.names_other_energy(text)]


def check_is_electricity(table: Table, columns: list[Column], others: list[Column], naming: Choices) -> None:
    """Ask about values that words or neighbouring columns tie to another energy. ``naming`` says that they are load."""
    if table.source.value_column or table.source.value_columns:
        return
    clues: list[Message | str] = list(map(shown, _telling_texts(table, columns, others)))
    if not clues and len(columns) == 1 and not words.ELECTRICITY.are_in(columns[0].header):
        clues = [column.shown for column in _telling_columns(others, columns[0].numbers)]
    if clues:
        cause = Message("cause.may_be_other_energy", clues=clues[:2], column=columns[0].shown)
        labelled = [column for column in others if any(map(words.names_other_energy, column.distinct[:MOST_LABELS]))]
        kept = [(column, label) for column in labelled for label in table.labels(column)[:MOST_LABELS]]
        choices = [table.keeping(column, [label]) for column, label in kept if not words.names_other_energy(label)]
        raise Refusal(cause, Message("remedy.export_load"), [*choices, *naming])
