"""SQL that gives a day in parts the same columns and values as a day in one file. It also runs in DuckDB 1.0."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from lp_pipeline.methods.slots import SLOTS
from lp_pipeline.store.parts.encoding import MARKS, WORD_COLUMNS, mark_columns
from lp_pipeline.store.parts.folders import DRAWS_ON, PART_SUFFIX, SOURCES, STORED_IN, table_parts
from lp_pipeline.store.parts.packing import WORDS
from lp_pipeline.store.parts.window import IS_DEFERRED, TYPICAL_CURVES
from lp_pipeline.store.registry import TABLES, Table
from lp_pipeline.store.registry.schema import Column

Scan = Callable[[Sequence[Column], Path, str], str]
"""Gives a query of some columns, and ``filename``, from the files under a folder that match a pattern."""

FOLDER_NAME = r"regexp_extract(filename, '([^/\\]+)[/\\][^/\\]+$', 1)"
SOURCE_TYPES = {
    "for_day": "DATE",
    "folder": "VARCHAR",
    "day": "DATE",
    "is_workday": "BOOLEAN",
    "workday_share": "DOUBLE",
}
CURVE_TYPES = {
    "kw_whole": "FLOAT[]",
    "kw_is_borrowed": "BOOLEAN",
    "kw_slots": "UTINYINT[]",
    "kw_values": "FLOAT[]",
    "kw_decimals": "TINYINT",
    "kw_offset": "INTEGER",
    **dict.fromkeys(WORD_COLUMNS, "BIGINT"),
}


def _described(table: Table, types: dict[str, str]) -> Table:
    return replace(table, columns=tuple(Column(name, type_, "") for name, type_ in types.items()))


def head_table(table: Table) -> Table:
    """What the files in the table's own folder may have."""
    return replace(table, columns=(*table.columns, Column(STORED_IN, "VARCHAR", "")))


def part_table(table: Table) -> Table:
    """What its parts may have."""
    types: dict[str, str] = {}
    for column in table.columns:
        if column.name == "kw":
            types |= CURVE_TYPES
        elif column.name in MARKS:
            types |= zip(mark_columns(column.name), (column.type[:-2], "UTINYINT[]", column.type), strict=True)
        else:
            types[column.name] = column.type
    if TYPICAL_CURVES[0] in types:
        types[IS_DEFERRED] = "BOOLEAN"
    return _described(table, types)


def sources_table(table: Table) -> Table:
    return _described(table, SOURCE_TYPES)


def _unpacked() -> str:
    bytes_of_words = (
        f"[((kw_low_{word} >> shift) & 255) + 256 * ((kw_high_{word} >> shift) & 255) for shift in range(0, 64, 8)]"
        for word in range(WORDS)
    )
    codes = f"flatten([{', '.join(bytes_of_words)}])"
    return f"[((nullif(code, 0) - 1 + kw_offset) / 10 ** kw_decimals)::FLOAT for code in {codes}]"


def _with_exceptions(name: str, base: str, exception: str = "{}") -> str:
    value = exception.format(f"{name}_values[list_position({name}_slots, slot)]")
    return f"[CASE WHEN list_contains({name}_slots, slot) THEN {value} ELSE {base} END for slot in range({SLOTS})]"


def _decoded(column: Column) -> str:
    name = column.name
    if name == "kw":
        patched = _with_exceptions("kw", "base_kw[slot + 1]", "nullif({}, 'NaN'::FLOAT)")
        return f"CASE WHEN len(kw_slots) = 0 THEN base_kw ELSE {patched} END AS kw"
    if name in MARKS:
        return f"CASE WHEN {name}_base IS NOT NULL THEN {_with_exceptions(name, f'{name}_base')} END AS {name}"
    if name in TYPICAL_CURVES:
        return f"CASE WHEN {IS_DEFERRED} THEN window_{name} ELSE {name} END AS {name}"
    return f'"{name}"'


def _with_base(table: Table) -> str:
    own = f"CASE WHEN kw_whole IS NOT NULL THEN kw_whole ELSE {_unpacked()} END"
    lender = DRAWS_ON[table.name]
    if lender is None:
        return f"SELECT *, {own} AS base_kw FROM stored"
    return f"""
        SELECT stored.*, CASE WHEN kw_is_borrowed THEN lent.kw ELSE {own} END AS base_kw
        FROM stored
        JOIN sources USING ({STORED_IN})
        LEFT JOIN parts.{lender} AS lent
          ON lent.day = stored.day
         AND lent.{STORED_IN} = sources.folder
         AND lent.{TABLES[lender].key[0]} = stored.{table.key[0]}
    """


def _with_window_means() -> str:
    means = ", ".join(f"avg(kw[{slot + 1}])" for slot in range(SLOTS))
    weighted = "(1 - workday_share) * rest_kw[slot + 1] + workday_share * work_kw[slot + 1]"
    return f"""
        WITH by_kind AS (
            SELECT for_day, sources.{STORED_IN}, customer_id, is_workday, workday_share, [{means}] AS kw
            FROM sources JOIN parts.customer_curves AS curves
              ON curves.day = sources.day AND curves.{STORED_IN} = sources.folder
            GROUP BY for_day, sources.{STORED_IN}, customer_id, is_workday, workday_share
        ), by_customer AS (
            SELECT for_day AS day, {STORED_IN}, customer_id, workday_share,
                any_value(kw) FILTER (is_workday) AS work_kw, any_value(kw) FILTER (NOT is_workday) AS rest_kw
            FROM by_kind GROUP BY for_day, {STORED_IN}, customer_id, workday_share
        )
        SELECT stored.*, work_kw::FLOAT[] AS window_workday_kw, rest_kw::FLOAT[] AS window_rest_day_kw,
            [coalesce({weighted}, work_kw[slot + 1], rest_kw[slot + 1])::FLOAT for slot in range({SLOTS})]
                AS window_mean_day_kw
        FROM stored LEFT JOIN by_customer USING (day, {STORED_IN}, customer_id)
    """


def parts_view(table: Table, store_root: Path, scan: Scan) -> str:
    """``parts.TABLE``: the decoded rows of every folder, published or not, each with its folder's name."""
    folder = table_parts(store_root, table.name)
    stored = scan(part_table(table).columns, folder, f"*/*{PART_SUFFIX}")
    sources = scan(sources_table(table).columns, folder, f"*/{SOURCES}")
    rows = _with_base(table) if "kw" in table.schema.names else _with_window_means()
    return f"""
        CREATE VIEW parts.{table.name} AS
        WITH stored AS NOT MATERIALIZED (SELECT *, {FOLDER_NAME} AS {STORED_IN} FROM ({stored})),
            sources AS NOT MATERIALIZED (SELECT *, {FOLDER_NAME} AS {STORED_IN} FROM ({sources}))
        SELECT {", ".join(map(_decoded, table.columns))}, {STORED_IN} FROM ({rows})
    """


def whole_view(table: Table, folder: Path, scan: Scan) -> str:
    """The table itself: the days in one file, and the parts that a head names."""
    files = scan(head_table(table).columns, folder, "*.parquet")
    columns = ", ".join(f'"{column.name}"' for column in table.columns)
    return f"""
        CREATE VIEW {table.name} AS
        SELECT {columns} FROM ({files}) WHERE {STORED_IN} IS NULL
        UNION ALL
        SELECT {columns} FROM parts.{table.name} SEMI JOIN ({files}) AS heads USING (day, {STORED_IN})
    """
