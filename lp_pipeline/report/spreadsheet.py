"""Write tables as an xlsx file.

XlsxWriter makes the workbook, with its formats and headers. It takes half a minute over a province's three
million cells, so the data rows are formatted by Arrow, a column at a time, and spliced into its sheets.
"""

import io
import re
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import IO, NamedTuple
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name

from lp_pipeline.store.columns import text_array
from lp_pipeline.store.files import replacing

EXCEL_ROWS = 1_048_576
BLOCK_ROWS = 20_000
FIRST_DATA_ROW = 2
NARROWEST_COLUMN = 14
WIDEST_COLUMN = 70
DEFAULT_STYLE_ID = "0"
TEXT = "@"
NEEDS_ESCAPE = r"[\x00-\x08\x0b-\x1f]|_x[0-9A-Fa-f]{4}_"
MAY_NEED_ESCAPE = r"[\x00-\x1f_&<>]"
TEXT_TAGS = (' t="inlineStr"><is><t xml:space="preserve">', "</t></is></c>")  # never a formula or a link
NUMBER_TAGS = ("><v>", "</v></c>")


@dataclass(frozen=True)
class WorkList:
    title: str
    columns: list[tuple[str, pd.Series, str]]
    """Each column's header, values and number format."""


class _Column(NamedTuple):
    """The cells of one column of one sheet."""

    values: pd.Series
    is_text: bool


def _escape_code(match: re.Match[str]) -> str:
    """Excel writes a control character as ``_x0007_``, and so must escape text that already looks like that."""
    found = match[0]
    return f"_x{ord(found[0]):04X}_{found[1:]}"


def _escaped(texts: pa.Array) -> pa.Array:
    if not pc.any(pc.match_substring_regex(texts, MAY_NEED_ESCAPE)).as_py():
        return texts
    if pc.any(pc.match_substring_regex(texts, NEEDS_ESCAPE)).as_py():
        cells = [text and re.sub(NEEDS_ESCAPE, _escape_code, text) for text in texts.to_pylist()]
        texts = pa.array(cells, pa.string())
    for character, entity in (("&", "&amp;"), ("<", "&lt;"), (">", "&gt;")):
        texts = pc.replace_substring(texts, character, entity)
    return texts


def _concatenated(*pieces: str | pa.Array) -> pa.Array:
    """Row by row. A null piece makes its row null."""
    return pc.binary_join_element_wise(*pieces, "")


def _contents(values: pd.Series, is_text: bool) -> pa.Array:
    """What each cell holds, as XML, or null for an empty cell."""
    if is_text:
        texts = text_array(values.astype("str").where(values.notna()))
        return _escaped(pc.if_else(pc.equal(texts, ""), None, texts))
    return pa.array(values.to_numpy(float, na_value=np.nan), from_pandas=True).cast(pa.string())


def _rows_xml(columns: list[_Column], style_ids: list[str], block: range) -> pa.Buffer:
    """Some rows of data, placed below the header."""
    row_numbers = pa.array(np.arange(block.start, block.stop) + FIRST_DATA_ROW).cast(pa.string())
    pieces = []
    for position, (column, style_id) in enumerate(zip(columns, style_ids, strict=True)):
        contents = _contents(column.values.iloc[block.start : block.stop], column.is_text)
        opening, closing = TEXT_TAGS if column.is_text else NUMBER_TAGS
        cell = [f'<c r="{xl_col_to_name(position)}', row_numbers, f'" s="{style_id}"{opening}', contents, closing]
        pieces += [_concatenated(*cell).fill_null("")] if contents.null_count else cell
    rows = _concatenated('<row r="', row_numbers, '">', *pieces, "</row>")
    as_one_list = pa.ListArray.from_arrays([0, len(rows)], rows)
    return pc.binary_join(as_one_list, "")[0].as_buffer()


def _width(column: _Column) -> int:
    """In characters, judged from the first rows. Counting bytes leaves room for Chinese, which is twice as wide."""
    sample = column.values.iloc[:200].tolist() if column.is_text else []
    longest = max((len(str(text).encode()) for text in sample), default=0)
    return min(max(longest + 2, NARROWEST_COLUMN), WIDEST_COLUMN)


def _add_sheet(book: xlsxwriter.Workbook, title: str, work: WorkList, rows: slice, footer: str) -> list[_Column]:
    """A sheet with all but its data."""
    sheet = book.add_worksheet(title)
    heading = book.add_format({"bold": True, "text_wrap": True, "valign": "top", "bg_color": "#DDE8F0"})
    columns = []
    for position, (header, values, number_format) in enumerate(work.columns):
        column = _Column(values.iloc[rows], is_text=number_format == TEXT)
        sheet.set_column(position, position, _width(column), book.add_format({"num_format": number_format}))
        sheet.write_string(0, position, header, heading)
        columns.append(column)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(columns[0].values), len(columns) - 1)
    sheet.repeat_rows(0)
    sheet.set_footer(f"&L{footer}&R&P")
    return columns


def _style_ids(empty_sheet: bytes) -> list[str]:
    """The style that XlsxWriter gave each column. One ``<col>`` element covers a run of like columns."""
    style_ids = []
    for run in ElementTree.fromstring(empty_sheet).iterfind("{*}cols/{*}col"):
        column_count = int(run.attrib["max"]) - int(run.attrib["min"]) + 1
        style_ids += [run.get("style", DEFAULT_STYLE_ID)] * column_count
    return style_ids


def _write_sheet(member: IO[bytes], empty_sheet: bytes, columns: list[_Column]) -> None:
    row_count = len(columns[0].values)
    style_ids = _style_ids(empty_sheet)
    head, end_tag, tail = empty_sheet.partition(b"</sheetData>")
    # The sheet states its extent, which so far ends at the header.
    head = re.sub(rb'(<dimension ref="A1:[A-Z]+)1"', rb'\g<1>%d"' % (row_count + 1), head)
    # Compressing a block takes as long as formatting the next.
    with ThreadPoolExecutor(1) as compressor:
        written = compressor.submit(member.write, head)
        for first in range(0, row_count, BLOCK_ROWS):
            xml = _rows_xml(columns, style_ids, range(first, min(first + BLOCK_ROWS, row_count)))
            written.result()
            written = compressor.submit(member.write, xml)
        written.result()
    member.write(end_tag + tail)


def write_spreadsheet(path: Path, lists: list[WorkList], footer: str, created: datetime) -> None:
    """A list longer than a sheet goes on in further ones."""
    content = io.BytesIO()
    sheets = {}
    most_rows = EXCEL_ROWS - 1
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": footer, "created": created})
        for work in lists:
            _, first_column, _ = work.columns[0]
            row_count = max(len(first_column), 1)  # an empty list still gets its sheet
            for part, first in enumerate(range(0, row_count, most_rows), 1):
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
