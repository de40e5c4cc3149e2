"""What the layouts of plain tables share."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from lp_pipeline.ingest import shapes
from lp_pipeline.ingest.cells import code
from lp_pipeline.ingest.columns import vocabulary as words
from lp_pipeline.ingest.columns.block_reader import NOT_A_PHASE, PHASE_CODES, BlockReader
from lp_pipeline.ingest.columns.id_columns import CODE
from lp_pipeline.ingest.columns.profile import Column
from lp_pipeline.ingest.columns.ratio_columns import check_not_applied
from lp_pipeline.ingest.columns.roles import Roles
from lp_pipeline.ingest.columns.sections import check_one_section
from lp_pipeline.ingest.conventions import Conventions, Region
from lp_pipeline.ingest.layouts.interface import Candidate, Description, Layout
from lp_pipeline.ingest.numbers import may_be_grouped
from lp_pipeline.ingest.problems import Refusal
from lp_pipeline.ingest.quantities import Quantity, unit_in, unit_refusal
from lp_pipeline.ingest.readings.rows import Channel
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import Floats, Ints

ID_SAMPLES = 5


class Tabular(Layout):
    """A table with a header. Subclasses find the times and the values, and ``Roles`` the other columns."""

    form: Message
    number_type: type = np.float64
    has_ids_in_headers = False

    def __init__(
        self,
        candidate: Candidate,
        roles: Roles,
        time_columns: list[Column],
        load_columns: list[Column],
        quantity: Quantity,
        export_columns: list[Column],
    ) -> None:
        super().__init__(candidate)
        self.roles = roles
        self.table = roles.table
        self.time_columns = time_columns
        self.load_columns = load_columns
        self.export_columns = export_columns
        self.quantity = quantity
        self.are_currents = quantity.measure == "current"
        self.named_by_file = roles.meter is None and not self.has_ids_in_headers
        roles.explain(*load_columns, *export_columns)
        if roles.phase and not self.are_currents:
            self._check_phase_totals(roles.phase)
        if roles.has_no_sure_id and not self.has_ids_in_headers:
            check_one_section(self.table, time_columns[0])
        roles.check_unexplained()
        check_not_applied(self.table, roles.ratios, load_columns[0])
        self._is_export = False
        self._note_doubts()

    def _check_phase_totals(self, phase: Column) -> None:
        """Values other than currents are read from each meter's row of totals, so there must be such rows."""
        phases = np.array([PHASE_CODES.get(code(cell), -1) for cell in phase.cells])
        has_totals = any(PHASE_CODES.get(code(label)) == NOT_A_PHASE for label in self.table.labels(phase))
        if not has_totals and self.roles.data_type:
            self.roles.phase = None  # it describes the meter, and the data type picks the total
            self.roles.unexplained.append(phase)
            return
        if not has_totals:
            choices = [{"unit": "A"}] if self.quantity.assumed else []
            cause = Message("cause.phases_without_currents", column=phase.shown)
            raise Refusal(cause, Message("remedy.total_or_currents"), [*choices, self.table.ignoring(phase)])
        row_sums = np.nansum([column.numbers for column in self.load_columns], axis=0)
        phase_sum = row_sums[phases > 0].sum()
        total_sum = row_sums[phases == NOT_A_PHASE].sum()
        # Among currents, phase 0 is the neutral, which is far less than the sum.
        if self.quantity.assumed and total_sum < 0.6 * phase_sum and (phases == NOT_A_PHASE).any():
            raise unit_refusal(Message("cause.phases_without_currents", column=phase.shown))

    def _take_as_export_if_solar(self, values: Floats, minutes: Ints) -> None:
        """A worksheet that is named for export, and follows the sun, is not load."""
        if self.table.may_hold_export and shapes.follows_the_sun(values, minutes):
            self._is_export = True
            self.candidate.problems.note(Message("delivery.sheet_is_export", sheet=self.table.sheet.name))

    def _note_doubts(self) -> None:
        note = self.candidate.problems.note
        meter = self.roles.meter
        if meter and meter.name not in words.ID_NAMES and not self.table.source.id_column:
            note(Message("delivery.id_by_content", column=meter.shown))
        if self.quantity.assumed:
            note(Message("delivery.unit_assumed", unit=self.quantity.unit))
        first = self.load_columns[0]
        written = unit_in(first.header)
        if self.table.source.unit and written and written.unit != self.quantity.unit:
            note(Message("delivery.unit_overridden", column=first.shown, unit=self.table.source.unit))

    @property
    def channel(self) -> Channel:
        """What the load's values are."""
        by_phase = self.are_currents and self.roles.phase is not None
        return Channel(
            self.quantity, self._is_export, by_phase=by_phase, is_one_phase=self.are_currents and not by_phase
        )

    @property
    def _text_columns(self) -> list[Column]:
        roles = self.roles
        optional = (roles.meter, roles.data_type, roles.phase, roles.point_flag, roles.unit, roles.duration)
        labels = [channels.column for channels in roles.channels]
        filters = [self.table.columns[position] for position in self.table.wanted_labels]
        return [*filter(None, optional), *self.time_columns, *labels, *filters]

    @property
    def _number_columns(self) -> list[Column]:
        return [*self.load_columns, *self.export_columns, *self.roles.ratios]

    @property
    def regions(self) -> list[Region]:
        numbers = tuple(column.position for column in self._number_columns)
        # A row of totals is often labelled in a first column that holds nothing else of use.
        first = () if 0 in numbers else (0,)
        texts = tuple(dict.fromkeys([*first, *(column.position for column in self._text_columns)]))
        number_type = pa.from_numpy_dtype(self.number_type)
        request = replace(self.table.request, text_columns=texts, number_columns=numbers, number_type=number_type)
        dates = tuple(column.position for column in self.time_columns)
        cells = (cell for column in self.load_columns for cell in column.distinct)
        doubts_points = may_be_grouped(cells, self.quantity.scale < 1)
        return [Region(self.table.sheet, request, dates, doubts_points)]

    def block_readers(self, conventions: Conventions) -> Iterator[BlockReader]:
        """A reader for each block that has rows."""
        for block in conventions.blocks(self.regions[0]):
            reader = BlockReader(block, self.roles, conventions, self.candidate.problems)
            if len(block.lines):
                yield reader

    @property
    def id_samples(self) -> dict[str, list[str]]:
        others = [
            column
            for column in self.roles.unexplained
            if column.distinct and (column.name in words.ID_NAMES or CODE.fullmatch(column.distinct[0]))
        ]
        meter = self.roles.meter
        if not others:
            return {}
        samples = {meter.header: meter.distinct} if meter else {"": [self.candidate.only_meter]}
        samples |= {column.header: column.distinct for column in others if column.header not in samples}
        return {header: [cell.strip("'=\"") for cell in cells[:ID_SAMPLES]] for header, cells in samples.items()}

    @property
    def id_source(self) -> Message | str:
        """Where the ids come from, in words."""
        if self.roles.meter:
            return self.table.header[self.roles.meter.position].strip()
        return Message("inspect.id_in_name", name=self.candidate.only_meter)

    def name_columns(self, headers: list[str]) -> Message | str:
        """Columns of values, in words."""
        return Message("inspect.column_range", first=headers[0], last=headers[-1]) if headers[1:] else headers[0]

    def describe(self) -> Description:
        def headers(columns: list[Column]) -> list[str]:
            return [self.table.header[column.position].strip() for column in columns]

        used = {*self._text_columns, *self._number_columns}
        exports: list[Message | str] = [label for each in self.roles.channels for label in sorted(each.export_labels)]
        if self.export_columns:
            exports.append(self.name_columns(headers(self.export_columns)))
        values = self.name_columns(headers(self.load_columns))
        return Description(
            Message(
                "inspect.layout", form=self.form, ids=self.id_source, times=headers(self.time_columns), values=values
            ),
            self.quantity.description,
            multiplier=" x ".join(headers(self.roles.ratios)),
            export=Message("inspect.list", items=exports) if exports else "",
            unused_columns=[column.header for column in self.table.columns if column not in used and column.header],
        )
