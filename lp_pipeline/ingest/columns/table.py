"""A sheet seen as a table: its header, a sample of its rows, and the columns that settings name."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.ingest.cells import PADDING, before_bracket, code, distinct, is_total, plain
from lp_pipeline.ingest.columns import vocabulary as words
from lp_pipeline.ingest.columns.header import Header
from lp_pipeline.ingest.columns.profile import Column
from lp_pipeline.ingest.containers.sheet import MISSING_WORDS, Block, Request, Sheet
from lp_pipeline.ingest.conventions import Context
from lp_pipeline.ingest.problems import Refusal, listing, shown
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import Mask

SAMPLE_ROWS = 3000
SAMPLE_CELLS = 60_000
MOST_LABELS = 2000

Option = TypeVar("Option")


def narrowed(options: list[Option], *tests: Callable[[Option], object]) -> list[Option]:
    """Break a tie: apply each test in turn while several options are left, unless none would pass it."""
    for test in tests:
        if len(options) > 1:
            options = [option for option in options if test(option)] or options
    return options


class Table:
    """The sample leaves out totals, repeated headers, and the rows that the ``rows`` setting does not want."""

    def __init__(self, sheet: Sheet, header: Header, context: Context) -> None:
        self.sheet = sheet
        self.context = context
        self.source = context.source
        self.header = [cell if cell.strip() else f"#{number}" for number, cell in enumerate(header.cells, 1)]
        self.title_rows = header.title_rows
        self.request = Request(
            header.first_row, len(self.header), (), optional_cells=header.optional_cells, wordy_cells=header.wordy_cells
        )
        self._written_header = header.cells
        self.wanted_labels = {
            self._position_of(name, "rows"): {self._label_key(label) for label in labels}
            for name, labels in (self.source.rows or {}).items()
        }
        rows, self.is_sampled_whole = self._sample()
        name_counts = Counter(cell.strip() for cell in header.cells)
        self.columns = []
        for position, cell in enumerate(map(str.strip, header.cells)):
            setting = cell if cell and name_counts[cell] == 1 else position + 1
            self.columns.append(Column(position, cell, [row[position] for row in rows], setting))
        self.row_count = len(rows)

    @staticmethod
    def _label_key(label: str) -> str:
        return code(label) if label.strip().isdigit() else label.strip(PADDING).lower()

    def wanted_rows(self, block: Block) -> Mask:
        """Which of a block's rows the ``rows`` setting keeps."""
        is_wanted = np.ones(len(block.lines), dtype=bool)
        for position, labels in self.wanted_labels.items():
            cells, rows = distinct(block.columns[position])
            is_wanted &= np.array([self._label_key(cell) in labels for cell in cells.to_pylist()], dtype=bool)[rows]
        return is_wanted

    def text_blocks(self, positions: Sequence[int], block_cells: int = Request.block_cells) -> Iterator[Block]:
        """The wanted rows' cells in some columns, as text. Each call reads the sheet again."""
        request = replace(self.request, text_columns=(*positions, *self.wanted_labels), block_cells=block_cells)
        for block in self.sheet.blocks(request):
            if self.wanted_labels:
                keep = self.wanted_rows(block)
                block = Block({n: cells.filter(keep) for n, cells in block.columns.items()}, block.lines[keep])
            yield block

    def _sample(self) -> tuple[list[tuple[str, ...]], bool]:
        """The first rows, and whether they are all that there are."""
        positions = range(len(self.header))
        most_rows = max(min(SAMPLE_ROWS, SAMPLE_CELLS // len(positions)), 10)
        rows: list[tuple[str, ...]] = []
        for block in self.text_blocks(positions, SAMPLE_CELLS):
            cells = [block.columns[position][: most_rows + 1].cast(pa.string()).to_pylist() for position in positions]
            rows += [row for row in zip(*cells, strict=True) if self._is_data(row)]
            if len(rows) > most_rows or len(block.lines) > most_rows:
                return rows[:most_rows], False
        return rows, True

    def _is_data(self, row: tuple[str, ...]) -> bool:
        return any(row) and not is_total(row[0]) and list(row) != self._written_header

    @cached_property
    def _all_labels(self) -> dict[int, dict[str, None]]:
        """One more pass over a long sheet, for the different values of each column that could hold labels."""
        known_names = {*words.ID_NAMES, *words.STAMP_NAMES}
        columns = [column for column in self.columns if not column.is_measurement and column.name not in known_names]
        labels = {column.position: dict.fromkeys(column.distinct) for column in columns}
        for block in self.text_blocks(list(labels)):
            for position, seen in labels.items():
                if len(seen) <= MOST_LABELS:
                    cells = pc.unique(block.columns[position])[: 2 * MOST_LABELS].to_pylist()
                    values = (cell.strip(PADDING) for cell in cells if cell != self._written_header[position])
                    seen |= dict.fromkeys(value for value in values if value.lower() not in MISSING_WORDS)
            if all(len(seen) > MOST_LABELS for seen in labels.values()):
                break
        return labels

    def labels(self, column: Column) -> list[str]:
        """A column's different values in the whole sheet, since a second meter or channel may start on any row.

        The list stops somewhere past MOST_LABELS. For a measurement, it is only the sample's.
        """
        if self.is_sampled_whole or column.is_measurement:
            return column.distinct
        return list(self._all_labels.get(column.position, column.distinct))

    @cached_property
    def titles(self) -> list[str]:
        """The cells above the header."""
        return [cell for row in self.title_rows for cell in row if cell.strip()]

    @property
    def may_hold_export(self) -> bool:
        """Whether the worksheet's name says export or generation. Many a sheet of load is called Export too."""
        return words.flow_of(self.sheet.origin.title) in words.OUTFLOWS and not self.source.sheets

    @property
    def listing(self) -> Message:
        return listing(self.header)

    def _position_of(self, name: str | int, key: str) -> int:
        """The column that a setting names by its header, or by its number from 1."""
        header = [cell.strip() for cell in self._written_header]
        text = str(name).strip()
        matches: list[int] = []
        if isinstance(name, str):
            for spelling in (str, plain):
                matches = matches or [n for n, cell in enumerate(header) if spelling(cell) == spelling(text) != ""]
            matches = matches or [
                n for n, cell in enumerate(header) if plain(before_bracket(cell)) == plain(text) != ""
            ]
        if not matches and text.isdecimal() and 0 < int(text) <= len(header):
            return int(text) - 1
        if not matches:
            cause = Message("cause.missing_columns", missing=[shown(name)], columns=self.listing)
            raise Refusal(cause, Message("remedy.correct_setting", key=key))
        if len(matches) > 1:
            raise self._repeated_names(key, matches)
        return matches[0]

    def _repeated_names(self, key: str, matches: list[int]) -> Refusal:
        counts = Counter(cell.strip() for cell in self.header)
        names = [shown(name) for name, count in counts.items() if count > 1] or [shown(self.header[matches[0]])]
        cause = Message("cause.repeated_names", names=names)
        if not key.endswith("_column"):
            return Refusal(cause, Message("remedy.correct_setting", key=key))
        return Refusal(cause, Message("remedy.choose_by_number"), choices=[{key: n + 1} for n in matches])

    def named(self, key: str) -> Column | None:
        """The column that a ``[[sources]]`` key names, or None if the key is not set."""
        name = getattr(self.source, key)
        return self.columns[self._position_of(name, key)] if name else None

    def all_named(self, key: str) -> list[Column]:
        """The columns that a ``[[sources]]`` key lists."""
        return [self.columns[self._position_of(name, key)] for name in getattr(self.source, key) or ()]

    @cached_property
    def free_columns(self) -> list[Column]:
        """The columns that settings give no role, and so may be given one by their content."""
        single_keys = ("id_column", "time_column", "date_column", "clock_column", "value_column", "export_column")
        taken = [self.named(key) for key in single_keys]
        for key in ("value_columns", "multiplier_columns", "ignore_columns"):
            taken += self.all_named(key)
        return [column for column in self.columns if column not in taken]

    def ignoring(self, *columns: Column) -> dict[str, list[str | int]]:
        """The setting that adds columns to those ignored."""
        return {"ignore_columns": [*(self.source.ignore_columns or ()), *(column.setting for column in columns)]}

    def keeping(self, column: Column, labels: list[str]) -> dict[str, dict[str, list[str]]]:
        """The setting that narrows the wanted rows to those with these labels."""
        others = {name: list(kept) for name, kept in (self.source.rows or {}).items()}
        return {"rows": others | {str(column.setting): labels}}

    def find(self, names: list[str]) -> Column | None:
        """The free column with the earliest of these names."""
        by_name = {column.name: column for column in reversed(self.free_columns)}
        return next((by_name[name] for name in names if name in by_name), None)
