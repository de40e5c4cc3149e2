"""Excel workbooks, through calamine."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum

from lp_pipeline.ingest import limits
from lp_pipeline.ingest.containers.sheet import Block, Request, Sheet, block_from_rows
from lp_pipeline.ingest.problems import Refusal
from lp_pipeline.messages import Message

BLOCK_CELLS = 2_000_000
EXACT_DIGITS_BELOW = 1e15  # Excel keeps 15 digits of a number


def _cell_text(cell: object) -> str:
    """A cell as text that reads back as the same value."""
    if isinstance(cell, float):
        if abs(cell) >= EXACT_DIGITS_BELOW:
            return f"{cell:.14E}"
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if isinstance(cell, timedelta):
        minutes = round(cell.total_seconds() / 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}"
    return cell.isoformat() if isinstance(cell, datetime | date | time) else str(cell)


class WorkbookSheet(Sheet):
    """One worksheet. Its cells are turned into text, so that they are read by the same rules as a CSV file's."""

    format = Message("file_format.workbook")

    def __init__(self, sheet: CalamineSheet, name: Message, stem: str) -> None:
        self._sheet = sheet
        self.name = name
        self.stem = stem
        limits.check_columns(sheet.total_width)
        first_rows = sheet.to_python(skip_empty_area=False, nrows=limits.PREVIEW_ROWS)
        self.preview = [[_cell_text(cell) for cell in row] for row in first_rows]

    def blocks(self, request: Request) -> Iterator[Block]:
        rows = self._sheet.to_python(skip_empty_area=False)
        # An id or date in cells merged down a column belongs to each of those rows.
        for (top, left), (bottom, _) in self._sheet.merged_cell_ranges or ():
            if top >= request.first_row and left in request.text_columns:
                for row in rows[top + 1 : bottom + 1]:
                    row[left] = rows[top][left]
        size = BLOCK_CELLS // request.width + 1
        for start in range(request.first_row, len(rows), size):
            numbered = enumerate(rows[start : start + size], start + 1)
            texts = ((line, [_cell_text(cell) for cell in row[: request.width]]) for line, row in numbered)
            yield block_from_rows(texts, request)


def _column_number(letters: bytes) -> int:
    """1 for column A, 27 for AA."""
    number = 0
    for letter in letters:
        number = number * 26 + letter - ord("A") + 1
    return number


def _check_size(content: bytes) -> None:
    """Refuse an xlsx file that would take too much memory. calamine allocates every cell up to a sheet's last."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.check_unpacked(unpacked, len(content), limits.MAX_WORKBOOK_BYTES)
        for name in archive.namelist():
            with archive.open(name) as member:
                corner = re.search(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"', member.read(4096))
            if corner and _column_number(corner[1]) * int(corner[2]) > limits.MAX_SHEET_CELLS:
                last_cell = (corner[1] + corner[2]).decode()
                raise Refusal(
                    Message("cause.sheet_too_large", cell=last_cell, limit=limits.MAX_SHEET_CELLS),
                    Message("remedy.delete_stray_cells"),
                )


def _sheet_name(member: str, title: str) -> Message:
    """``member`` is the workbook's name within an archive, or empty."""
    if member:
        return Message("sheet.in_archive", member=member.lstrip(), title=title.rstrip())
    return Message("sheet.named", title=title.rstrip())


def workbook_sheets(content: bytes, name: str, stem: str) -> list[Sheet]:
    """The sheets that hold any cells."""
    try:
        if content.startswith(b"PK"):
            _check_size(content)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        titles = [sheet.name for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        sheets = [workbook.get_sheet_by_name(title) for title in titles]
    except (KeyboardInterrupt, SystemExit, Refusal):
        raise
    except BaseException as error:  # a panic in calamine's Rust code is not an Exception
        raise Refusal(
            Message("cause.workbook_unreadable", error=error), Message("remedy.save_without_password")
        ) from None
    return [WorkbookSheet(sheet, _sheet_name(name, sheet.name), stem) for sheet in sheets if sheet.height]
