"""Excel 2003's XML workbooks, which web systems also save as ``.xls``."""

import re
from dataclasses import replace

from lp_pipeline.ingest import limits
from lp_pipeline.ingest.containers.sheet import RowsSheet, Sheet
from lp_pipeline.ingest.containers.xml import Element, XmlSheet
from lp_pipeline.ingest.problems import Refusal
from lp_pipeline.messages import Message

WORKBOOK_MARK = re.compile(rb"<(?:\w+:)?Workbook[\s>]")


def _attribute(element: Element, name: str) -> str:
    return next((value for key, value in element.attributes.items() if key.rpartition(":")[2] == name), "")


def _count(element: Element, name: str) -> int:
    text = _attribute(element, name)
    return min(int(text[:9]), limits.MAX_COLUMNS + 1) if text.isdecimal() else 0


def xml_workbook_sheets(document: XmlSheet) -> list[Sheet]:
    """The worksheets that hold any rows. Empty cells are left out of the file, and the next cell gives its column."""
    sheets: list[Sheet] = []
    rows: list[list[str]] = []
    row: list[str] = []
    text = ""
    is_hidden = False
    width = 0
    cell_count = 0
    for element in document.elements():
        if element.name == "Data" and element.parent == "Cell":
            text = element.text
        elif element.name == "Cell":
            row += [""] * (_count(element, "Index") - 1 - len(row))
            row += [text] + [""] * _count(element, "MergeAcross")
            text = ""
            limits.check_columns(len(row))
        elif element.name == "Row":
            rows.append(row)
            row = []
            width = max(width, len(rows[-1]))
            _check_size(cell_count + width * len(rows))
        elif element.name == "Visible":
            is_hidden = element.text != "SheetVisible"
        elif element.name == "Worksheet":
            cell_count += width * len(rows)
            if width:
                origin = replace(document.origin, title=_attribute(element, "Name"))
                padded = [cells + [""] * (width - len(cells)) for cells in rows]
                sheets.append(RowsSheet(padded, origin, Message("file_format.workbook"), is_hidden))
            rows = []
            width = 0
            is_hidden = False
    return sheets


def _check_size(cell_count: int) -> None:
    if cell_count > limits.MAX_PAGE_CELLS:
        raise Refusal(Message("cause.page_too_large", limit=limits.MAX_PAGE_CELLS), Message("remedy.export_csv"))
