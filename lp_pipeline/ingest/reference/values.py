"""Read one column of a reference file."""

import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.ingest.cells import PADDING, code, distinct, plain
from lp_pipeline.ingest.containers.sheet import MISSING_WORDS
from lp_pipeline.ingest.conventions import Conventions
from lp_pipeline.ingest.numbers import parse_numbers, parse_ratios
from lp_pipeline.ingest.problems import Refusal, shown
from lp_pipeline.ingest.quantities import UNITS, unit_in
from lp_pipeline.ingest.reference.specs import MULTIPLIER, VALID_FROM, VALID_TO, Field
from lp_pipeline.ingest.row_filter import RowFilter
from lp_pipeline.ingest.times import clock_of, split_timestamp
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import Mask
from lp_pipeline.store.columns import ArrowColumn, to_numpy

UNREAD = "unread"
"""The column of a parsed file that names a row's bad cells, each between spaces. Null for a good row."""
WHOLE_ROW = " valid_from valid_to row "
"""In that column, a row of which only the key is known. Like one with a bad period, it can't be placed."""
ARROW_TYPES = {
    **dict.fromkeys(("id", "text", "category", "verdict"), pa.string()),
    **dict.fromkeys(("clock", "phases"), pa.int32()),
    "number": pa.float64(),
    "date": pa.date32(),
    "yes_no": pa.bool_(),
}
# In this order, since 居民充电桩 is a charger and 一般工商业 is not industry.
CATEGORY_PATTERNS = {
    "charger": r"^(?:ev|home)?chargers?$|^ev$|充电",
    "commercial": r"^(?:commercial|commerce|business)$|商业|非居民|非工业",
    "industrial": r"^(?:industrial|industry)$|工业",
    "residential": r"^(?:residential|household|domestic|home)$|居民|住宅",
    "agricultural": r"^(?:agricultural|agriculture|farm|farms|farming)$|农业|农用|农排|排灌",
}
YES_NO = {
    **dict.fromkeys("1 true t yes y 是 接受 同意 属实 工作日 已签约".split(), True),
    **dict.fromkeys("0 false f no n 否 拒绝 不同意 不属实 休息日 节假日 未签约".split(), False),
}
VERDICTS = {"genuine": "genuine", "属实": "genuine", "正常": "genuine", "faulty": "faulty", "故障": "faulty"}
PHASE_COUNTS = {"1": 1, "single": 1, "单相": 1, "2": 2, "3": 3, "three": 3, "三相": 3, "三相四线": 3, "三相三线": 3}
EXPECTED = {
    "category": Message("cell.not_category"),
    "yes_no": Message("cell.not_yes_or_no"),
    "verdict": Message("cell.not_verdict"),
    "phases": Message("cell.not_one_to_three"),
    "date": Message("cell.not_date"),
    "clock": Message("cell.not_time_of_day"),
}
CELL_UNITS = {"_kw": r"\s*(?:kw|kva|千瓦)$", "_kwh": r"\s*(?:kwh|千瓦时|度)$", "_c": r"\s*(?:°\s*c?|c|度)$"}
# How billing systems write a period's open end.
OPEN_ENDS = {
    VALID_FROM: r"^(?:1900|1899|0001|0000)\D?\d|\D(?:1900|1899|0001)\b",
    VALID_TO: r"^9999\D?\d|\D9999\b|^(?:2958465|长期|永久|至今)$",
}
SPREADSHEET_ERROR = r"^\s*#(?:N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!|CALC!|#+)\s*$"
MONEY = r"^[¥$€£]\s*|\s*(?:[¥$€£元]|元/kwh|cny|rmb)$"


def _category(cell: str) -> str | None:
    return next((name for name, pattern in CATEGORY_PATTERNS.items() if re.search(pattern, plain(cell))), None)


def _minute(cell: str) -> int | None:
    """A local time of day in minutes after midnight. None if the cell has none, or has a UTC offset."""
    clock = clock_of(cell) or split_timestamp(cell)[1]
    return round(clock.seconds / 60) if clock and clock.offset is None else None


def _header_scale(field: Field, header: str) -> float:
    """What a header's unit, as in ``contract (MW)`` or ``年产值(万元)``, multiplies its values by."""
    if field.name == "temp_max_c" and re.search(r"°\s*f|℉|\(f\)", header.lower()):
        raise Refusal(Message("cause.fahrenheit", column=shown(header)), Message("remedy.convert_to_celsius"))
    if field.name.endswith(("_kw", "_kwh")):
        return (unit_in(header) or UNITS["kW"]).scale
    return 1e4 if "万元" in header else 1.0


