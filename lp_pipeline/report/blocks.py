"""The pieces that a page is made of. They hold plain text; the template escapes it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal, TypeAlias

import pandas as pd

from lp_pipeline.methods.slots import SLOTS, clock

CLOCK_LABELS = [clock(slot) for slot in range(SLOTS)]
NO_VALUE = "–"


def slot_labels(dates: Iterable[date]) -> list[str]:
    """A label for each slot of several days."""
    return [f"{day:%m-%d} {time}" for day in dates for time in CLOCK_LABELS]


class Figure(str):
    """A number as it is shown, which tables align to the right."""


def figure(value: Any, spec: str = ",.0f") -> Figure:
    if pd.isna(value):
        return Figure(NO_VALUE)
    text = format(value, spec)
    rounds_to_zero = not text.strip("+-0.,%")
    return Figure(text.lstrip("+-") if rounds_to_zero else text)


def amount(value: Any) -> Figure:
    """kW or kWh, with a decimal only where it matters."""
    return figure(value, ",.0f" if pd.isna(value) or value == 0 or abs(value) >= 100 else ",.1f")


def figures(values: Iterable[Any], spec: str = ",.0f") -> list[Figure]:
    return [figure(value, spec) for value in values]


def customer_labels(rows: pd.DataFrame) -> pd.Series:
    return rows.customer_id + " " + rows.name


@dataclass(frozen=True)
class Series:
    label: str
    values: Iterable[Any]
    """Numbers, or ``(low, high)`` pairs for a range."""
    style: Literal["line", "dashed", "dots", "bar", "range"] = "line"


@dataclass(frozen=True)
class Chart:
    title: str
    unit: str
    series: list[Series]
    labels: Sequence[str] = tuple(CLOCK_LABELS)
    caption: str = ""
    sideways: bool = False
    shaded: tuple[int, int] | None = None
    """The first and last position of a band behind the curves, such as an event's window."""
    x_unit: str = ""
    """If given, the series' values are ``(x, y)`` points, and ``labels`` is not used."""
    from_zero: bool = True

    def data(self) -> dict[str, Any]:
        """What ``charts.js`` draws."""
        series = [
            {"label": one.label, "style": one.style, "values": [_rounded(value) for value in one.values]}
            for one in self.series
        ]
        return {
            "labels": [] if self.x_unit else list(self.labels),
            "unit": self.unit,
            "series": series,
            "sideways": self.sideways,
            "shaded": self.shaded,
            "xUnit": self.x_unit,
            "fromZero": self.from_zero,
        }


def _rounded(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_rounded(end) for end in value]
    if value is None or math.isnan(value):
        return None
    decimals = 3 if abs(value) < 100 else 1
    return round(float(value), decimals)


@dataclass(frozen=True)
class TableBlock:
    title: str
    headers: list[str]
    rows: Sequence[Sequence[Any]]
    caption: str = ""

    @classmethod
    def of(cls, title: str, columns: dict[str, Iterable[Any]], caption: str = "") -> "TableBlock":
        """From each header's cells."""
        return cls(title, list(columns), list(zip(*columns.values(), strict=True)), caption)

    def is_figures(self, column: int) -> bool:
        return any(isinstance(row[column], Figure) for row in self.rows)


@dataclass(frozen=True)
class Row:
    """Charts or tables side by side, as many as fit."""

    items: Sequence[Chart | TableBlock]
    across: int = 2


Block: TypeAlias = str | Chart | TableBlock | Row
"""Plain text is a paragraph."""


@dataclass
class Section:
    name: str
    title: str
    blocks: list[Block] = field(default_factory=list)
    attention: list[str] = field(default_factory=list)
    """What a reader must not miss. These open the page."""
    notes: list[str] = field(default_factory=list)
    """Lesser remarks, which close the section."""

    def add(self, *blocks: Block) -> "Section":
        self.blocks.extend(blocks)
        return self
