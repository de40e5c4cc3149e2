"""Limits far above real use. Past them a file is refused before it can exhaust time or memory."""

from lp_pipeline.ingest.problems import Refusal
from lp_pipeline.messages import Message

MAX_LINE_BYTES = 4 << 20
MAX_COLUMNS = 20_000
MAX_UNPACKED_BYTES = 200 << 30
MAX_PACKING_RATIO = 200
RATIO_FREE_BYTES = 128 << 20
MAX_WORKBOOK_BYTES = 2 << 30
MAX_SHEET_CELLS = 120_000_000
SPARSE_SHEET_CELLS = 4_000_000  # the most that a nearly empty sheet may span
MAX_CELLS_PER_FILLED = 20
MAX_PAGE_CELLS = 20_000_000
HEADER_SEARCH_ROWS = 50
PREVIEW_ROWS = HEADER_SEARCH_ROWS + 10  # a header is judged by the rows below it too


def check_columns(count: int) -> None:
    """Refuse a sheet with too many columns."""
    if count > MAX_COLUMNS:
        raise Refusal(
            Message("cause.too_many_columns", columns=count, limit=MAX_COLUMNS), Message("remedy.row_per_meter_and_day")
        )


def most_unpacked_bytes(packed_bytes: int, most_bytes: int) -> int:
    """The most that a file of this size may unpack to. Small files may have any compression ratio."""
    return min(most_bytes, max(RATIO_FREE_BYTES, MAX_PACKING_RATIO * packed_bytes))


def check_unpacked(unpacked_bytes: int, packed_bytes: int, most_bytes: int = MAX_UNPACKED_BYTES) -> None:
    """Refuse a compressed file that unpacks to too much."""
    limit = most_unpacked_bytes(packed_bytes, most_bytes)
    if unpacked_bytes > limit:
        raise Refusal(Message("cause.unpacks_too_large", limit_mib=limit >> 20), Message("remedy.plain_csv_or_parts"))
