"""Choose the columns of a long table that hold the load and the export."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lp_pipeline.ingest import shapes
from lp_pipeline.ingest.columns import vocabulary as words
from lp_pipeline.ingest.columns.profile import Column, Content
from lp_pipeline.ingest.columns.roles import Roles
from lp_pipeline.ingest.columns.table import narrowed
from lp_pipeline.ingest.columns.vocabulary import INFLOWS, MAYBE_LOAD, OUTFLOWS, Flow, flow_of
from lp_pipeline.ingest.problems import Choices, Refusal, shown
from lp_pipeline.ingest.quantities import MEASURES, UNITS, Quantity, is_unit, quantity_in, unit_in, unit_refusal
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import Floats, Ints

MOST_CHOICES = 12
LEAST_ROWS_TO_COMPARE = 12
MOST_WORDS_IN_LABEL = 3


@dataclass(frozen=True)
class Values:
    """Columns that are added to give one reading, and what each holds."""

    columns: list[Column]
    quantities: list[Quantity]

    @property
    def has_unknown_header(self) -> bool:
        """Whether nothing in the header but its unit says that it is load."""
        header = self.columns[0].header
        return not _is_plainly_load(self.columns[0]) and not words.ELECTRICITY.are_in(header)

    @property
    def blanks_are_zero(self) -> bool:
        """Whether the columns take turns to be filled, as tariffs may. Otherwise a blank leaves the sum unknown."""
        is_filled = np.isfinite([column.numbers for column in self.columns])
        return len(self.columns) > 1 and is_filled.all(axis=0).mean() < 0.5


def _is_part(column: Column) -> bool:
    return words.TARIFF.are_in(column.header) or words.PHASE.are_in(column.header)


def _is_plainly_load(column: Column) -> bool:
    """Whether a header has a word for load, or is only a unit, or is absent."""
    if words.names_other_energy(column.header):
        return False
    if flow_of(column.header) in INFLOWS or is_unit(column.header) or not column.header:
        return True
    return any(words.LOAD.are_in(word) and not is_unit(word) for word in words.spaced(column.header).split()) and (
        len(words.spaced(column.header).split()) <= 3
    )


def _are_lettered_alike(columns: list[Column]) -> bool:
    """Whether headers differ only in one letter or digit, as those of phases and circuits do. None is then a total."""
    headers = [column.header for column in columns]
    if len(set(map(len, headers))) > 1:
        return False
    return sum(len(set(letters)) > 1 for letters in zip(*headers, strict=True)) == 1


def _unit_in_cells(column: Column) -> Quantity | None:
    """The unit of cells such as ``0.5 kWh``, if they all have the same."""
    units = {unit_in(cell.lstrip("-+0123456789., ")) for cell in column.distinct}
    return units.pop() if len(units) == 1 else None


class ValueFinder:
    """Headers give units and rule columns out. Where several columns are left, their shapes suggest the answer."""

    def __init__(self, roles: Roles, sample_minutes: Ints) -> None:
        self._roles = roles
        self._table = roles.table
        self._minutes = sample_minutes
        self._numeric = [
            column
            for column in roles.unexplained
            if column.content is Content.NUMBER or (column.content is not Content.DATE and quantity_in(column.header))
            if column.name not in words.ID_NAMES
        ]

    def _quantity(self, column: Column) -> Quantity:
        if self._table.source.unit:
            return UNITS[self._table.source.unit]
        quantity = quantity_in(column.header, self._roles.stated_unit()) or self._roles.titled_quantity()
        quantity = quantity or _unit_in_cells(column)
        if quantity is None:
            raise unit_refusal(Message("cause.no_unit_for_column", column=column.shown))
        return quantity

    def _measure(self, column: Column) -> str | None:
        """What its own header says that a column measures."""
        quantity = quantity_in(column.header) and quantity_in(column.header, self._roles.stated_unit())
        return quantity.measure if quantity else None

    @cached_property
    def _first_meters_rows(self) -> Ints:
        """In time order."""
        meter = self._roles.meter
        rows = np.argsort(self._minutes, kind="stable")
        return rows[np.array(meter.cells)[rows] == meter.cells[0]] if meter else rows

    def _is_register(self, column: Column) -> bool:
        return shapes.rises_like_register(column.numbers[self._first_meters_rows])

    def _ever_falls(self, column: Column) -> bool:
        """One that never does may be a register that has hardly moved."""
        numbers = column.numbers[self._first_meters_rows]
        return bool((np.diff(numbers[np.isfinite(numbers)]) < 0).any())

    def _usage(self, column: Column) -> Floats:
        """A column's numbers or, if it is a register, how far the first meter's moves after each row."""
        if not self._is_register(column):
            return column.numbers
        rows = self._first_meters_rows
        steps = np.zeros(len(column.cells))
        steps[rows[:-1]] = np.diff(column.numbers[rows])
        return steps

    def _take_turns(self, *columns: Column) -> bool:
        return shapes.take_turns([self._usage(column) for column in columns])

    def _is_solar(self, column: Column) -> bool:
        return flow_of(column.header) not in INFLOWS and shapes.follows_the_sun(self._usage(column), self._minutes)

    def _are_tariffs(self, columns: list[Column]) -> bool:
        """Whether columns share the day's load among them. Import and export take turns too, but not after dark."""
        if len(columns) < 2 or not self._take_turns(*columns):
            return False
        return all(words.TARIFF.are_in(column.header) for column in columns) or all(
            shapes.runs_after_dark(usage, self._minutes) or shapes.keeps_a_timetable(usage, self._minutes)
            for usage in map(self._usage, columns)
        )

    def _likeliest(self, rivals: list[Column]) -> list[Column]:
        """The column or columns that the load must be. Empty if the file can't tell."""
        totals = [] if _are_lettered_alike(rivals) else [column for column in rivals if not _is_part(column)]
        for total in totals:
            parts = [column.numbers for column in rivals if column is not total]
            if len(parts) > 1 and shapes.is_sum_of(total.numbers, parts) and not any(map(self._is_solar, rivals)):
                return [total]
        are_all_parts = all(map(_is_part, rivals)) and len({words.PHASE.are_in(c.header) for c in rivals}) == 1
        has_one_measure = len(set(map(self._measure, rivals))) == 1
        are_phases = are_all_parts and len(rivals) == 3 and words.PHASE.are_in(rivals[0].header)
        if has_one_measure and (are_phases or self._are_tariffs(rivals)):
            return rivals
        if {flow_of(column.header) for column in rivals} == set(INFLOWS) and not any(map(_is_part, rivals)):
            rivals = [column for column in rivals if flow_of(column.header) is Flow.IMPORT]
        has_plain_inflow = any(flow_of(c.header) in INFLOWS and not words.NET.are_in(c.header) for c in rivals)
        rivals = narrowed(
            rivals,
            lambda column: _is_part(column) or not self._is_solar(column),
            lambda column: not self._is_register(column) and self._ever_falls(column),
            lambda column: not words.NET.are_in(column.header) or not has_plain_inflow,
            lambda column: len(column.distinct) > 1 or not self._table.is_sampled_whole,
        )
        return rivals if len(rivals) == 1 or (has_one_measure and self._are_tariffs(rivals)) else []

    def _ask(self, cause: Message, candidates: list[Column], likeliest: list[Column]) -> Refusal:
        if any(words.names_other_energy(column.header) for column in likeliest):
            likeliest = []
        if len(likeliest) == 1:
            return Refusal(cause, Message("remedy.confirm_value_column"), **self._naming(likeliest))
        if likeliest:
            return Refusal(cause, Message("remedy.confirm_sum"), **self._naming(likeliest))
        choices: Choices = [{"value_columns": [column.setting]} for column in candidates[:MOST_CHOICES]]
        if 1 < len(candidates) <= MOST_CHOICES:
            choices.append(self._naming(candidates))
        if len(candidates) > 1 and self._roles.meter is None:
            choices.append({"meters_as_columns": True})
        return Refusal(cause, Message("remedy.choose_value_column"), choices)

    @staticmethod
    def _naming(columns: list[Column]) -> dict[str, Any]:
        settings = [column.setting for column in columns]
        return {"value_column": settings[0]} if len(settings) == 1 else {"value_columns": settings}

    def _rivals(self, candidates: list[Column]) -> list[Column]:
        """The candidates that headers can't choose among. Of several measures, the preferred one is taken."""
        candidates = narrowed(candidates, lambda column: column.distinct or not self._table.is_sampled_whole)
        measured = [column for column in candidates if self._measure(column)]
        if not measured:
            return narrowed(candidates, lambda column: len(column.distinct) > 1 or column.is_measurement)
        wholes = [column for column in measured if not words.PARTIAL.are_in(column.header)] or measured
        measure = next(measure for measure in MEASURES if measure in map(self._measure, wholes))
        rivals = [column for column in measured if self._measure(column) == measure]
        unmeasured = [column for column in candidates if column not in measured and column.is_measurement]
        rivals += [column for column in unmeasured if self._take_turns(rivals[0], column)]
        if len(rivals) == 1 and not _is_plainly_load(rivals[0]):
            return measured  # it may be the most demand, or a contract, in words that we don't know
        totals = [column for column in rivals if not _is_part(column)]
        parts = [column for column in rivals if words.PARTIAL.are_in(column.header)]
        is_total = len(totals) == 1 and _is_plainly_load(totals[0])
        return totals if is_total and parts and all(self._may_include(totals[0], part) for part in parts) else rivals

    def _may_include(self, total: Column, part: Column) -> bool:
        """A total equals its tariff in that tariff's hours. Otherwise the part may be a second circuit."""
        usage = np.nan_to_num(self._usage(part))
        is_running = usage != 0
        has_hours = words.TARIFF.are_in(part.header) and 0 < is_running.mean() < 0.9 and not self._is_register(part)
        if has_hours and self._measure(part) == "energy":
            return shapes.is_sum_of(self._usage(total)[is_running], [usage[is_running]])
        return not self._take_turns(total, part)

    def _other_tariffs(self, rivals: list[Column]) -> list[Column]:
        """Columns in the same unit that a word such as "price" has ruled out, but that fill the others' idle hours."""
        return [
            column
            for column in self._numeric
            if flow_of(column.header) is Flow.OTHER_QUANTITY
            if unit_in(column.header) and unit_in(column.header) == unit_in(rivals[0].header)
            if all(self._take_turns(rival, column) for rival in rivals)
        ]

    def _check_is_mean_power(self, power: Column, candidates: list[Column]) -> None:
        """Beside an interval's energy, a power may be the highest in the interval and not its mean."""
        rows = self._first_meters_rows
        if self._measure(power) != "power" or self._table.source.unit or len(rows) < LEAST_ROWS_TO_COMPARE:
            return
        hours = np.median(np.diff(self._minutes[rows])) / 60
        for energy in candidates:
            if self._measure(energy) == "energy" and _is_plainly_load(energy):
                kwh = energy.numbers[rows] * self._quantity(energy).scale
                implied_kwh = power.numbers[rows] * self._quantity(power).scale * hours
                is_higher = 1.03 * np.nansum(kwh) < np.nansum(implied_kwh) < 3 * np.nansum(kwh)
                if is_higher and np.mean(implied_kwh < 0.98 * kwh) < 0.05:
                    cause = Message("cause.power_exceeds_energy", power=power.shown, energy=energy.shown)
                    raise self._ask(cause, [energy], [energy])

    def _may_be_generation(self, column: Column) -> bool:
        """A header that says only "energy" or "power" needs a clearer shape, or a title, to be doubted."""
        is_titled = any(flow_of(title) in OUTFLOWS for title in self._table.titles)
        is_bell = shapes.is_solar_bell(column.numbers, self._minutes)
        if is_bell and not self._is_register(column):
            return True  # even under "delivered" or "self-consumption", which depend on who is speaking
        is_solar = self._is_solar(column) and not self._is_register(column)
        return is_solar and (is_titled or not _is_plainly_load(column))

    def _check_not_wind(self, column: Column) -> None:
        rows = self._first_meters_rows
        if not _is_plainly_load(column) and shapes.wanders_like_wind(column.numbers[rows], self._minutes[rows]):
            raise self._ask(Message("cause.looks_like_wind", column=column.shown), [column], [])

    def _check_titles(self, column: Column) -> None:
        """Ask about values whose header gives no direction, under a title such as ``Channel: Feed-in``."""
        titles = self._above(column)
        if any(flow_of(text) in INFLOWS for text in [column.header, *titles]):
            return
        for title in titles:
            is_about_file = words.ABOUT_THE_FILE.search(title) or len(title.split()) > MOST_WORDS_IN_LABEL
            if not is_about_file and (flow_of(title) in OUTFLOWS or words.REACTIVE.are_in(title)):
                cause = Message("cause.title_not_load", title=shown(title), column=column.shown)
                raise Refusal(cause, Message("remedy.export_load"), [{"value_columns": [column.setting]}])

    def _above(self, column: Column) -> list[str]:
        """The titles over a column, and the values of those that are a label and a value."""
        rows = [row for row in self._table.title_rows if row and not words.NAMES.are_in(row[0])]
        over = [row[column.position] for row in rows[-1:] if len(row) > column.position]
        filled = ([cell for cell in row if cell.strip()] for row in rows if row[0].strip())
        return over + [cells[1] for cells in filled if len(cells) == 2]

    def _find(self) -> list[Column]:
        candidates = [column for column in self._numeric if flow_of(column.header) in MAYBE_LOAD]
        outflows = [column for column in self._numeric if flow_of(column.header) in OUTFLOWS]
        if outflows and not any(self._measure(column) or len(column.distinct) > 1 for column in candidates):
            cause = Message("cause.only_generation", names=[column.shown for column in outflows])
            raise Refusal(cause, Message("remedy.export_load"), [self._naming([column]) for column in outflows])
        rivals = self._rivals(candidates)
        if not rivals:
            raise self._ask(Message("cause.no_value_column", columns=self._table.listing), self._numeric, [])
        rivals = sorted([*rivals, *self._other_tariffs(rivals)], key=lambda column: column.position)
        if len(rivals) > 1:
            cause = Message("cause.several_value_columns", names=[column.shown for column in rivals[:MOST_CHOICES]])
            raise self._ask(cause, rivals, self._likeliest(rivals))
        (column,) = rivals
        if words.PARTIAL.are_in(column.header):
            raise self._ask(Message("cause.part_of_load", column=column.shown), candidates, [])
        if self._may_be_generation(column) and not self._table.may_hold_export:
            raise self._ask(Message("cause.looks_like_generation", column=column.shown), candidates + outflows, [])
        self._check_not_wind(column)
        self._check_titles(column)
        self._check_is_mean_power(column, candidates)
        return rivals

    def _check_no_second_tariff(self, given: Column) -> None:
        """``value_column`` may name one tariff by mistake. ``value_columns`` is taken at its word."""
        siblings = [
            column
            for column in self._numeric
            if flow_of(column.header) in MAYBE_LOAD and unit_in(column.header) == unit_in(given.header)
            if self._take_turns(given, column)
        ]
        columns = sorted([given, *siblings], key=lambda column: column.position)
        cause = Message("cause.second_tariff", names=[column.shown for column in columns])
        if self._are_tariffs(columns):
            raise self._ask(cause, columns, columns)
        if siblings and not any(map(self._is_solar, columns)):
            raise self._ask(cause, columns, [])

    def _check_sign(self, column: Column) -> None:
        """Some loggers count what is drawn as negative. Read as it is, that would be export by day and by night."""
        numbers = column.numbers
        is_negative = np.mean(numbers < 0) > 0.9 and not (numbers > 0).any() and len(column.distinct) > MOST_CHOICES
        if is_negative and flow_of(column.header) in INFLOWS and self._table.source.check_values is not False:
            cause = Message("cause.negative_consumption", column=column.shown)
            raise Refusal(cause, Message("remedy.export_positive"), [{"check_values": False}])

    def load(self) -> Values:
        """The columns of load. Refuses the table unless they and their unit are beyond doubt."""
        columns = self._table.all_named("value_columns")
        if not columns and (given := self._table.named("value_column")):
            self._check_no_second_tariff(given)
            columns = [given]
        columns = list(dict.fromkeys(columns)) or self._find()
        self._check_sign(columns[0])
        quantities = [self._quantity(column) for column in columns]
        if len({quantity.measure for quantity in quantities}) > 1:
            raise Refusal(
                Message("cause.sum_of_unlike_columns"), Message("remedy.correct_setting", key="value_columns")
            )
        return Values(columns, quantities)

    def export(self, load: Values) -> Values | None:
        """The column that settings name, or the one (or one for each tariff) headed as export in the load's measure."""
        load_header = load.columns[0].header
        if column := self._table.named("export_column"):
            columns = [column]
        else:
            alike = [column for column in self._numeric if self._measure(column) == self._measure(load.columns[0])]
            columns = [
                column for column in alike if flow_of(column.header) is Flow.EXPORT and column not in load.columns
            ]
        are_tariffs = all(words.TARIFF.are_in(column.header) for column in columns)
        if not columns or (len(columns) > 1 and not are_tariffs):
            return None
        owns = [quantity_in(column.header) for column in columns]
        as_load = quantity_in(load_header)
        return Values(columns, [load.quantities[0] if own is None or own == as_load else own for own in owns])
