"""What a layout is given, and what it must do."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

from lp_pipeline.ingest.columns.header import find_header
from lp_pipeline.ingest.columns.sections import with_section_ids
from lp_pipeline.ingest.columns.split_times import with_joined_times
from lp_pipeline.ingest.columns.table import Table
from lp_pipeline.ingest.columns.time_columns import TimeFinder
from lp_pipeline.ingest.containers.names import folder_name
from lp_pipeline.ingest.containers.sheet import Sheet
from lp_pipeline.ingest.conventions import Context, Conventions, Region
from lp_pipeline.ingest.problems import Problems, Refusal
from lp_pipeline.ingest.readings.collector import Collector
from lp_pipeline.messages import Message


@dataclass(frozen=True)
class Candidate:
    """A sheet that is offered to each layout in turn. Its columns are profiled once, if any layout asks for them."""

    sheet: Sheet
    context: Context
    problems: Problems

    @cached_property
    def table(self) -> Table | None:
        """None if the sheet is not a table of dated rows."""
        sheet = with_joined_times(self.sheet, self.context)
        header = find_header(sheet, self.context)
        if not header or not header.cells:
            return None
        table = Table(sheet, header, self.context)
        if self.context.source.id_from == "section":
            return with_section_ids(table, header, TimeFinder(table).dated[0])
        return table

    @cached_property
    def time_finder(self) -> TimeFinder:
        assert self.table is not None
        return TimeFinder(self.table)

    @property
    def only_meter(self) -> str:
        """The id for a sheet that names no meter: its file's name, unless ``id_from`` says otherwise."""
        origin = self.sheet.origin
        id_from = self.context.source.id_from or "file"
        folder = folder_name(origin.member) or self.context.folder
        name = {"folder": folder, "sheet": origin.title.strip()}.get(id_from, origin.stem)
        if not name:
            raise Refusal(
                Message("cause.no_name_for_id", id_from=id_from), Message("remedy.correct_setting", key="id_from")
            )
        return name


@dataclass(frozen=True)
class Description:
    """How a sheet is read, as ``inspect`` shows it."""

    layout: Message
    unit: Message | str = ""
    multiplier: str = ""
    export: Message | str = ""
    unused_columns: list[str] = field(default_factory=list)


class Layout(ABC):
    """One way of laying out readings. An instance is that layout as found in one sheet."""

    named_by_file = False
    """Whether the id is ``candidate.only_meter``. It is asked after ``read``."""

    def __init__(self, candidate: Candidate) -> None:
        self.candidate = candidate

    @classmethod
    @abstractmethod
    def claim(cls, candidate: Candidate) -> Self | None:
        """None if the sheet has another layout. Raises a refusal if it has this one, but leaves something in doubt."""

    @abstractmethod
    def read(self, collector: Collector, conventions: Conventions) -> None:
        """Give the sheet's readings to the collector, and its bad rows to ``candidate.problems``."""

    @abstractmethod
    def describe(self) -> Description:
        """It is asked after ``read``."""

    @property
    def regions(self) -> list[Region]:
        """The cells from which the file's decimal mark and date order are found. A fixed format has none."""
        return []

    @property
    def id_samples(self) -> dict[str, list[str]]:
        """A few values of the id column, then of each other column that could be it, by header."""
        return {}
