"""Find the column that gives the length of each row's interval."""

import re
import unicodedata
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from lp_pipeline.ingest import shapes
from lp_pipeline.ingest.cells import distinct
from lp_pipeline.ingest.columns import vocabulary as words
from lp_pipeline.ingest.columns.profile import Column, Content
from lp_pipeline.ingest.columns.roles import Roles
from lp_pipeline.ingest.columns.time_columns import INTERVALS
from lp_pipeline.ingest.columns.times import UNREADABLE
from lp_pipeline.ingest.problems import Choices, Refusal
from lp_pipeline.ingest.quantities import unit_in
from lp_pipeline.ingest.readings.rows import Stamp
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import DAY_MINUTES, Floats, Ints

UNIT_MINUTES = {words.MINUTES: 1.0, words.SECONDS: 1 / 60, words.HOURS: 60.0}
POSSIBLE_UNIT_MINUTES = (*UNIT_MINUTES.values(), 1 / 60_000)
AMOUNT = re.compile(r"(\d+(?:[.,]\d+)?) ?([^\W\d]*)\.?")
CLOCK = re.compile(r"(?:0 days )?(\d\d?):(\d\d)(?::(\d\d))?")
ISO_DURATION = re.compile(r"pt(?:(\d+)h)?(?:(\d+)m)?(?:(\d+)s)?")
LEAST_SESSIONS = 3
LEAST_SESSION_MINUTES = 10
MOST = 0.8
NEARLY_ALL = 0.95


def _unit_minutes(text: str) -> float | None:
    return next((minutes for names, minutes in UNIT_MINUTES.items() if names.are_in(text)), None)


def _minutes(cell: str, unit_minutes: float) -> float:
    """The length in ``15``, ``15 min``, ``00:15:00`` or ``PT15M``, or NaN. ``unit_minutes`` is for a bare number."""
    text = unicodedata.normalize("NFKC", cell).strip().lower()
    if parts := CLOCK.fullmatch(text) or ISO_DURATION.fullmatch(text):
        hours, minutes, seconds = (int(part or 0) for part in parts.groups())
        return 60 * hours + minutes + seconds / 60
    if amount := AMOUNT.fullmatch(text):
        unit = _unit_minutes(amount[2]) if amount[2] else unit_minutes
        return float(amount[1].replace(",", ".")) * (unit or np.nan)
    return np.nan


@dataclass(frozen=True)
class Durations:
    """A column of intervals' lengths."""

    column: Column
    unit_minutes: float
    stamp: Stamp | None = None
    """Whether times are starts or ends, if the lengths show it."""

    def minutes(self, cells: pa.ChunkedArray) -> Ints:
        """Each row's length to the nearest minute, or 0 if it can't be read."""
        texts, rows = distinct(cells)
        lengths = np.array([_minutes(text, self.unit_minutes) for text in texts.to_pylist()], dtype=float)
        return np.nan_to_num(lengths).clip(0, DAY_MINUTES).round().astype(np.int32)[rows]

    @property
    def sample(self) -> Ints:
        return self.minutes(pa.chunked_array([self.column.cells], pa.string()))


def _ways_to_read(column: Column) -> list[Durations]:
    """In the unit that the header gives, or else in each that it could have."""
    stated = _unit_minutes(column.header)
    return [Durations(column, unit) for unit in ([stated] if stated else POSSIBLE_UNIT_MINUTES)]


def _could_hold_lengths(column: Column) -> bool:
    is_quantity = unit_in(column.header) or words.flow_of(column.header) in (*words.INFLOWS, *words.OUTFLOWS)
    return not is_quantity and any(np.isfinite(_minutes(cell, 1)) for cell in column.distinct[:3])


def _says_it_is_a_length(column: Column) -> bool:
    is_spelled_so = column.content is Content.TEXT
    return is_spelled_so or words.DURATION.are_in(column.header)


def _share_usable(durations: Durations) -> float:
    return float(np.isin(durations.sample, INTERVALS).mean())


class _Steps:
    """The sampled rows that follow each other in a meter's time, and the minutes between them."""

    def __init__(self, meter: Column | None, sample_minutes: Ints) -> None:
        meters = np.unique(meter.cells, return_inverse=True)[1] if meter else np.zeros(len(sample_minutes))
        rows = np.lexsort((sample_minutes, meters))
        rows = rows[sample_minutes[rows] != UNREADABLE]
        steps = np.diff(sample_minutes[rows])
        follows = (np.diff(meters[rows]) == 0) & (steps > 0)
        self.minutes = steps[follows]
        self._labelled: dict[Stamp, Ints] = {"start": rows[:-1][follows], "end": rows[1:][follows]}

    @property
    def regular_minutes(self) -> int | None:
        """The step, if most are the same."""
        steps, counts = np.unique(self.minutes, return_counts=True)
        is_regular = len(self.minutes) > 2 and counts.max() >= MOST * len(self.minutes)
        return int(steps[counts.argmax()]) if is_regular and steps[counts.argmax()] in INTERVALS else None

    def fit(self, durations: Durations) -> Durations | None:
        """The same with its stamp, if intervals of these lengths don't overlap. Ends must fit better than starts."""
        lengths = durations.sample
        spare = {stamp: self.minutes - lengths[rows] for stamp, rows in self._labelled.items()}
        scores = {stamp: (minutes == 0).sum() - (minutes < 0).sum() for stamp, minutes in spare.items()}
        stamp = max(scores, key=lambda stamp: scores[stamp])
        if (spare[stamp] < 0).sum() > (1 - NEARLY_ALL) * len(self.minutes):
            return None
        return replace(durations, stamp=None if scores["start"] == scores["end"] else stamp)

    def are_explained_by(self, durations: Durations) -> bool:
        """Whether the steps change, and the lengths change with them. No other kind of column does that."""
        if _share_usable(durations) < MOST or not (fitted := self.fit(durations)):
            return False
        is_equal = self.minutes == durations.sample[self._labelled[fitted.stamp or "start"]]
        return len(np.unique(self.minutes[is_equal])) > 1 and 2 * is_equal.sum() >= (self.minutes <= 60).sum()


