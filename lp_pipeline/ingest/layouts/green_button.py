"""Green Button: an Atom feed of NAESB ESPI entries, as North American utilities give their customers.

A usage point has meter readings. Each of those links to a reading type, which gives the unit and the direction, and
to blocks of intervals. Links are relative to each other: a block's address starts with its meter reading's.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from lp_pipeline.ingest.containers.xml import XmlSheet
from lp_pipeline.ingest.conventions import Conventions
from lp_pipeline.ingest.layouts.interface import Candidate, Description, Layout
from lp_pipeline.ingest.problems import Refusal
from lp_pipeline.ingest.quantities import UNITS, Quantity
from lp_pipeline.ingest.readings.collector import Collector
from lp_pipeline.ingest.readings.points import Readings
from lp_pipeline.ingest.readings.rows import Channel
from lp_pipeline.ingest.zones import local_minutes
from lp_pipeline.messages import Message

# ESPI's codes. An empty one stands for an element that is left out.
UNIT_CODES = {"72": UNITS["Wh"], "38": UNITS["W"]}
FORWARD = ("1", "0", "")
NET = "4"
REVERSE = "19"
ELECTRICITY = ("0", "1", "2", "")
PER_INTERVAL = ("0", "4", "6", "12", "")  # the other kinds of accumulation are running totals
WHOLE_METER = ("0", "129", "224", "225", "769", "")  # the other phase codes are parts of the supply
ESTIMATED = {"7", "8", "9", "11"}  # edited, estimated in two ways, derived
NOT_MEASURED = {"10", "12", "15"}  # questionable, forecast, normalised for weather
ENTRY_KINDS = ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock")
LATEST_START_SECONDS = 2**32


class _Interval(NamedTuple):
    line: int
    start: str
    duration: str
    value: str
    qualities: frozenset[str]


@dataclass
class _Entry:
    kind: str = ""
    links: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    fields: dict[str, str] = field(default_factory=dict)
    intervals: list[_Interval] = field(default_factory=list)

    @property
    def address(self) -> str:
        return next(iter(self.links["self"] + self.links["up"]), "")

    def owns(self, other: "_Entry") -> bool:
        is_under = bool(self.address) and other.address.startswith(f"{self.address}/")
        return is_under or not set(self.links["related"]).isdisjoint(other.links["up"] + other.links["self"])


class _Series(NamedTuple):
    """A block of intervals with what its links say of it."""

    meter: str
    flow: str
    quantity: Quantity
    block: _Entry
    reading_type: _Entry


def _read_entries(sheet: XmlSheet) -> dict[str, list[_Entry]]:
    """The feed's entries, by kind."""
    entries: dict[str, list[_Entry]] = defaultdict(list)
    entry = _Entry()
    interval: dict[str, str] = {}
    qualities: set[str] = set()
    for element in sheet.elements():
        if element.name == "entry":
            entries[entry.kind].append(entry)
            entry = _Entry()
        elif element.name == "link" and element.parent == "entry":
            entry.links[element.attributes.get("rel", "")].append(element.attributes.get("href", "").rstrip("/"))
        elif element.name in ENTRY_KINDS:
            entry.kind = element.name
        elif element.name == "IntervalReading":
            start, duration, value = (interval.get(name, "") for name in ("start", "duration", "value"))
            entry.intervals.append(_Interval(element.line, start, duration, value, frozenset(qualities)))
            interval.clear()
            qualities.clear()
        elif element.parent in ("IntervalReading", "timePeriod"):
            interval[element.name] = element.text
        elif element.parent == "ReadingQuality":
            qualities.add(element.text)
        elif element.parent in ("ReadingType", "ServiceCategory"):
            entry.fields[element.name] = element.text
    return entries


def _only(linked: list[_Entry], listed: list[_Entry]) -> _Entry | None:
    """The entry that links lead to, or the only one that there is."""
    found = linked or listed
    if len(found) > 1:
        raise Refusal(Message("cause.green_button_links"), Message("remedy.file_per_channel"))
    return found[0] if found else None


