"""The roles of a table's columns other than its times and values."""

from collections.abc import Sequence
from dataclasses import dataclass

from lp_pipeline.ingest.columns import vocabulary as words
from lp_pipeline.ingest.columns.id_columns import (
    check_one_meter,
    id_column_by_content,
    is_row_number,
    named_id_column,
    numbers_rows,
)
from lp_pipeline.ingest.columns.label_columns import Channels, data_type_column, find_channels, unit_column
from lp_pipeline.ingest.columns.profile import Column, Content
from lp_pipeline.ingest.columns.ratio_columns import check_no_other_ratios, named_ratio_columns
from lp_pipeline.ingest.columns.table import Table
from lp_pipeline.ingest.quantities import MEASURE_WORDS, Quantity, quantity_in, unit_in, unit_refusal
from lp_pipeline.messages import Message

MOST_UNIT_LABELS = 12


@dataclass
class Roles:
    """Optional columns are None where the table has none. ``unexplained`` are those that have no role yet."""

    table: Table
    meter: Column | None
    ratios: list[Column]
    data_type: Column | None
    phase: Column | None
    point_flag: Column | None
    unit: Column | None
    unexplained: list[Column]
    channels: list[Channels]
    duration: Column | None = None

    @classmethod
    def by_name(cls, table: Table, taken: list[Column]) -> "Roles":
        """The roles that settings and known headers give. ``taken`` are the columns that the layout has claimed."""
        roles = cls(
            table,
            meter=named_id_column(table),
            ratios=named_ratio_columns(table),
            data_type=data_type_column(table),
            phase=table.find(words.PHASE_NAMES),
            point_flag=table.find(words.POINT_FLAG_NAMES),
            unit=unit_column(table),
            unexplained=[column for column in table.free_columns if not is_row_number(column)],
            channels=[],
        )
        if roles.data_type and roles.data_type.position in table.wanted_labels:
            roles.data_type = None
        transformers = [table.find(names) for names in (words.MULTIPLIER_NAMES, *words.TRANSFORMER_NAMES)]
        roles.explain(*taken, *transformers, roles.meter, roles.data_type, roles.phase, roles.point_flag, roles.unit)
        return roles

    def explain(self, *columns: Column | None) -> None:
        """Record that columns have a role."""
        explained = set(columns)
        self.unexplained = [column for column in self.unexplained if column not in explained]

    def find_by_content(self, row_times: Sequence[object]) -> None:
        """Find the ids, if no header named them, and the labels of channels. ``row_times`` are the sample's."""
        if self.meter and numbers_rows(self.table, self.meter, row_times):
            self.meter = None
        if self.meter is None and not self.table.source.id_from:
            self.meter = id_column_by_content(self.table, self.unexplained, row_times)
            self.explain(self.meter)
        self.channels = find_channels(self.table, [*self.unexplained, *filter(None, [self.unit])])

    @property
    def has_no_sure_id(self) -> bool:
        """One long number that no header calls an id may be a company's, with its meters named elsewhere."""
        if self.meter is None:
            return True
        is_guessed = self.meter.name not in words.ID_NAMES and not self.table.source.id_column
        return is_guessed and len(self.table.labels(self.meter)) == 1

    def check_unexplained(self) -> None:
        """Once the values are known, ask about any column left over that could change their meaning."""
        check_no_other_ratios(self.table, self.ratios, self.unexplained, self.meter)
        if self.has_no_sure_id and not self.table.source.id_from:
            channel_columns = [channels.column for channels in self.channels]
            others = [column for column in self.unexplained if column not in channel_columns]
            unfiltered = [column for column in others if column.position not in self.table.wanted_labels]
            check_one_meter(self.table, unfiltered, has_other_id=self.meter is not None)

    @property
    def _titles(self) -> list[str]:
        return [words.TITLE_NOISE.sub(" ", title) for title in self.table.titles]

    def _label_units(self) -> set[Quantity]:
        """The units in labels such as ``Active Import (kW)``, on rows of load."""
        units = set()
        for column in self.unexplained:
            if column.content is Content.TEXT and len(column.distinct) <= MOST_UNIT_LABELS:
                labels = [words.TITLE_NOISE.sub(" ", label) for label in column.distinct if len(label) > 1]
                units |= {unit_in(label) for label in labels if words.flow_of(label) in words.MAYBE_LOAD}
        return {unit for unit in units if unit}

    def stated_unit(self) -> Quantity | None:
        """The unit given by a column of units, or else by the rows' labels or the titles if they all agree."""
        if self.unit and (unit := next(filter(None, map(unit_in, self.unit.distinct)), None)):
            return unit
        units = self._label_units() or set(filter(None, map(unit_in, self._titles)))
        return units.pop() if len(units) == 1 else None

    def titled_quantity(self) -> Quantity | None:
        """What the titles say that the values are. A register outranks a stated unit, which outranks other words."""
        stated = self.stated_unit()
        titles = self._titles
        measures = [pattern for pattern in MEASURE_WORDS.values() if pattern.search("".join(titles))]
        if stated is None and (len(measures) > 1 or any(map(unit_in, titles))):
            raise unit_refusal(Message("cause.ambiguous_title"))
        found = [quantity_in(title, stated) for title in titles]
        registers = [quantity for quantity in found if quantity and quantity.measure == "register"]
        return next(filter(None, [*registers, stated, *found]), None)
