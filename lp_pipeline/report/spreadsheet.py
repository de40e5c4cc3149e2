"""Write tables as an xlsx file.

XlsxWriter makes the workbook, with its formats and headers. It takes half a minute over a province's three
million cells, so the data rows are formatted by Arrow, a column at a time, and spliced into its sheets.
"""

import io
import re
import zipfile
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xlsxwriter
from xlsxwriter.format import Format
from xlsxwriter.utility import xl_col_to_name

from lp_pipeline.store.columns import text_array
from lp_pipeline.store.files import replacing

EXCEL_ROWS = 1_048_576
BLOCK_ROWS = 20_000
TEXT = "@"
NEEDS_ESCAPE = r"[\x00-\x08\x0b-\x1f]|_x[0-9A-Fa-f]{4}_"


@dataclass(frozen=True)
class WorkList:
    title: str
    columns: list[tuple[str, pd.Series, str]]
    """Each column's header, values and number format."""


class _Column(NamedTuple):
    """The cells of one column of one sheet."""

    values: pd.Series
    is_text: bool
    style: Format


def _escaped(texts: pa.Array) -> pa.Array:
    if pc.any(pc.match_substring_regex(texts, NEEDS_ESCAPE)).as_py():
        cells = (
            text and re.sub(NEEDS_ESCAPE, lambda m: f"_x{ord(m[0][0]):04X}_{m[0][1:]}", text)
            for text in texts.to_pylist()
        )
        texts = pa.array(cells, pa.string())
    for character, entity in (("&", "&amp;"), ("<", "&lt;"), (">", "&gt;")):
        texts = pc.replace_substring(texts, character, entity)
    return texts


def _rows_xml(columns: list[_Column], block: slice) -> bytes:
    """Some rows of data, placed below the header. Text is never a formula or a link."""
    numbers = pa.array(np.arange(len(columns[0].values))[block] + 2).cast(pa.string())
    cells = []
    for position, column in enumerate(columns):
        values = column.values.iloc[block]
        if column.is_text:
            content = _escaped(text_array(values.astype("str").where(values.notna() & (values != ""))))
            before, after = ' t="inlineStr"><is><t xml:space="preserve">', "</t></is></c>"
        else:
            content = pa.array(values.to_numpy(float, na_value=np.nan), from_pandas=True).cast(pa.string())
            before, after = "><v>", "</v></c>"
        opening = f'<c r="{xl_col_to_name(position)}', numbers, f'" s="{column.style._get_xf_index()}"{before}'
        # A null value makes the whole cell null, and so leaves it out.
        cells.append(pc.binary_join_element_wise(*opening, content, after, "").fill_null(""))
    rows = pc.binary_join_element_wise('<row r="', numbers, '">', *cells, "</row>", "")
    return pc.binary_join(pa.ListArray.from_arrays([0, len(rows)], rows), "")[0].as_buffer().to_pybytes()


def _add_sheet(book: xlsxwriter.Workbook, title: str, work: WorkList, rows: slice, footer: str) -> list[_Column]:
    """A sheet with all but its data."""
    sheet, columns = book.add_worksheet(title), []
    heading = book.add_format({"bold": True, "text_wrap": True, "valign": "top", "bg_color": "#DDE8F0"})
    for position, (header, values, number_format) in enumerate(work.columns):
        column = _Column(values.iloc[rows], number_format == TEXT, book.add_format({"num_format": number_format}))
        widths = (len(str(text).encode()) + 2 for text in column.values.iloc[:200].tolist() if column.is_text)
        sheet.set_column(position, position, min(max([14, *widths]), 70), column.style)
        sheet.write_string(0, position, header, heading)
        columns.append(column)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(columns[0].values), len(columns) - 1)
    sheet.repeat_rows(0)
    sheet.set_footer(f"&L{footer}&R&P")
    return columns


def _write_sheet(member: IO[bytes], empty_sheet: bytes, columns: list[_Column]) -> None:
    rows, end = len(columns[0].values), empty_sheet.index(b"</sheetData>")
    member.write(re.sub(rb'(<dimension ref="A1:[A-Z]+)1"', rb'\g<1>%d"' % (rows + 1), empty_sheet[:end]))
    for first in range(0, rows, BLOCK_ROWS):
        member.write(_rows_xml(columns, slice(first, first + BLOCK_ROWS)))
    member.write(empty_sheet[end:])


def write_spreadsheet(path: Path, lists: list[WorkList], footer: str, created: datetime) -> None:
    """A list longer than a sheet goes on in further ones."""
    content, sheets, most_rows = io.BytesIO(), {}, EXCEL_ROWS - 1
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": footer, "created": created})
        for work in lists:
            for part, first in enumerate(range(0, max(len(work.columns[0][1]), 1), most_rows), 1):
                title = work.title if part == 1 else f"{work.title} {part}"
                columns = _add_sheet(book, title, work, slice(first, first + most_rows), footer)
                sheets[f"xl/worksheets/sheet{len(book.worksheets())}.xml"] = columns
    with (
        replacing(path) as temporary,
        zipfile.ZipFile(content) as skeleton,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as filled,
    ):
        for name in skeleton.namelist():
            with filled.open(name, "w") as member:
                if name in sheets:
                    _write_sheet(member, skeleton.read(name), sheets[name])
                else:
                    member.write(skeleton.read(name))
