"""Find the transformer ratios by which a row's values are to be multiplied."""

import re
from itertools import permutations

import numpy as np

from lp_pipeline.ingest.cells import code
from lp_pipeline.ingest.columns import vocabulary as words
from lp_pipeline.ingest.columns.profile import Column, Content
from lp_pipeline.ingest.columns.table import Table
from lp_pipeline.ingest.numbers import FRACTION
from lp_pipeline.ingest.problems import Choices, Refusal, shown
from lp_pipeline.ingest.quantities import unit_in
from lp_pipeline.messages import Message

# A number, which may be grouped in thousands, have a half, or be marked as a factor.
RATIO_CELL = re.compile(r"(?i)[x×*]? ?(\d{1,3}[,.]\d00|\d{1,7})([.,]50?|[.,]0+)? ?[x×倍]?")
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
    return len(pairs) <= len(set(meters)) + max(len(column.cells) // 20, 1)


def _is_rating(table: Table, column: Column) -> bool:
    """Whether its cells are written as 200/5 or 10kV/100V."""
    if not all(map(FRACTION.fullmatch, column.distinct[:1])):
        return False
    labels = table.labels(column)
    return any(FRACTION.fullmatch(label) and SECONDARY_RATING.search(label) for label in labels)


def _round_ratio(cell: str) -> float | None:
    """The number in a cell, if transformers could give it: 40, 37.5, 1250 or 14400, but not 4411."""
    found = RATIO_CELL.fullmatch(cell)
    if not found or cell.startswith("0"):
        return None
    whole = int(re.sub(r"[.,]", "", found[1]))
    has_half = "5" in (found[2] or "")
    if has_half:
        return whole + 0.5 if (2 * whole + 1) % 5 == 0 and whole < 100 else None
    rest = whole  # of a product of ratings, only the 7 of 35 kV or the 11 of 11 kV is left
    for prime in (2, 3, 5):
        while rest % prime == 0:
            rest //= prime
    is_product = rest in (1, 7, 11) and (whole < 200 or whole % 5 == 0)
    return whole if is_product or len(str(whole).rstrip("0")) <= 2 else None


def _could_be_ratio(table: Table, column: Column, meter: Column | None) -> bool:
    is_other_quantity = words.flow_of(column.header) is words.Flow.OTHER_QUANTITY
    is_power_factor = is_other_quantity and words.LOAD.are_in(column.header)
    if not column.distinct or is_power_factor or unit_in(column.header) or not _stays_with_meter(column, meter):
        return False
    if _is_rating(table, column):
        return True
    is_named_ratio = words.RATIO.are_in(column.header)
    is_explained = is_other_quantity or words.is_descriptive(column.header)
    if not column.distinct[0].lstrip("xX×* ")[:1].isdecimal() or (is_explained and not is_named_ratio):
        return False
    labels = table.labels(column)
    ratios = list(filter(None, map(_round_ratio, labels)))
    if len(ratios) >= 0.9 * len(labels):
        return max(ratios) > 1 if is_named_ratio else max(ratios) >= LEAST_DOUBTFUL_RATIO
    return is_named_ratio and column.content is Content.NUMBER and not is_other_quantity


def _is_surely_ratio(table: Table, column: Column) -> bool:
    if _is_rating(table, column):
        return True
    # A transformer's two ratings, as in 200 and 5, are to be divided and not multiplied.
    may_be_winding = words.WINDING.are_in(column.header) or column.distinct == ["5"]
    is_round = all(map(_round_ratio, column.distinct)) and not column.is_measurement
    return words.RATIO.are_in(column.header) and is_round and not may_be_winding


def _product_among(factors: list[Column]) -> Column | None:
    """Of three columns, one that is named as a ratio and is the product of the other two."""
    for first, second, product in permutations(factors, 3) if len(factors) == 3 else ():
        if words.RATIO.are_in(product.header) and np.allclose(first.numbers * second.numbers, product.numbers):
            return product
    return None


def _check_multiplier_is_whole(table: Table, multiplier: Column) -> None:
    """A multiplier of 1 beside a transformer's ratio may be the meter's own, and not their product."""
    transformers = [column for names in words.TRANSFORMER_NAMES if (column := table.find(names))]
    others = [column for column in transformers if set(map(code, column.distinct)) - {"0", "1"}]
    if others and set(map(code, multiplier.distinct)) == {"1"}:
        cause = Message("cause.may_be_ratios", names=[column.shown for column in others])
        choices = [{"multiplier_columns": [column.setting for column in each]} for each in (others, [multiplier])]
        raise Refusal(cause, Message("remedy.choose_ratio"), choices)


def _check_no_exponent(table: Table, columns: list[Column]) -> None:
    """Ask about a column of powers of ten."""
    for column in columns:
        powers = set(map(code, column.distinct)) - {"0"}
        if words.EXPONENT.are_in(column.header) and powers and all(re.fullmatch(r"-?\d", power) for power in powers):
            scales: Choices = [{"multiplier": 10.0 ** int(power)} for power in powers if len(column.distinct) == 1]
            cause = Message("cause.may_be_exponent", column=column.shown)
            raise Refusal(cause, Message("remedy.choose_ratio"), [*scales, table.ignoring(column)])


def check_not_applied(table: Table, ratios: list[Column], values: Column) -> None:
    """Ask about ratios beside values that are headed as already multiplied."""
    if ratios and table.source.multiplier_columns is None and words.PRIMARY_SIDE.are_in(values.header):
        choices: Choices = [{"multiplier_columns": []}, {"multiplier_columns": [column.setting for column in ratios]}]
        raise Refusal(Message("cause.may_be_multiplied", column=values.shown), Message("remedy.choose_ratio"), choices)


def check_no_ratio_in(title_rows: list[list[str]]) -> None:
    """Ask about a ratio in a title, as in ``Multiplier: 40``. It may or may not have been applied."""
    for row in title_rows:
        title = " ".join(row).replace("：", ":").strip()
        found = NUMBER_IN_TITLE.findall(title) if words.RATIO.are_in(title) else []
        ratios = [float(top) / float(bottom or 1) for top, bottom in found]
        if any(ratio > 1 for ratio in ratios):
            choices: Choices = [{"multiplier": ratios[-1]}, {"multiplier_columns": []}]
            raise Refusal(Message("cause.ratio_in_title", title=shown(title)), Message("remedy.choose_ratio"), choices)


def check_no_other_ratios(table: Table, ratios: list[Column], columns: list[Column], meter: Column | None) -> None:
    """Ask about unexplained columns that look like ratios. The answer is suggested only if nothing else fits them."""
    is_settled = table.source.multiplier_columns is not None or table.source.multiplier
    if is_settled:
        return
    _check_no_exponent(table, columns)
    if multiplier := table.find(words.MULTIPLIER_NAMES):
        _check_multiplier_is_whole(table, multiplier)
        return
    suspects = [column for column in columns if _could_be_ratio(table, column, meter)]
    if not suspects:
        if not ratios:
            check_no_ratio_in(table.title_rows)
        return
    cause = Message("cause.may_be_ratios", names=[column.shown for column in suspects])
    factors = sorted([*ratios, *suspects], key=lambda column: column.position)
    settings = [column.setting for column in factors]
    if product := _product_among(factors):
        raise Refusal(cause, Message("remedy.confirm_ratios"), multiplier_columns=[product.setting])
    if len(factors) <= 2 and all(_is_surely_ratio(table, column) for column in suspects):
        raise Refusal(cause, Message("remedy.confirm_ratios"), multiplier_columns=settings)
    singly = [[setting] for setting in settings] if len(settings) > 1 else []
    choices = [{"multiplier_columns": names} for names in (settings, *singly)]
    raise Refusal(cause, Message("remedy.choose_ratio"), [*choices, table.ignoring(*suspects)])
