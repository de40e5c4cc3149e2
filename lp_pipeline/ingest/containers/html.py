"""Tables in a web page, which is what many web systems save as ``.xls``."""

import re
from collections.abc import Iterable
from html.parser import HTMLParser

from lp_pipeline.ingest import limits
from lp_pipeline.ingest.containers.sheet import Origin, RowsSheet, Sheet
from lp_pipeline.ingest.problems import Refusal
from lp_pipeline.messages import Message

HTML_MARK = re.compile(rb"(?i)<(?:!doctype html|html|table)[\s>]")
UNSEEN_TAGS = ("script", "style", "title", "xml")
LINE_TAGS = ("p", "div", "br", "h1", "h2", "h3", "h4")
MOST_HEADINGS = 10


def is_html(start: bytes) -> bool:
    """Whether markup that begins with these bytes is a web page."""
    return bool(HTML_MARK.search(start))


def _span(attributes: list[tuple[str, str | None]], name: str) -> int:
    text = dict(attributes).get(name) or ""
    return max(int(text), 1) if text.isdecimal() and len(text) < 9 else 1


class _TableParser(HTMLParser):
    """Collects the rows of all a page's tables. A cell that spans rows is repeated in each, as an id must be."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self._cell_count = 0
        self._text: list[str] | None = None
        """The pieces of the open cell."""
        self._is_shown = True
        """False within a script or a style."""
        self._headings: list[list[str]] = [[]]
        self._row_span = 1
        self._column_span = 1
        self._carried: dict[int, tuple[int, str]] = {}
        """By column, a cell that spans rows: the count of rows at which it ends, and its text."""

    def _add(self, cells: list[str]) -> None:
        self.rows[-1] += cells
        self._cell_count += len(cells)
        limits.check_columns(len(self.rows[-1]))
        if self._cell_count > limits.MAX_PAGE_CELLS:
            raise Refusal(Message("cause.page_too_large", limit=limits.MAX_PAGE_CELLS), Message("remedy.export_csv"))

    def _add_carried_cells(self) -> None:
        while carried := self._carried.get(len(self.rows[-1])):
            last_row, text = carried
            if last_row < len(self.rows):
                return
            self._add([text])

    def _close_cell(self) -> None:
        if self._text is None:
            return
        text = " ".join("".join(self._text).split())
        self._text = None
        last_row = len(self.rows) + self._row_span - 1
        for cell in [text] + [""] * min(self._column_span - 1, limits.MAX_COLUMNS):
            self._carried[len(self.rows[-1])] = (last_row, cell)
            self._add([cell])
        self._add_carried_cells()

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in UNSEEN_TAGS:
            self._is_shown = False
        elif tag in LINE_TAGS and not self.rows:
            self._headings.append([])
        if tag in ("tr", "td", "th", "caption"):
            self._close_cell()  # end tags may be left out
            if tag in ("tr", "caption") or not self.rows:
                self.rows.append([])
                self._add_carried_cells()
        if tag in ("td", "th", "caption"):
            self._text = []
            self._row_span = _span(attrs, "rowspan")
            self._column_span = _span(attrs, "colspan")
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "caption", "tr", "table"):
            self._close_cell()
        if tag == "table":
            self._carried.clear()
        elif tag in UNSEEN_TAGS:
            self._is_shown = True

    def handle_data(self, data: str) -> None:
        if self._text is not None:
            self._text.append(data)
        elif self._is_shown and not self.rows:
            self._headings[-1].append(data)

    @property
    def title_rows(self) -> list[list[str]]:
        """The last lines above the first table, which may give its unit or its ratio."""
        lines = [" ".join("".join(pieces).split()) for pieces in self._headings]
        return [[line] for line in lines if line][-MOST_HEADINGS:]


def html_sheet(utf8_blocks: Iterable[bytes], origin: Origin) -> Sheet:
    """A page's tables, one under another, since titles often have a table of their own."""
    parser = _TableParser()
    for block in utf8_blocks:
        parser.feed(block.decode())
    if not parser.rows:
        raise Refusal(Message("cause.page_without_table"), Message("remedy.csv_or_remove"))
    return RowsSheet(parser.title_rows + parser.rows, origin, Message("file_format.html"))
