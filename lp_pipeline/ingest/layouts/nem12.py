"""NEM12, the interval data format of Australia's electricity market.

A 200 record opens a channel of a connection point (an NMI). Each 300 record under it holds a day, and 400 records
give the quality of that day's intervals where it varies. E channels are import, and are added up. B is export.

The nemreader package was not used: one bad record stops its whole file, and its readings carry no line numbers.
"""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Self

import numpy as np
import pyarrow as pa

from lp_pipeline.ingest.containers.sheet import MISSING_WORDS
from lp_pipeline.ingest.conventions import Conventions
from lp_pipeline.ingest.layouts.interface import Candidate, Description, Layout
from lp_pipeline.ingest.problems import Refusal, shown
from lp_pipeline.ingest.quantities import UNITS, Quantity, unit_in
from lp_pipeline.ingest.readings.collector import Collector
from lp_pipeline.ingest.readings.points import Readings
from lp_pipeline.ingest.readings.rows import Channel
from lp_pipeline.ingest.times import ANY_ORDER, number_of, split_timestamp
from lp_pipeline.ingest.zones import local_minutes, zone_named
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import DAY_MINUTES, Floats

IMPORT = "E"
EXPORT = "B"
INTERVALS = ("1", "5", "10", "15", "30", "60")
ACTUAL = "A"
ESTIMATED = ("E", "F", "S")  # forward estimate, final substitute, substitute
NULL = "N"
VARIABLE = "V"
MARKET_ZONE = "UTC+10:00"  # all year, in every state of the national market
WESTERN_ZONE = "Australia/Perth"


@dataclass(frozen=True)
class _Stream:
    """A 200 record."""

    nmi: str
    suffix: str
    listed_suffixes: frozenset[str]
    quantity: Quantity
    interval_minutes: int


@dataclass(frozen=True)
class _Day:
    """A 300 record."""

    stream: _Stream
    line: int
    kw: Floats
    quality: np.ndarray
    """Each interval's letter."""
    updated: str

    def known_kw(self, interval_minutes: int) -> Floats:
        """Its mean power over intervals at least as long as its own. NaN where the meter gave nothing."""
        kw = np.where(np.isin(self.quality, (NULL, VARIABLE)), np.nan, self.kw)
        by_minute = np.repeat(kw, self.stream.interval_minutes)
        return by_minute.reshape(-1, interval_minutes).mean(axis=1)


def _number(cell: str) -> float:
    return np.nan if cell.lower() in MISSING_WORDS else float(cell)


class _BadRecord(Exception):
    def __init__(self, reason: Message) -> None:
        self.reason = reason


