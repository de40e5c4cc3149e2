"""Choose the column that names each row's meter."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

import numpy as np

from lp_pipeline.ingest.cells import plain
from lp_pipeline.ingest.columns import vocabulary as words
from lp_pipeline.ingest.columns.profile import Column, Content, content_of
from lp_pipeline.ingest.columns.table import Table
from lp_pipeline.ingest.problems import Choices, Refusal
from lp_pipeline.ingest.quantities import unit_in
from lp_pipeline.ingest.times import is_weekday
from lp_pipeline.messages import Message

# Six digits or more, a leading zero, or letters with three digits or more. Shorter numbers may be codes or ratios.
CODE = re.compile(
    r"""['="]*(?:\d{6,}(?:\.0)?|(?=.{13})\d+(?: \d+){2,}|[0\uff10]\d{3,}|\d[.,]\d+[eE]\+\d+|"""
    r"""(?=.*[A-Za-z])(?=(?:.*\d){3})[A-Za-z\d_-]{4,})"?"""
)
ROUND_NUMBER = re.compile(r"[1-9]\d{0,2}0{3,4}")
LEAST_ROWS_PER_METER = 4
LEAST_ROWS_TO_NUMBER = 20
MOST_NAMES_IN_RUNS = 200
STATUS_LETTERS = set("AEFNRSY")  # actual, estimated, final, no, real, substituted, yes


def named_id_column(table: Table) -> Column | None:
    """The id column that the settings name or, unless they take the id from elsewhere, that a known header names."""
    if table.source.id_from:
        return None
    if given := table.named("id_column"):
        return given
    column = table.find(words.ID_NAMES)
    # Where each column is a meter, the word may head the times, as the label of its row.
    holds_times = column and column.content is Content.DATE and all(":" in cell for cell in column.distinct[1:2])
    return None if holds_times else column


def holds_codes(table: Table, column: Column) -> bool:
    """Whether a column's values are written as meters' and accounts' numbers are."""
    labels = table.labels(column) if all(map(CODE.fullmatch, column.distinct[:1])) else []
    codes = [label for label in labels if CODE.fullmatch(label) and not ROUND_NUMBER.fullmatch(label)]
    is_something_else = (
        unit_in(column.header)
        or words.flow_of(column.header) is words.Flow.OTHER_QUANTITY
        or words.is_descriptive(column.header)
        or words.RATIO.are_in(column.header)
    )
    return len(codes) > 0.8 * len(labels) and not is_something_else


def _names_meters(column: Column, row_times: Sequence[object]) -> bool:
    """Whether a column of codes stays with its meter. A record's own number, or a large value, is new on each row."""
    rows_per_code = median(Counter(column.cells).values() or [0])
    if len(column.distinct) == 1 or rows_per_code >= LEAST_ROWS_PER_METER:
        return True
    # With few rows for each meter, there must be about as many codes as there are rows for one time.
    most_rows_per_time = max(Counter(row_times).values(), default=0)
    return 1 < len(column.distinct) <= 1.3 * most_rows_per_time


def numbers_rows(table: Table, column: Column, row_times: Sequence[object]) -> bool:
    """Whether a column headed only "id" is a database's key: a new number for each row, however the time moves."""
    is_bare = column.name in ("id", "编号") and not table.source.id_column
    is_new_each_row = len(column.distinct) == len(column.cells) > LEAST_ROWS_TO_NUMBER
    if not is_bare or not is_new_each_row or column.content is not Content.NUMBER or _names_meters(column, row_times):
        return False
    return bool(np.mean(np.abs(np.diff(column.numbers)) == 1) > 0.8)


def is_row_number(column: Column) -> bool:
    """Whether a column that is headed as the rows' numbers is so. "No" may be a meter's, and "Index" its register."""
    if column.name not in words.ROW_NUMBER_NAMES or unit_in(column.header):
        return False
    if len(column.distinct) in (0, len(column.cells)):
        return not column.is_measurement
    return bool(np.mean(np.diff(column.numbers) == 1) > 0.8)


def id_column_by_content(table: Table, columns: list[Column], row_times: Sequence[object]) -> Column | None:
    """Of the columns of codes, the first of those that tell the most meters apart."""
    candidates = [column for column in columns if holds_codes(table, column) and _names_meters(column, row_times)]
    return max(candidates, key=lambda column: len(table.labels(column)), default=None)


def check_one_meter(table: Table, columns: list[Column], has_other_id: bool) -> None:
    """In a table with no sure ids, ask about a column whose values each have a stretch of rows, as names would."""
    for column in columns:
        is_described = any(group.are_in(column.header) for group in (words.OF_THE_ROW, words.STATUS, words.TARIFF))
        if is_described or column.is_measurement or column.content not in (Content.TEXT, Content.NUMBER):
            continue
        labels = table.labels(column)
        is_always_filled = all(content_of(cell) is not Content.EMPTY for cell in column.cells)
        changes = sum(earlier != later for earlier, later in pairwise(column.cells))
        is_in_stretches = changes < len(column.distinct) <= max(len(column.cells) / 2, 2)
        is_status = any(words.STATUS.are_in(label) for label in labels) or set(labels) <= STATUS_LETTERS
        spellings = set(map(plain, labels))
        may_be_names = 1 < len(spellings) <= MOST_NAMES_IN_RUNS and not is_status and not all(map(is_weekday, labels))
        is_named_once = sum(bool(cell.strip()) for cell in column.cells) == len(column.distinct) < len(column.cells) / 4
        if may_be_names and is_named_once and column.cells[0].strip():
            cause = Message("cause.column_may_name_meters", column=column.shown, labels=list(map(repr, labels[:3])))
            raise Refusal(cause, Message("remedy.id_on_every_row"), [table.ignoring(column)])
        if may_be_names and is_always_filled and is_in_stretches:
            cause = Message("cause.column_may_name_meters", column=column.shown, labels=list(map(repr, labels[:3])))
            are_codes = all(CODE.fullmatch(label) and not ROUND_NUMBER.fullmatch(label) for label in labels)
            if are_codes and not has_other_id and not unit_in(column.header):
                raise Refusal(cause, Message("remedy.confirm_id_column"), id_column=column.setting)
            choices: Choices = [{"id_column": column.setting}, table.ignoring(column)]
            raise Refusal(cause, Message("remedy.choose_column_meaning"), choices)
