"""Rows that give one meter and time different values: corrections, or channels that an unknown column tells apart."""

from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa

from lp_pipeline.ingest import shapes
from lp_pipeline.ingest.cells import PADDING
from lp_pipeline.ingest.columns import vocabulary as words
from lp_pipeline.ingest.columns.id_columns import holds_codes
from lp_pipeline.ingest.columns.profile import Column, Content
from lp_pipeline.ingest.columns.roles import Roles
from lp_pipeline.ingest.problems import Refusal
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import Ints

COMPARED_PAIRS = 5000
MOST_CHOICES = 8


class RepeatedDays:
    """Finds the rows of a wide table that repeat an earlier row's meter and day, however far apart they are."""

    def __init__(self) -> None:
        self._keys = np.zeros(0, dtype=np.uint64)
        """Sorted."""
        self._lines = np.zeros(0, dtype=np.int64)

    def add(self, ids: pa.Array, id_rows: Ints, day_and_phase: Ints, lines: Ints) -> tuple[Ints, Ints]:
        """The lines of earlier rows, and of the rows among these that repeat them."""
        id_hashes = pd.util.hash_array(ids.to_numpy(zero_copy_only=False), categorize=False)
        keys = id_hashes[id_rows] + day_and_phase.astype(np.uint64)
        order = np.argsort(keys, kind="stable")
        places = np.searchsorted(self._keys, keys[order], side="right")
        self._keys = np.insert(self._keys, places, keys[order])
        self._lines = np.insert(self._lines, places, lines[order])
        repeats = np.flatnonzero(self._keys[1:] == self._keys[:-1])
        repeats = repeats[self._lines[repeats + 1] >= lines.min(initial=np.iinfo(np.int64).max)]
        return self._lines[repeats], self._lines[repeats + 1]


class RepeatCheck:
    """Asks about an unexplained column if it differs between rows for the same meter and time."""

    def __init__(self, roles: Roles, value_columns: list[Column], sample_minutes: Ints) -> None:
        """``sample_minutes`` broadcasts to a time for each sampled row and column of values."""
        self._roles = roles
        self._table = roles.table
        self._value_columns = value_columns
        self._minutes = sample_minutes
        self.suspects = [column for column in roles.unexplained if self._could_tell_rows_apart(column)]

    def _could_tell_rows_apart(self, column: Column) -> bool:
        """A correction may well differ in its status, its time of revision, its row number and its measurements."""
        if column.is_measurement or column.content in (Content.DATE, Content.CLOCK):
            return False
        labels = self._table.labels(column)
        # A status that is a few words unknown to us may as well be a channel.
        is_few_words = 1 < len(labels) <= MOST_CHOICES and all(len(label) > 2 and label.isalpha() for label in labels)
        may_be_channel = is_few_words or column.name.endswith(("type", "flag", "标志", "标识"))
        if words.STATUS.are_in(column.header) and not may_be_channel:
            return False
        is_row_number = column.content is Content.NUMBER and len(column.distinct) == len(column.cells) > MOST_CHOICES
        is_status = bool(labels) and all(words.STATUS.are_in(label) for label in labels[:MOST_CHOICES])
        has_blanks = not self._table.is_sampled_whole or any(not cell.strip() for cell in column.cells)
        return (
            len(labels) + has_blanks > 1 and not is_status and (not is_row_number or holds_codes(self._table, column))
        )

    def check(self, earlier_lines: Ints, later_lines: Ints) -> None:
        """Compare pairs of rows, by reading the sheet again."""
        if not self.suspects or len(earlier_lines) == 0:
            return
        stride = len(earlier_lines) // COMPARED_PAIRS + 1
        pairs = list(zip(earlier_lines[::stride].tolist(), later_lines[::stride].tolist(), strict=True))
        wanted_lines = np.unique(pairs)
        cells: dict[Column, dict[int, str]] = {column: {} for column in self.suspects}
        for block in self._table.text_blocks([column.position for column in self.suspects]):
            rows = np.flatnonzero(np.isin(block.lines, wanted_lines))
            for column, by_line in cells.items():
                texts = (text.strip(PADDING) for text in block.columns[column.position].take(rows).to_pylist())
                by_line.update(zip(block.lines[rows].tolist(), texts, strict=True))
        differences = Counter(
            column for column, by_line in cells.items() for first, second in pairs if by_line[first] != by_line[second]
        )
        if differences:
            raise self._ask(differences.most_common(1)[0][0])

    def _load_label(self, column: Column, labels: list[str]) -> str | None:
        """Of one meter's two channels, the one that must be the load, because the other is solar or always nothing."""
        if len(labels) != 2 or self._roles.meter is None or not self._table.is_sampled_whole:
            return None
        cells = np.array([cell.strip(PADDING) for cell in column.cells])
        values = np.column_stack([each.numbers for each in self._value_columns])
        minutes = np.broadcast_to(self._minutes, values.shape)
        curves = {label: (values[cells == label].ravel(), minutes[cells == label].ravel()) for label in labels}
        for load, other in (labels, labels[::-1]):
            is_idle = not np.nan_to_num(curves[other][0]).any()
            is_not_load = is_idle or shapes.follows_the_sun(*curves[other])
            is_tariff = words.TARIFF.are_in(f"{column.header} {other}")
            if is_not_load and shapes.runs_after_dark(*curves[load]) and not is_tariff:
                return load
        return None

    def _ask(self, column: Column) -> Refusal:
        table = self._table
        labels = table.labels(column)
        cause = Message("cause.column_tells_rows_apart", column=column.shown, labels=list(map(repr, labels[:3])))
        if holds_codes(table, column) and not table.source.id_column and not table.source.id_from:
            return Refusal(cause, Message("remedy.confirm_id_column"), id_column=column.setting)
        if load := self._load_label(column, labels):
            return Refusal(cause, Message("remedy.confirm_rows"), [], **table.keeping(column, [load]))
        choices = [table.keeping(column, [label]) for label in labels[:MOST_CHOICES]]
        return Refusal(
            cause, Message("remedy.choose_rows"), [*choices, {"id_column": column.setting}, table.ignoring(column)]
        )