class Nem12(Layout):
    """The file is held in memory until it ends, since a connection point's channels may be anywhere in it."""

    def __init__(self, candidate: Candidate) -> None:
        super().__init__(candidate)
        self._problems = candidate.problems
        self._days: dict[tuple[str, int, str], dict[str, _Day]] = defaultdict(dict)
        """By NMI, day and direction, and then by suffix."""
        self._suffixes: set[str] = set()
        self._units: set[str] = set()
        rows = candidate.context.source.rows or {}
        if set(rows) - {"suffix"}:
            raise Refusal(Message("cause.nem12_rows"), Message("remedy.correct_setting", key="rows"))
        self._wanted_suffixes = {suffix.upper() for suffix in rows.get("suffix", ())}

    @classmethod
    def claim(cls, candidate: Candidate) -> Self | None:
        records = [[cell.strip().upper() for cell in row[:2]] for row in candidate.sheet.preview if any(row)]
        if ["100", "NEM13"] in records[:1]:
            raise Refusal(Message("cause.nem13"), Message("remedy.export_curve"))
        lacks_only_header = [record[0] for record in records[:2]] == ["200", "300"]
        return cls(candidate) if ["100", "NEM12"] in records or lacks_only_header else None

    def _is_wanted(self, suffix: str) -> bool:
        is_chosen = not self._wanted_suffixes or suffix in self._wanted_suffixes
        return suffix.startswith(EXPORT) or (suffix.startswith(IMPORT) and is_chosen)

    def _stream(self, cells: list[str]) -> _Stream | None:
        """None for a channel that is left out, such as reactive energy."""
        _, nmi, configuration, _, suffix, _, _, unit, interval, *_ = [*cells, *[""] * 9]
        suffix = suffix.upper()
        if suffix and not self._is_wanted(suffix):
            self._problems.note(Message("delivery.channel_left_out", channel=shown(suffix)))
            return None
        quantity = unit_in(unit)
        if not nmi or not suffix or interval not in INTERVALS or quantity is None or quantity.measure == "current":
            raise _BadRecord(Message("row.bad_nem12_channel"))
        listed = {configuration[start : start + 2].upper() for start in range(0, len(configuration), 2)}
        self._suffixes.add(suffix)
        self._units.add(quantity.unit)
        return _Stream(nmi, suffix, frozenset(filter(self._is_wanted, listed)), quantity, int(interval))

    def _add_day(self, stream: _Stream, line: int, cells: list[str]) -> _Day:
        count = DAY_MINUTES // stream.interval_minutes
        quality, _, _, updated, *_ = [*cells[2 + count :], *[""] * 4]
        letter = quality[:1].upper()
        day = split_timestamp(cells[1])[0].get(ANY_ORDER) if len(cells) > 1 else None
        if day is None or letter not in (ACTUAL, *ESTIMATED, NULL, VARIABLE):
            raise _BadRecord(Message("row.bad_nem12_day", values=count))
        try:
            values = np.array(list(map(_number, cells[2 : 2 + count])))
        except ValueError:
            raise _BadRecord(Message("row.bad_nem12_day", values=count)) from None
        values[np.isinf(values)] = np.nan
        per_hour = 60 / stream.interval_minutes if stream.quantity.measure == "energy" else 1
        record = _Day(stream, line, values * stream.quantity.scale * per_hour, np.full(count, letter), updated)
        by_suffix = self._days[stream.nmi, number_of(day), stream.suffix[0]]
        earlier = by_suffix.get(stream.suffix)
        if earlier is None or earlier.updated <= updated:
            by_suffix[stream.suffix] = record
        return record

    @staticmethod
    def _set_quality(day: _Day, cells: list[str]) -> None:
        _, first, last, quality, *_ = [*cells, *[""] * 3]
        letter = quality[:1].upper()
        is_range = first.isdecimal() and last.isdecimal() and 1 <= int(first) <= int(last) <= len(day.quality)
        if not is_range or letter not in (ACTUAL, *ESTIMATED, NULL):
            raise _BadRecord(Message("row.bad_nem12_quality"))
        day.quality[int(first) - 1 : int(last)] = letter

    def _read_records(self) -> None:
        stream = None
        day = None
        is_left_out = False
        for line, row in self.candidate.sheet.rows():
            cells = [cell.strip() for cell in row] or [""]
            try:
                if cells[0] == "300":
                    day = None
                    if stream is None and not is_left_out:
                        raise _BadRecord(Message("row.no_nem12_channel"))
                    day = stream and self._add_day(stream, line, cells)
                elif cells[0] == "400":
                    if day:
                        self._set_quality(day, cells)
                elif any(cells) and cells[0] != "500":
                    # Whatever else it is, the days that follow are not the last channel's.
                    stream = None
                    day = None
                    is_left_out = False
                    if cells[0] == "200":
                        stream = self._stream(cells)
                        is_left_out = stream is None
                    elif cells[0] not in ("100", "900"):
                        raise _BadRecord(Message("row.not_nem12"))
            except _BadRecord as bad:
                self._problems.reject([line], bad.reason)

    def _is_complete(self, direction: str, by_suffix: dict[str, _Day]) -> bool:
        """Whether a day has every channel that its NMI lists. A sum of only some would pass for the whole load."""
        listed = {suffix for day in by_suffix.values() for suffix in day.stream.listed_suffixes}
        missing = sorted(suffix for suffix in listed - by_suffix.keys() if suffix.startswith(direction))
        if missing:
            lines = [day.line for day in by_suffix.values()]
            self._problems.reject(lines, Message("row.missing_nem12_channel", missing=missing, present=min(by_suffix)))
        return not missing

    def _market_offset_minutes(self) -> int:
        context = self.candidate.context
        default = WESTERN_ZONE if context.zone.key == WESTERN_ZONE else MARKET_ZONE
        zone = zone_named(context.source.timezone or default)
        midwinter = datetime(context.first_day.year, 7, 1)
        offset = (zone.utcoffset(midwinter) or timedelta()) - (zone.dst(midwinter) or timedelta())
        return offset // timedelta(minutes=1)

    def read(self, collector: Collector, conventions: Conventions) -> None:
        self._read_records()
        totals: dict[tuple[str, int], list[tuple[str, int, int, Floats]]] = defaultdict(list)
        estimated = 0
        for (nmi, day_number, direction), by_suffix in self._days.items():
            if self._is_complete(direction, by_suffix):
                days = list(by_suffix.values())
                interval = int(np.lcm.reduce([day.stream.interval_minutes for day in days]))
                kw = np.sum([day.known_kw(interval) for day in days], axis=0)
                totals[direction, interval].append((nmi, day_number, days[0].line, kw))
                estimated += sum(np.isin(day.quality, ESTIMATED).sum() for day in days)
        if estimated:
            self._problems.note(Message("delivery.estimated_readings", readings=estimated))
        if totals and all(direction == EXPORT for direction, _ in totals) and not self._problems.rejected:
            raise Refusal(Message("cause.only_export"), Message("remedy.deliver_import"))
        for (direction, interval), rows in totals.items():
            nmis, day_numbers, lines, kw = zip(*rows, strict=True)
            market_minutes = np.array(day_numbers)[:, None] * DAY_MINUTES + np.arange(0, DAY_MINUTES, interval)
            minutes = local_minutes(market_minutes - self._market_offset_minutes(), self.candidate.context.zone)
            ids = pa.array(nmis).dictionary_encode()
            readings = Readings(ids.dictionary, ids.indices.to_numpy(), minutes, np.array(kw), np.array(lines))
            channel = Channel.of_intervals(UNITS["kW"], interval, is_export=direction == EXPORT)
            collector.add_readings(channel, readings)

    def describe(self) -> Description:
        imports = sorted(suffix for suffix in self._suffixes if suffix.startswith(IMPORT))
        exports = sorted(self._suffixes - set(imports))
        layout = Message("inspect.nem12", channels=" + ".join(imports))
        return Description(layout, ", ".join(sorted(self._units)), export=" + ".join(exports))
