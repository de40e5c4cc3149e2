"""Refuse a workbook that would take too much memory, before it is opened.

calamine sets aside 32 bytes for every cell up to a sheet's last, empty or not. A sheet's own statement of its size
may be absent or wrong, so its cells' addresses are read instead.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import IO

from xlsxwriter.utility import xl_cell_to_rowcol, xl_rowcol_to_cell

from lp_pipeline.ingest import limits
from lp_pipeline.ingest.problems import Refusal
from lp_pipeline.messages import Message

CHUNK_BYTES = 4 << 20
TAG = rb"<(?:\w+:)?"
# A cell that closes at once has only a format, and calamine passes over it.
FILLED_CELL_ADDRESS = re.compile(TAG + rb"""c\s[^>]*?\br=["']([A-Za-z]{1,3})(\d{1,9})["'][^>]*(?<!/)>""")
ROW_NUMBER = re.compile(TAG + rb"""row\s[^>]*?\br=["'](\d{1,9})["']""")
ROW_END = re.compile(rb"</(?:\w+:)?row>")
CELL_START = re.compile(TAG + rb"c[\s/>]")
CELL_END = re.compile(rb"</(?:\w+:)?c>")


def check_extent(rows: int, columns: int, filled_cells: int) -> None:
    """Refuse a sheet that is huge, or large and nearly empty."""
    limit = min(limits.MAX_SHEET_CELLS, max(limits.SPARSE_SHEET_CELLS, limits.MAX_CELLS_PER_FILLED * filled_cells))
    if rows * columns > limit:
        last_cell = xl_rowcol_to_cell(rows - 1, columns - 1)
        raise Refusal(
            Message("cause.sheet_too_large", cell=last_cell, limit=limit), Message("remedy.delete_stray_cells")
        )


def _whole_rows(member: IO[bytes]) -> Iterator[bytes]:
    """A sheet's XML in pieces that end where a row does."""
    rest = b""
    while chunk := member.read(CHUNK_BYTES):
        text = rest + chunk
        cut = text.rfind(b"row>") + len(b"row>") if b"row>" in text else len(text)
        rest = text[cut:]
        yield text[:cut]
    yield rest


def _check_sheet(member: IO[bytes]) -> None:
    rows = 0
    columns = 0
    filled_cells = 0
    for text in _whole_rows(member):
        addresses = FILLED_CELL_ADDRESS.findall(text)
        cell_count = len(CELL_END.findall(text))
        filled_cells += cell_count
        row_numbers = {number for _, number in addresses}
        for letters in {letters for letters, _ in addresses}:
            _, column = xl_cell_to_rowcol(f"{letters.decode().upper()}1")
            columns = max(columns, column + 1)
        if cell_count > len(addresses):
            # A cell with no address follows the one before it, in its row.
            row_numbers.update(ROW_NUMBER.findall(text))
            columns = max(columns, *(len(CELL_START.findall(row)) for row in ROW_END.split(text)))
        rows = max([rows, *map(int, row_numbers)])
    check_extent(rows, columns, filled_cells)


def check_size(content: bytes) -> None:
    """Check every sheet of an xlsx file."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.check_unpacked(unpacked, len(content), limits.MAX_WORKBOOK_BYTES)
        for name in archive.namelist():
            with archive.open(name) as member:
                _check_sheet(member)
