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

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name

from lp_pipeline.store.columns import as_array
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


def _rows_xml(columns: list[tuple[pd.Series, bool, int]], first_row: int) -> bytes:
    """``columns`` gives the values, whether they are text, and their style. Text is never a formula or a link."""
    numbers = pa.array(first_row + np.arange(len(columns[0][0]))).cast(pa.string())
    cells = []
    for position, (values, is_text, style) in enumerate(columns):
        if is_text:
            content = _escaped(
                as_array(pa.array(values.astype("str").where(values.notna() & (values != "")))).cast(pa.string())
            )
            before, after = ' t="inlineStr"><is><t xml:space="preserve">', "</t></is></c>"
        else:
            content = pa.array(values.to_numpy(float, na_value=np.nan), from_pandas=True).cast(pa.string())
            before, after = "><v>", "</v></c>"
        # A null value makes the whole cell null, and so leaves it out.
        cell = pc.binary_join_element_wise(
            f'<c r="{xl_col_to_name(position)}', numbers, f'" s="{style}"{before}', content, after, ""
        )
        cells.append(cell.fill_null(""))
    rows = pc.binary_join_element_wise('<row r="', numbers, '">', *cells, "</row>", "")
    return pc.binary_join(pa.ListArray.from_arrays([0, len(rows)], rows), "")[0].as_buffer().to_pybytes()


def _skeleton(
    lists: list[WorkList], footer: str, created: datetime
) -> tuple[io.BytesIO, list[list[tuple[pd.Series, bool, int]]]]:
    """The workbook without its data, and each sheet's columns. A list longer than a sheet goes on in further ones."""
    content, sheets = io.BytesIO(), []
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": footer, "created": created})
        heading = book.add_format({"bold": True, "text_wrap": True, "valign": "top", "bg_color": "#DDE8F0"})
        for work in lists:
            for part, first in enumerate(range(0, max(len(work.columns[0][1]), 1), EXCEL_ROWS - 1), 1):
                sheet, columns = book.add_worksheet(work.title if part == 1 else f"{work.title} {part}"), []
                for position, (header, values, number_format) in enumerate(work.columns):
                    own, style = (
                        values.iloc[first : first + EXCEL_ROWS - 1],
                        book.add_format({"num_format": number_format}),
                    )
                    widths = (len(str(text).encode()) + 2 for text in own.iloc[:200].tolist() if number_format == TEXT)
                    sheet.set_column(position, position, min(max([14, *widths]), 70), style)
                    sheet.write_string(0, position, header, heading)
                    columns.append((own, number_format == TEXT, style))
                sheet.freeze_panes(1, 1)
                sheet.autofilter(0, 0, len(own), len(columns) - 1)
                sheet.repeat_rows(0)
                sheet.set_footer(f"&L{footer}&R&P")
                sheets.append(columns)
    return content, [
        [(values, is_text, style._get_xf_index()) for values, is_text, style in columns] for columns in sheets
    ]


def write_spreadsheet(path: Path, lists: list[WorkList], footer: str, created: datetime) -> None:
    content, sheets = _skeleton(lists, footer, created)
    with (
        replacing(path) as temporary,
        zipfile.ZipFile(content) as skeleton,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
    ):
        for name in skeleton.namelist():
            with book.open(name, "w") as member:
                xml = skeleton.read(name)
                if match := re.fullmatch(r"xl/worksheets/sheet(\d+)\.xml", name):
                    columns = sheets[int(match[1]) - 1]
                    rows, end = len(columns[0][0]), xml.index(b"</sheetData>")
                    member.write(re.sub(rb'(<dimension ref="A1:[A-Z]+)1"', rb'\g<1>%d"' % (rows + 1), xml[:end]))
                    for first in range(0, rows, BLOCK_ROWS):
                        member.write(
                            _rows_xml(
                                [
                                    (values.iloc[first : first + BLOCK_ROWS], text, style)
                                    for values, text, style in columns
                                ],
                                first + 2,
                            )
                        )
                    xml = xml[end:]
                member.write(xml)
