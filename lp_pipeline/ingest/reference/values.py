"""Read one column of a reference file."""

import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.ingest.cells import PADDING, code, distinct, plain
from lp_pipeline.ingest.containers.sheet import MISSING_WORDS
from lp_pipeline.ingest.conventions import Conventions
from lp_pipeline.ingest.numbers import parse_numbers
from lp_pipeline.ingest.problems import Refusal, shown
from lp_pipeline.ingest.quantities import UNITS, unit_in
from lp_pipeline.ingest.reference.specs import Field
from lp_pipeline.ingest.row_filter import RowFilter
from lp_pipeline.ingest.times import clock_of, split_timestamp
from lp_pipeline.messages import Message
from lp_pipeline.store.columns import to_numpy

ARROW_TYPES = {
    **dict.fromkeys(("id", "text", "category"), pa.string()),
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
}
YES_NO = {
    **dict.fromkeys("1 true t yes y 是 接受 同意 属实 工作日 已签约".split(), True),
    **dict.fromkeys("0 false f no n 否 拒绝 不同意 不属实 休息日 节假日 未签约".split(), False),
}
PHASE_COUNTS = {"1": 1, "single": 1, "单相": 1, "2": 2, "3": 3, "three": 3, "三相": 3, "三相四线": 3, "三相三线": 3}
EXPECTED = {
    "category": Message("cell.not_category"),
    "yes_no": Message("cell.not_yes_or_no"),
    "phases": Message("cell.not_one_to_three"),
    "date": Message("cell.not_date"),
    "clock": Message("cell.not_time_of_day"),
}
CELL_UNITS = {"_kw": r"\s*(?:kw|kva|千瓦)$", "_kwh": r"\s*(?:kwh|千瓦时|度)$", "_c": r"\s*(?:°\s*c?|c|度)$"}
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


def read_field(
    field: Field, column: int, cells: pa.ChunkedArray, header: str, rows: RowFilter, conventions: Conventions
) -> pa.Array:
    """The column's values, with null where a cell is empty. Rows with a bad cell drop out of ``rows``."""
    if field.kind == "id":
        ids, positions = rows.ids(column)
        return ids.take(positions)
    if field.kind == "number":
        values, bad = _numbers(field, cells, header, conventions)
        rows.reject(bad, column, _number_fault(*field.bounds))
    else:
        texts, positions = distinct(cells)
        texts = pc.utf8_trim(texts, PADDING)
        is_empty = pc.is_in(pc.utf8_lower(texts), pa.array([""] if field.kind == "text" else MISSING_WORDS))
        texts = pc.if_else(is_empty, None, texts)
        if field.kind == "text":
            return texts.take(positions)
        parsers: dict[str, Callable[[str], object]] = {
            "category": _category,
            "yes_no": lambda cell: YES_NO.get(code(cell)),
            "phases": lambda cell: PHASE_COUNTS.get(code(cell)),
            "date": conventions.times.day,
            "clock": _minute,
        }
        parsed = pa.array([cell and parsers[field.kind](cell) for cell in texts.to_pylist()], ARROW_TYPES[field.kind])
        rows.reject(to_numpy(pc.and_not(parsed.is_null(), is_empty))[positions], column, EXPECTED[field.kind])
        values = parsed.take(positions)
    if field.need == "value":
        rows.reject(to_numpy(values.is_null()), column, Message("cell.empty"))
    return values
