"""What is decided once for a whole file: its decimal mark, and the order of day and month."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from zoneinfo import ZoneInfo

import pyarrow as pa

from lp_pipeline.ingest.cells import distinct
from lp_pipeline.ingest.containers.sheet import Block, Request, Sheet
from lp_pipeline.ingest.numbers import DecimalMark
from lp_pipeline.ingest.time_reader import TimeReader
from lp_pipeline.settings import Source


@dataclass(frozen=True)
class Context:
    """The site's settings that bear on reading one file."""

    source: Source
    zone: ZoneInfo
    first_day: date
    last_day: date
    """Later readings are in the future."""
    folder: str = ""
    """The name of the folder that holds the file, within ``readings``."""
    error_codes: tuple[float, ...] = ()


@dataclass(frozen=True)
class Region:
    """The data rows of one sheet."""

    sheet: Sheet
    request: Request
    date_columns: tuple[int, ...]
    doubts_points: bool = False
    """Whether its first numbers, such as 3.960 W, seem to have points between their thousands."""

    def cells(self, columns: tuple[int, ...]) -> Iterator[pa.ChunkedArray]:
        """The given columns as text, a block at a time. Each call reads the sheet again."""
        if columns:
            for block in self.sheet.blocks(replace(self.request, text_columns=columns, number_columns=())):
                yield from block.columns.values()


class Conventions:
    """A file's decimal mark and date order, shared by all its sheets.

    Finding either takes an extra pass over the file, so it is done only when a cell could be read in two ways.
    """

    def __init__(self, regions: list[Region], context: Context) -> None:
        numbers = (column for region in regions for column in region.cells(region.request.number_columns))
        date_columns = (column for region in regions for column in region.cells(region.date_columns))
        dates = (cell for column in date_columns for cell in distinct(column)[0].to_pylist())
        years = range(context.first_day.year - 1, context.last_day.year + 2)
        self.decimal = DecimalMark(context.source.decimal, numbers, any(region.doubts_points for region in regions))
        self.times = TimeReader(context.source.date_order, context.zone, years, dates)
        self.error_codes = context.error_codes
        self._is_decimal_given = context.source.decimal is not None

    def blocks(self, region: Region) -> Iterator[Block]:
        """The region's rows, with numbers parsed under the file's decimal mark."""
        # Comma-separated text can hold a decimal comma only in quotes. Such cells come back as text and are
        # parsed later, so the mark need not be known yet.
        needs_mark_now = region.sheet.may_use_decimal_comma or region.doubts_points or self._is_decimal_given
        decimal = self.decimal.get() if needs_mark_now else "."
        return region.sheet.blocks(replace(region.request, decimal=decimal))