def _sessions_refusal(roles: Roles, column: Column) -> Refusal:
    cause = Message("cause.lengths_not_intervals", column=column.shown)
    return Refusal(cause, Message("remedy.export_intervals"), [roles.table.ignoring(column)])


def _check_no_sessions(roles: Roles, columns: list[Column], steps: _Steps) -> None:
    """Among scattered times, a column that fits between them and grows with the energy is a session's length."""
    if len(steps.minutes) < LEAST_SESSIONS or 2 * len(np.unique(steps.minutes)) <= min(len(steps.minutes), 50):
        return
    energies = [each for each in roles.unexplained if (unit := unit_in(each.header)) and unit.measure == "energy"]
    for way in (way for column in columns for way in _ways_to_read(column)):
        lengths = way.sample
        fits = np.median(lengths) >= LEAST_SESSION_MINUTES and steps.fit(way)
        if fits and any(shapes.move_together(lengths.astype(float), each.numbers) for each in energies):
            raise _sessions_refusal(roles, way.column)


def _as_named(roles: Roles, column: Column, steps: _Steps) -> Durations | None:
    """None where the times are regular and the column says something else, such as the minutes spent charging."""
    ways = _ways_to_read(column)
    step = steps.regular_minutes
    if step is None:
        usable = [fitted for way in ways if _share_usable(way) >= MOST and (fitted := steps.fit(way))]
        if len(usable) == 1 or (usable and column.content is not Content.NUMBER):
            return usable[0]
        raise _sessions_refusal(roles, column)
    for way in ways:
        if np.mean(way.sample == step) >= MOST and _share_usable(way) >= NEARLY_ALL:
            return steps.fit(way)
    lengths = [int(way.sample.max()) for way in ways if _share_usable(way) >= MOST]
    may_be_code = column.distinct == ["1"] and len(ways) > 1
    if lengths and len(column.distinct) == 1 and not may_be_code:
        cause = Message("cause.length_is_not_step", column=column.shown, step=step)
        choices: Choices = [{"interval_minutes": minutes} for minutes in (*lengths, step)]
        raise Refusal(cause, Message("remedy.say_interval"), choices)
    return None


def find_durations(roles: Roles, sample_minutes: Ints) -> Durations | None:
    """In a table with a time on each row: the column that follows the steps between times, or says it is a length."""
    columns = [column for column in roles.unexplained if _could_hold_lengths(column)]
    if not columns or roles.table.source.interval_minutes:
        return None
    steps = _Steps(roles.meter, sample_minutes)
    for column in columns:
        for durations in filter(steps.are_explained_by, _ways_to_read(column)):
            return steps.fit(durations)
    named = filter(_says_it_is_a_length, columns)
    found = next(filter(None, (_as_named(roles, column, steps) for column in named)), None)
    if found is None:
        _check_no_sessions(roles, columns, steps)
    return found


def find_durations_of_days(roles: Roles, slots: list[Column], slot_minutes: int) -> Durations | None:
    """In a table with a row for each day: the column that says which rows have fewer, longer intervals."""
    columns = [column for column in roles.unexplained if _could_hold_lengths(column)]
    ways = [way for column in columns for way in _ways_to_read(column) if _share_usable(way) >= NEARLY_ALL]
    ways = [way for way in ways if not words.RATIO.are_in(way.column.header)]
    if not ways:
        return None
    values: Floats = np.column_stack([column.numbers for column in slots])
    is_filled = np.nan_to_num(values) != 0
    for durations in ways:
        lengths = np.maximum(durations.sample, 1)
        filled_minutes = is_filled.sum(axis=1) * lengths
        is_coarse = lengths > slot_minutes
        fills_a_day = is_coarse.any() and np.mean(filled_minutes[is_coarse] == DAY_MINUTES) >= MOST
        is_named = _says_it_is_a_length(durations.column) and lengths.min() >= slot_minutes
        if fills_a_day or (is_named and (filled_minutes <= DAY_MINUTES + 60).all()):
            return durations
    return None
