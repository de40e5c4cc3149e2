"""Find the transformer ratios by which a row's values are to be multiplied."""

import re

from lp_pipeline.ingest.columns import vocabulary as words
from lp_pipeline.ingest.columns.profile import Column
from lp_pipeline.ingest.columns.table import Table
from lp_pipeline.ingest.numbers import FRACTION
from lp_pipeline.ingest.problems import Choices, Refusal, shown
from lp_pipeline.ingest.quantities import unit_in
from lp_pipeline.messages import Message

# Ratios are round: 40, 150, 1250, 12000.
ROUND_RATIO = re.compile(r"([1-9]\d?0*|[1-9](?:25|75)0*|[1-9][,.]000|[1-9]\d[05]0+)(?:[.,]0+)?")
LEAST_DOUBTFUL_RATIO = 4  # smaller numbers are mostly codes
SECONDARY_RATING = re.compile(r"(?i)[/:]\s*(?:1|5|100|110|115|120|0[.,]11?)\s*(?:a|k?v)?$")
NUMBER_IN_TITLE = re.compile(r"[:=\s]\s*(\d+(?:\.\d+)?)(?:/(\d*[1-9]\d*))?(?![\d/.:-])")


def named_ratio_columns(table: Table) -> list[Column]:
    """Those that settings list; or a multiplier; or else a current and a voltage transformer's ratios."""
    if table.source.multiplier_columns is not None or table.source.multiplier:
        return table.all_named("multiplier_columns")
    if multiplier := table.find(words.MULTIPLIER_NAMES):
        return [multiplier]
    return [column for names in words.TRANSFORMER_NAMES if (column := table.find(names))]


def _stays_with_meter(column: Column, meter: Column | None) -> bool:
    """Whether a column keeps its value from one of a meter's rows to the next, but for a change of transformer."""
    meters = meter.cells if meter else [""] * len(column.cells)
    pairs = set(zip(meters, column.cells, strict=True))
    return len(pairs) <= len(set(meters)) + len(column.cells) // 20


def _is_rating(table: Table, column: Column) -> bool:
    """Whether its cells are written as 200/5 or 10kV/100V."""
    if not all(map(FRACTION.fullmatch, column.distinct[:1])):
        return False
    labels = table.labels(column)
    return any(FRACTION.fullmatch(label) and SECONDARY_RATING.search(label) for label in labels)


def _could_be_ratio(table: Table, column: Column, meter: Column | None) -> bool:
    is_other_quantity = words.flow_of(column.header) is words.Flow.OTHER_QUANTITY
    is_power_factor = is_other_quantity and words.LOAD.are_in(column.header)
    if not column.distinct or is_power_factor or unit_in(column.header) or not _stays_with_meter(column, meter):
        return False
    if _is_rating(table, column):
        return True
    is_named_ratio = words.RATIO.are_in(column.header)
    is_explained = is_other_quantity or words.DESCRIPTIVE.are_in(column.header) or words.STATUS.are_in(column.header)
    if not column.distinct[0][0].isdecimal() or (is_explained and not is_named_ratio):
        return False
    labels = table.labels(column)
    ratios = [float(re.sub(r"[.,]", "", found[1])) for label in labels if (found := ROUND_RATIO.fullmatch(label))]
    if len(ratios) >= 0.9 * len(labels):
        return max(ratios) > 1 if is_named_ratio else max(ratios) >= LEAST_DOUBTFUL_RATIO
    return is_named_ratio and column.is_measurement and not is_other_quantity


def _is_surely_ratio(table: Table, column: Column) -> bool:
    return _is_rating(table, column) or (words.RATIO.are_in(column.header) and not column.is_measurement)


def _check_titles(table: Table) -> None:
    """Ask about a ratio above the header, as in ``Multiplier: 40``. It may or may not have been applied."""
    for row in table.title_rows:
        title = " ".join(row).replace("：", ":").strip()
        found = NUMBER_IN_TITLE.findall(title) if words.RATIO.are_in(title) else []
        ratios = [float(top) / float(bottom or 1) for top, bottom in found]
        if any(ratio > 1 for ratio in ratios):
            choices: Choices = [{"multiplier": ratios[-1]}, {"multiplier_columns": []}]
            raise Refusal(Message("cause.ratio_in_title", title=shown(title)), Message("remedy.choose_ratio"), choices)


def check_no_other_ratios(table: Table, ratios: list[Column], columns: list[Column], meter: Column | None) -> None:
    """Ask about unexplained columns that look like ratios. The answer is suggested only if nothing else fits them."""
    is_settled = table.source.multiplier_columns is not None or table.source.multiplier
    if is_settled or table.find(words.MULTIPLIER_NAMES):
        return
    suspects = [column for column in columns if _could_be_ratio(table, column, meter)]
    if not suspects:
        if not ratios:
            _check_titles(table)
        return
    cause = Message("cause.may_be_ratios", names=[column.shown for column in suspects])
    factors = sorted([*ratios, *suspects], key=lambda column: column.position)
    settings = [column.setting for column in factors]
    # A third column may be the product of the other two.
    if len(factors) <= 2 and all(_is_surely_ratio(table, column) for column in suspects):
        raise Refusal(cause, Message("remedy.confirm_ratios"), multiplier_columns=settings)
    singly = [[setting] for setting in settings] if len(settings) > 1 else []
    choices = [{"multiplier_columns": names} for names in (settings, *singly)]
    raise Refusal(cause, Message("remedy.choose_ratio"), [*choices, table.ignoring(*suspects)])
