import io
import re
import struct
import zipfile
import zlib

import pytest
import xlsxwriter

from lp_pipeline.ingest.containers import open_sheets
from lp_pipeline.ingest.containers.names import is_ignored
from lp_pipeline.ingest.problems import Refusal


def previews(tmp_path, content):
    path = tmp_path / "file"
    path.write_bytes(content)
    with open_sheets(path) as sheets:
        return {sheet.origin.stem: sheet.preview for sheet in sheets}


def zip_with_raw_name(raw_name, extra=b""):
    placeholder = "x" * len(raw_name)
    member = zipfile.ZipInfo(placeholder)
    member.extra = extra
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w") as archive:
        archive.writestr(member, "a,b\n")
    return output.getvalue().replace(placeholder.encode(), raw_name)


@pytest.mark.parametrize(
    ("stem", "encoding"),
    [("三号表", "utf-8"), ("Zähler", "utf-8"), ("Цех 1", "utf-8"), ("三号表", "gbk"), ("一楼", "gbk"), ("3楼", "gbk")],
)
def test_zip_names_with_no_stated_encoding(tmp_path, stem, encoding):
    assert list(previews(tmp_path, zip_with_raw_name(f"{stem}.csv".encode(encoding)))) == [stem]


def test_a_zip_name_in_the_unicode_field_wins(tmp_path):
    raw_name = "計器.csv".encode("cp932")
    field = struct.pack("<BL", 1, zlib.crc32(raw_name)) + "計器.csv".encode()
    extra = struct.pack("<HH", 0x7075, len(field)) + field
    assert list(previews(tmp_path, zip_with_raw_name(raw_name, extra))) == ["計器"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "gb18030", "utf-16"])
def test_html_cells_keep_their_columns(tmp_path, encoding):
    page = """<meta charset="x"><style>td {}</style><table><tr><td colspan=2>负荷曲线</td><td>z</td></table>
        <TABLE><tr><th>id<th>a<br>b<th>c<tr><td rowspan="2"><b>0012</b><td>1&nbsp;<td>&lt;2<tr><td>3<td>4</TABLE>"""
    rows = [["负荷曲线", "", "z"], ["id", "a b", "c"], ["0012", "1", "<2"], ["0012", "3", "4"]]
    assert previews(tmp_path, page.encode(encoding)) == {"file": rows}


def test_a_header_in_angle_brackets_is_not_markup(tmp_path):
    assert previews(tmp_path, b"<id>,<kw>\n1,2\n") == {"file": [["<id>", "<kw>"], ["1", "2"]]}


def workbook(far_value, edit=lambda xml: xml):
    output = io.BytesIO()
    with xlsxwriter.Workbook(output) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "meter_id")
        sheet.write("CQ1048576", far_value, book.add_format({"bold": True}))
    edited = io.BytesIO()
    with zipfile.ZipFile(output) as source, zipfile.ZipFile(edited, "w") as target:
        for name in source.namelist():
            target.writestr(name, edit(source.read(name)))
    return edited.getvalue()


@pytest.mark.parametrize(
    "edit",
    [
        lambda xml: xml,
        lambda xml: re.sub(rb"<dimension[^>]*>", b'<dimension ref="A1"/>', xml),
        lambda xml: xml.replace(b'<c r="CQ1048576"', b"<c/>" * 94 + b"<c"),
    ],
    ids=["as written", "with a false size", "without an address"],
)
def test_a_nearly_empty_sheet_with_a_far_cell_is_refused(tmp_path, edit):
    with pytest.raises(Refusal, match="CQ1048576"):
        previews(tmp_path, workbook(1, edit))


def test_a_far_cell_that_has_only_a_format_costs_nothing(tmp_path):
    assert previews(tmp_path, workbook(None)) == {"file": [["meter_id"]]}


def test_marker_files_are_ignored_and_data_is_not():
    markers = ["out/_SUCCESS", "_committed_12", "day.csv.md5", "out/_temporary/0/part-0.parquet", "day.done"]
    assert [name for name in [*markers, "_day.csv", "success.csv"] if is_ignored(name)] == markers