def _numbers(
    field: Field, cells: pa.ChunkedArray, header: str, conventions: Conventions
) -> tuple[pa.Array, np.ndarray]:
    """The values in the field's own unit, and which cells are unreadable or out of bounds. -9999 means missing."""
    unit = next((pattern for suffix, pattern in CELL_UNITS.items() if field.name.endswith(suffix)), MONEY)
    if field == MULTIPLIER:
        values, unreadable = parse_ratios(cells, conventions.decimal)
    else:
        values, unreadable = parse_numbers(cells, conventions.decimal, unit)
    values = np.where(values == -9999, np.nan, values * _header_scale(field, header))
    low, high = field.bounds
    return pa.array(values, from_pandas=True), unreadable | (values < low) | (values > high)


def _number_fault(low: float, high: float) -> Message:
    """What to say of a cell that is not a number within these bounds."""
    if np.isinf(low):
        return Message("cell.not_number")
    if np.isinf(high):
        return Message("cell.not_positive") if low > 0 else Message("cell.not_zero_or_more")
    return Message("cell.not_in_range", low=low, high=high)


def _parsed(field: Field, cells: pa.ChunkedArray, conventions: Conventions) -> tuple[pa.Array, Mask]:
    """The values of a column that holds no numbers or ids, and which cells are unreadable."""
    texts, positions = distinct(cells)
    texts = pc.utf8_trim(texts, PADDING)
    is_empty = pc.is_in(pc.utf8_lower(texts), pa.array([""] if field.kind == "text" else MISSING_WORDS))
    if field in OPEN_ENDS:
        is_empty = pc.or_(is_empty, pc.match_substring_regex(texts, OPEN_ENDS[field]))
    texts = pc.if_else(is_empty, None, texts)
    if field.kind == "text":
        return texts.take(positions), np.zeros(len(cells), dtype=bool)
    parsers: dict[str, Callable[[str], object]] = {
        "category": _category,
        "yes_no": lambda cell: YES_NO.get(code(cell)),
        "verdict": lambda cell: VERDICTS.get(code(cell)),
        "phases": lambda cell: PHASE_COUNTS.get(code(cell)),
        "date": conventions.times.day,
        "clock": _minute,
    }
    parsed = pa.array([cell and parsers[field.kind](cell) for cell in texts.to_pylist()], ARROW_TYPES[field.kind])
    return parsed.take(positions), to_numpy(pc.and_not(parsed.is_null(), is_empty))[positions]


def _shows_an_error(cells: pa.ChunkedArray) -> Mask:
    """A spreadsheet's ``#N/A`` or ``#DIV/0!``. It would otherwise pass for a name, or for no multiplier."""
    texts, positions = distinct(cells)
    return to_numpy(pc.match_substring_regex(texts, SPREADSHEET_ERROR).fill_null(False))[positions]


def with_bad_cell(unread: ArrowColumn, is_bad: Mask, name: str) -> ArrowColumn:
    """The ``UNREAD`` column, with a field's name added in some rows."""
    if not is_bad.any():
        return unread
    return pc.if_else(is_bad, pc.binary_join_element_wise(unread.fill_null(" "), f"{name} ", ""), unread)


def read_field(
    field: Field, column: int, cells: pa.ChunkedArray, header: str, rows: RowFilter, conventions: Conventions
) -> tuple[pa.Array, Mask]:
    """The column's values, and which cells are bad. Those are reported, and are null like the empty ones."""
    if field.kind == "id":
        ids, positions = rows.ids(column)
        return ids.take(positions), np.zeros(len(cells), dtype=bool)
    if field.kind == "number":
        values, is_bad = _numbers(field, cells, header, conventions)
        fault = _number_fault(*field.bounds)
    else:
        values, is_bad = _parsed(field, cells, conventions)
        fault = EXPECTED.get(field.kind, Message("cell.spreadsheet_error"))
    if field.kind == "text" or field == MULTIPLIER:
        is_bad = is_bad | _shows_an_error(cells)
    rows.reject(is_bad, column, fault, whole_row=False)
    if field.need == "value":
        is_empty = to_numpy(values.is_null()) & ~is_bad
        rows.reject(is_empty, column, Message("cell.empty"), whole_row=False)
        is_bad |= is_empty
    return pc.if_else(is_bad, None, values), is_bad
