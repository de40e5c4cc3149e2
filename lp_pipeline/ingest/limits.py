"""Limits far above real use. Past them a file is refused before it can exhaust time or memory."""

from lp_pipeline.ingest.problems import Refusal

MAX_LINE_BYTES = 4 << 20
MAX_COLUMNS = 20_000
MAX_UNPACKED_BYTES = 200 << 30
MAX_PACKING_RATIO, RATIO_FREE_BYTES = 200, 128 << 20
MAX_WORKBOOK_BYTES = 2 << 30
MAX_SHEET_CELLS = 120_000_000
HEADER_SEARCH_ROWS = 50
PREVIEW_ROWS = HEADER_SEARCH_ROWS + 10  # a header is judged by the rows below it too


def check_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise Refusal(
            f"it has {count:,} columns, and the limit is {MAX_COLUMNS:,}", "Export one row for each meter and day"
        )


def most_unpacked_bytes(packed_bytes: int, most_bytes: int) -> int:
    return min(most_bytes, max(RATIO_FREE_BYTES, MAX_PACKING_RATIO * packed_bytes))


def check_unpacked(unpacked_bytes: int, packed_bytes: int, most_bytes: int = MAX_UNPACKED_BYTES) -> None:
    limit = most_unpacked_bytes(packed_bytes, most_bytes)
    if unpacked_bytes > limit:
        raise Refusal(
            f"it unpacks to more than the limit of {limit >> 20:,} MiB for a file of its size",
            "Check that it is a meter export, and deliver it as plain CSV or in parts",
        )
