"""Results, on standard output."""

import csv
import json
import math
import sys
from collections.abc import Iterator, Sequence
from decimal import Decimal
from enum import StrEnum
from typing import Annotated, Any

import pyarrow as pa
import typer
from rich import box
from rich.console import Console
from rich.table import Table

from lp_pipeline.cli.console import printable, say, worded
from lp_pipeline.messages import Message

SHOWN_ROWS = 1000
SHOWN_ITEMS = 4
UNLIMITED_WIDTH = 10_000
FORMULA_STARTS = ("=", "+", "-", "@")

EscapeFormulasOption = Annotated[
    bool,
    typer.Option("--escape-formulas", help="In CSV, put ' before text that a spreadsheet would run as a formula."),
]


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def _shortest_floats(column: pa.Array) -> pa.Array:
    """Single precision as the shortest decimal that stands for it: 11.6, and not 11.600000381."""
    if column.type == pa.float32():
        return column.cast(pa.string()).cast(pa.float64())
    if pa.types.is_list(column.type) and column.type.value_type == pa.float32():
        return column.cast(pa.list_(pa.string())).cast(pa.list_(pa.float64()))
    return column


def _rows(table: pa.Table) -> Iterator[tuple]:
    for batch in table.to_batches(10_000):
        columns = [_shortest_floats(column).to_pylist() for column in batch.columns]
        yield from zip(*columns, strict=True)


def _jsonable(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Decimal):
        return int(value) if value.as_tuple().exponent == 0 else float(value)
    if isinstance(value, dict):
        return {key: _jsonable(item) for key, item in value.items()}
    return [_jsonable(item) for item in value] if isinstance(value, list) else value


def _json(value: Any) -> str:
    return printable(json.dumps(_jsonable(value), ensure_ascii=False, default=str))


def _cell(value: Any) -> str:
    if isinstance(value, Message):
        return worded(value)
    if isinstance(value, list):
        more = f", ... {len(value)} values" if len(value) > SHOWN_ITEMS else ""
        return f"[{', '.join(map(_cell, value[:SHOWN_ITEMS]))}{more}]"
    if isinstance(value, float):
        return f"{value:,.1f}" if abs(value) >= 1000 else f"{value:.4g}"
    return "" if value is None else printable(str(value))


def with_currency(table: pa.Table, form: Format, currency: str) -> pa.Table:
    """On a screen, the headers of money name it. Scripts get the plain names."""
    units = {"price": f"{currency}/kWh", "penalty": currency, "payment": currency} if form is Format.table else {}
    return table.rename_columns([f"{name} ({units[name]})" if name in units else name for name in table.column_names])


def print_table(
    headers: Sequence[Message | str],
    rows: Sequence[Sequence[Any]],
    title: Message | str | None = None,
    figures: Sequence[int] = (),
) -> None:
    """No cell is ever cut short: a terminal folds wide ones, and a pipe gets them whole.

    ``figures`` gives the columns whose numbers are already text, and so are aligned as numbers.
    """
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=any(headers))
    for column, header in enumerate(headers):
        is_number = column in figures or any(type(row[column]) in (int, float, Decimal) for row in rows)
        table.add_column(worded(header), justify="right" if is_number else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(_cell, row))
    width = None if sys.stdout.isatty() else UNLIMITED_WIDTH
    console = Console(markup=False, highlight=False, emoji=False, width=width)
    if title:
        console.print(f"\n{worded(title)}", style="bold")
    with console.capture() as drawn:
        console.print(table)
    print("\n".join(line.rstrip() for line in drawn.get().splitlines()))


def _print_csv(table: pa.Table, escape_formulas: bool) -> None:
    """A file or a pipe gets text exactly as it is stored, unless formulas are to be escaped."""
    is_terminal = sys.stdout.isatty()

    def written(cell: Any) -> Any:
        if isinstance(cell, list | dict | bool):
            return _json(cell)
        if not isinstance(cell, str):
            return cell
        if escape_formulas and cell.lstrip().startswith(FORMULA_STARTS):
            cell = f"'{cell}"
        return printable(cell) if is_terminal else cell

    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(written, table.column_names))
    for row in _rows(table):
        writer.writerow(map(written, row))


def _print_json(table: pa.Table) -> None:
    names = table.column_names
    # An object can't hold a key twice, so a repeated column name gets its position.
    keys = [f"{name}_{position}" if name in names[:position] else name for position, name in enumerate(names)]
    sys.stdout.write("[")
    for number, row in enumerate(_rows(table)):
        if number > 0:
            sys.stdout.write(",\n")
        sys.stdout.write(_json(dict(zip(keys, row, strict=True))))
    sys.stdout.write("]\n")


def print_rows(table: pa.Table, form: Format, escape_formulas: bool = False) -> None:
    if form is Format.csv:
        _print_csv(table, escape_formulas)
    elif form is Format.json:
        _print_json(table)
    else:
        print_table(table.column_names, list(_rows(table.slice(0, SHOWN_ROWS))))
        if len(table) > SHOWN_ROWS:
            say(Message("command.first_rows", shown=SHOWN_ROWS, total=len(table)))
