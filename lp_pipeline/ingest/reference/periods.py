"""Rows that are valid for a period: which are in force on a day, which overlap, and when two files differ."""

from datetime import date
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.days import ONE_DAY
from lp_pipeline.methods.slots import Mask
from lp_pipeline.store.columns import to_numpy
from lp_pipeline.store.sql import select

PERIOD = ("valid_from", "valid_to")

OVERLAPS = """
    SELECT coalesce(max(last) OVER earlier >= first OR lead(first) OVER in_order <= last, false) AS is_overlapping
    FROM (SELECT *, coalesce(valid_from, $first) AS first, coalesce(valid_to, $last) AS last FROM periods)
    WINDOW
        in_order AS (PARTITION BY id ORDER BY first, position),
        earlier AS (PARTITION BY id ORDER BY first, position ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)
    ORDER BY position
"""
# Each set of values counts +1 while the new file has it, and -1 while the old one does. A hash stands for the set.
DIFFERENCES = """
    WITH signed AS (
        SELECT md5_number(row({values})::VARCHAR) AS content, valid_from, valid_to, 1 AS sign FROM later
        UNION ALL
        SELECT md5_number(row({values})::VARCHAR), valid_from, valid_to, -1 FROM earlier
    ),
    steps AS (
        SELECT content, coalesce(valid_from, $first) AS day, sign FROM signed
        UNION ALL
        SELECT content, valid_to + 1, -sign FROM signed WHERE valid_to IS NOT NULL
    ),
    net AS (SELECT content, day, sum(sign) AS step FROM steps GROUP BY ALL HAVING step <> 0)
    SELECT DISTINCT day AS first, coalesce(lead(day) OVER by_day - 1, $last) AS last
    FROM net
    WINDOW by_day AS (PARTITION BY content ORDER BY day)
    QUALIFY sum(step) OVER by_day <> 0
    ORDER BY ALL
"""
ALL_TIME = {"first": date.min, "last": date.max}


class Span(NamedTuple):
    """Days, with both ends included. By default, all of them."""

    first: date = date.min
    last: date = date.max

    def has(self, day: date) -> bool:
        return self.first <= day <= self.last

    def within(self, other: "Span") -> "Span | None":
        """The days that the two share, if any."""
        shared = Span(max(self.first, other.first), min(self.last, other.last))
        return shared if shared.first <= shared.last else None


def joined(spans: list[Span]) -> list[Span]:
    """The same days in as few spans as possible, in order."""
    result: list[Span] = []
    for span in sorted(spans):
        if result and span.first - result[-1].last <= ONE_DAY:
            result[-1] = Span(result[-1].first, max(result[-1].last, span.last))
        else:
            result.append(span)
    return result


def outside(span: Span, others: list[Span]) -> list[Span]:
    """The days of a span that are in none of the others."""
    remaining = []
    first = span.first
    for taken in joined([shared for other in others if (shared := span.within(other))]):
        if taken.first > first:
            remaining.append(Span(first, taken.first - ONE_DAY))
        if taken.last == span.last:
            return remaining
        first = taken.last + ONE_DAY
    return [*remaining, Span(first, span.last)]


def is_dated(rows: pa.Table) -> bool:
    """Whether any row has a date. A template's two empty columns don't make a file dated."""
    return any(name in rows.column_names and rows[name].null_count < len(rows) for name in PERIOD)


def turning_days(rows: pa.Table) -> list[date]:
    """The days on which a row comes into force or has just left it, in order."""
    firsts = pc.unique(rows["valid_from"].drop_null()).to_pylist()
    lasts = pc.unique(rows["valid_to"].drop_null()).to_pylist()
    return sorted({*firsts, *(last + ONE_DAY for last in lasts)})


def in_force(rows: pa.Table, day: date) -> pa.Table:
    """The rows that cover a day."""
    has_begun = pc.less_equal(rows["valid_from"], day).fill_null(True)
    has_ended = pc.less(rows["valid_to"], day).fill_null(False)
    return rows.filter(pc.and_not(has_begun, has_ended))


def overlapping(rows: pa.Table, id_column: str) -> Mask:
    """Which rows share a day with another row of their id."""
    periods = rows.select([id_column, *PERIOD]).rename_columns(["id", *PERIOD])
    periods = periods.append_column("position", pa.array(np.arange(len(rows))))
    return to_numpy(select(OVERLAPS, ALL_TIME, periods=periods)["is_overlapping"])


def differing_days(earlier: pa.Table, later: pa.Table) -> list[Span]:
    """The days on which the two give different rows. Merely splitting a row in two changes none."""
    values = ", ".join(f'"{name}"' for name in later.column_names if name not in PERIOD)
    found = select(DIFFERENCES.format(values=values), ALL_TIME, earlier=earlier, later=later)
    return joined([Span(**row) for row in found.to_pylist()])
