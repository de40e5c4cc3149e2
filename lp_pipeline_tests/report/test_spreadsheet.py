from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import xlsxwriter
from python_calamine import CalamineWorkbook

from lp_pipeline.report import spreadsheet

TEXTS = ["0012", " <b>A&B</b> ", "=1+1", "电表\n2", "bell\x07", "_x0041_", None, "https://127.0.0.1"]
NUMBERS = [0.1, -1234567.891, 1e-12, 3e20, 0, np.nan, 7, 1 / 3]


def test_each_column_has_its_own_format_where_neighbours_share_one(tmp_path):
    formats = ["0", "0", "0.000", "General", "0"]
    columns = [(f"c{number}", pd.Series([1.5]), code) for number, code in enumerate(formats)]
    lists = [spreadsheet.WorkList("List", columns)]
    spreadsheet.write_spreadsheet(tmp_path / "list.xlsx", lists, "", datetime(2025, 1, 1))
    assert [cell.number_format for cell in openpyxl.load_workbook(tmp_path / "list.xlsx")["List"][2]] == formats


def test_spliced_rows_read_the_same_as_xlsxwriters_own(tmp_path, monkeypatch):
    monkeypatch.setattr(spreadsheet, "BLOCK_ROWS", 3)
    columns = [("id", pd.Series(TEXTS), spreadsheet.TEXT), ("kW", pd.Series(NUMBERS), "0.00")]
    spreadsheet.write_spreadsheet(
        tmp_path / "ours.xlsx", [spreadsheet.WorkList("List", columns)], "", datetime(2025, 1, 1)
    )
    with xlsxwriter.Workbook(
        tmp_path / "reference.xlsx", {"strings_to_formulas": False, "strings_to_urls": False}
    ) as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["id", *TEXTS])
        sheet.write_column(0, 1, ["kW", *(None if np.isnan(number) else number for number in NUMBERS)])
    ours, reference = (
        CalamineWorkbook.from_path(tmp_path / f"{name}.xlsx").get_sheet_by_index(0).to_python()
        for name in ("ours", "reference")
    )
    assert ours == reference
    sheet = openpyxl.load_workbook(tmp_path / "ours.xlsx", read_only=True)["List"]
    assert (sheet.max_row, sheet["A2"].number_format, sheet["B2"].number_format) == (9, "@", "0.00")
