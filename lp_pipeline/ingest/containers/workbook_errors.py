"""Find the cells of an xlsx file that hold errors such as ``#DIV/0!``. calamine reads them as empty."""

import html
import io
import re
import zipfile

from xlsxwriter.utility import xl_cell_to_rowcol

ATTRIBUTE = re.compile(r"""(?:\w+:)?(\w+)=(["'])(.*?)\2""")


def _tags(archive: zipfile.ZipFile, member: str, pattern: str) -> list[dict[str, str]]:
    """The attributes of each tag whose start fits a pattern."""
    text = archive.read(member).decode(errors="replace") if member in archive.namelist() else ""
    tags = re.findall(rf"<(?:\w+:)?{pattern}[^>]*>", text)
    return [{name: html.unescape(value) for name, _, value in ATTRIBUTE.findall(tag)} for tag in tags]


def error_lines(content: bytes, title: str, column: int) -> list[int]:
    """The rows, from 1, in which one column of a worksheet has an error."""
    if not content.startswith(b"PK"):
        return []
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        links = [tag.get("id") for tag in _tags(archive, "xl/workbook.xml", r"sheet\s") if tag.get("name") == title]
        relationships = _tags(archive, "xl/_rels/workbook.xml.rels", r"Relationship\s")
        targets = [tag.get("Target", "") for tag in relationships if tag.get("Id") in links]
        members = [f"xl/{target.removeprefix('/xl/')}" for target in targets]
        cells = [tag for member in members for tag in _tags(archive, member, r"""c\s[^>]*?\bt=["']e["']""")]
    addresses = (xl_cell_to_rowcol(tag["r"]) for tag in cells if re.fullmatch(r"[A-Z]{1,3}\d+", tag.get("r", "")))
    return [row + 1 for row, position in addresses if position == column]