class GreenButton(Layout):
    """A feed with one electricity usage point is named by its file. With several, each has the end of its address."""

    def __init__(self, candidate: Candidate, entries: dict[str, list[_Entry]]) -> None:
        super().__init__(candidate)
        self._entries = entries
        self._problems = candidate.problems
        electric = [point for point in entries["UsagePoint"] if point.fields.get("kind", "0") == "0"]
        self.named_by_file = len({point.address for point in electric}) <= 1
        all_series = [self._series(block) for block in entries["IntervalBlock"]]
        self._chosen = self._choose([series for series in all_series if series])
        if len(self._chosen) < len(all_series):
            self._problems.note(Message("delivery.green_button_left_out"))

    @classmethod
    def claim(cls, candidate: Candidate) -> Self | None:
        if not isinstance(candidate.sheet, XmlSheet):
            return None
        entries = _read_entries(candidate.sheet)
        return cls(candidate, entries) if entries["IntervalBlock"] else None

    def _series(self, block: _Entry) -> _Series | None:
        """None unless the block is electricity, as energy or power in intervals of up to an hour."""
        readings = [reading for reading in self._entries["MeterReading"] if reading.owns(block)]
        types = {kind.address or id(kind): kind for kind in self._entries["ReadingType"]}
        linked_types = [kind for kind in types.values() if any(reading.owns(kind) for reading in readings)]
        reading_type = _only(linked_types, list(types.values()))
        if reading_type is None:
            raise Refusal(Message("cause.green_button_links"), Message("remedy.file_per_channel"))
        points = list({point.address: point for point in self._entries["UsagePoint"]}.values())
        point = _only([point for point in points if any(map(point.owns, [block, *readings]))], points)
        codes = defaultdict(str, reading_type.fields)
        quantity = UNIT_CODES.get(codes["uom"])
        is_electricity = codes["commodity"] in ELECTRICITY and (not point or point.fields.get("kind", "0") == "0")
        durations = {interval.duration or codes["intervalLength"] for interval in block.intervals}
        is_summary = all(duration.isdecimal() and int(duration) > 3600 for duration in durations)
        is_curve = codes["accumulationBehaviour"] in PER_INTERVAL and codes["phase"] in WHOLE_METER and not is_summary
        if quantity is None or not is_electricity or not is_curve:
            return None
        power_of_ten = codes["powerOfTenMultiplier"] or "0"
        if power_of_ten not in map(str, range(-12, 13)):
            raise Refusal(Message("cause.green_button_links"), Message("remedy.file_per_channel"))
        meter = point.address.rpartition("/")[2] if point and not self.named_by_file else self.candidate.only_meter
        scaled = replace(quantity, scale=quantity.scale * 10.0 ** int(power_of_ten))
        return _Series(meter, codes["flowDirection"], scaled, block, reading_type)

    @staticmethod
    def _choose(all_series: list[_Series]) -> list[_Series]:
        """Each meter's import, or else its net load, and its export. Energy is preferred to demand."""

        def rank(series: _Series) -> tuple[bool, bool]:
            return series.flow == NET, series.quantity.measure != "energy"

        by_direction: dict[tuple[str, bool], list[_Series]] = defaultdict(list)
        for series in all_series:
            if series.flow in (*FORWARD, NET, REVERSE):
                by_direction[series.meter, series.flow == REVERSE].append(series)
        if by_direction and all(is_export for _, is_export in by_direction):
            raise Refusal(Message("cause.only_export"), Message("remedy.deliver_import"))
        chosen = []
        for rivals in by_direction.values():
            best = min(map(rank, rivals))
            chosen += [series for series in rivals if rank(series) == best]
        return chosen

    def _read_block(self, series: _Series, collector: Collector) -> int:
        """Hand on a block's readings. Returns how many of them are estimates."""
        codes = series.reading_type.fields
        by_length: dict[int, list[tuple[int, int, float]]] = defaultdict(list)
        estimated = 0
        for interval in series.block.intervals:
            try:
                start = int(interval.start)
                length, odd_seconds = divmod(int(interval.duration or codes.get("intervalLength", "")), 60)
                value = float(interval.value or "nan")
            except ValueError:
                self._problems.reject([interval.line], Message("row.bad_green_button_reading"))
                continue
            if odd_seconds or not 0 < length <= 60 or not 0 < start < LATEST_START_SECONDS or np.isinf(value):
                self._problems.reject([interval.line], Message("row.bad_green_button_reading"))
                continue
            qualities = interval.qualities or {codes.get("defaultQuality", "")}
            estimated += bool(qualities & ESTIMATED)
            by_length[length].append((interval.line, start // 60, np.nan if qualities & NOT_MEASURED else value))
        for length, rows in by_length.items():
            lines, utc_minutes, values = map(np.array, zip(*rows, strict=True))
            minutes = local_minutes(utc_minutes, self.candidate.context.zone)
            id_rows = np.zeros(len(rows), dtype=np.int32)
            readings = Readings(pa.array([series.meter]), id_rows, minutes, values * series.quantity.scale, lines)
            unit = UNITS["kWh" if series.quantity.measure == "energy" else "kW"]
            collector.add_readings(Channel.of_intervals(unit, length, is_export=series.flow == REVERSE), readings)
        return estimated

    def read(self, collector: Collector, conventions: Conventions) -> None:
        if estimated := sum(self._read_block(series, collector) for series in self._chosen):
            self._problems.note(Message("delivery.estimated_readings", readings=estimated))

    def describe(self) -> Description:
        units = sorted({series.quantity.unit for series in self._chosen})
        has_export = any(series.flow == REVERSE for series in self._chosen)
        export = Message("inspect.reverse_flow") if has_export else ""
        return Description(Message("inspect.green_button"), ", ".join(units), export=export)
