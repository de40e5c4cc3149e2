"""Excel workbooks, through calamine."""

import io
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, time, timedelta

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from lp_pipeline.ingest import limits
from lp_pipeline.ingest.containers.sheet import EXACT_DIGITS_BELOW, Block, Origin, Request, Sheet, blocks_from_rows
from lp_pipeline.ingest.containers.workbook_errors import error_lines
from lp_pipeline.ingest.containers.workbook_size import check_extent, check_size
from lp_pipeline.ingest.problems import Refusal
from lp_pipeline.messages import Message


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

    def __init__(self, sheet: CalamineSheet, origin: Origin, is_hidden: bool, content: bytes) -> None:
        self._content = content
        self._sheet = sheet
        self.origin = origin
        self.is_hidden = is_hidden
        limits.check_columns(sheet.total_width)
        check_extent(sheet.total_height, sheet.total_width, filled_cells=sheet.height * sheet.width)
        first_rows = sheet.to_python(skip_empty_area=False, nrows=limits.PREVIEW_ROWS)
        self.preview = [[_cell_text(cell) for cell in row] for row in first_rows]

    def error_lines(self, column: int) -> list[int]:
        return error_lines(self._content, self._sheet.name, column)

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        for line, row in enumerate(self._sheet.to_python(skip_empty_area=False), 1):
            yield line, [_cell_text(cell) for cell in row]

    def blocks(self, request: Request) -> Iterator[Block]:
        rows = self._sheet.to_python(skip_empty_area=False)
        # An id or date in cells merged down a column belongs to each of those rows.
        for (top, left), (bottom, _) in self._sheet.merged_cell_ranges or ():
            if top >= request.first_row and left in request.text_columns:
                for row in rows[top + 1 : bottom + 1]:
                    row[left] = rows[top][left]
        numbered = enumerate(rows[request.first_row :], request.first_row + 1)
        texts = ((line, [_cell_text(cell) for cell in row[: request.width]]) for line, row in numbered)
        yield from blocks_from_rows(texts, request)


def workbook_sheets(content: bytes, origin: Origin) -> list[Sheet]:
    """The sheets that hold any cells."""
    try:
        if content.startswith(b"PK"):
            check_size(content)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        listed = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        hidden = {sheet.name for sheet in listed if sheet.visible != SheetVisibleEnum.Visible}
        sheets = [workbook.get_sheet_by_name(sheet.name) for sheet in listed]
    except (KeyboardInterrupt, SystemExit, Refusal):
        raise
    except BaseException as error:  # a panic in calamine's Rust code is not an Exception
        raise Refusal(
            Message("cause.workbook_unreadable", error=error), Message("remedy.save_without_password")
        ) from None
    filled = [sheet for sheet in sheets if sheet.height]
    return [WorkbookSheet(sheet, replace(origin, title=sheet.name), sheet.name in hidden, content) for sheet in filled]
