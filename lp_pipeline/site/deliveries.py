"""Which delivered files hold each day."""

from collections import defaultdict
from datetime import date
from functools import cached_property
from typing import NamedTuple

from lp_pipeline.days import ONE_DAY
from lp_pipeline.ingest.readings.merge import Part
from lp_pipeline.store.ledger import REGISTER_KINDS, Delivery, Kind, Ledger, Stream
from lp_pipeline.store.store import Store, part_name


class _Source(NamedTuple):
    """The readings of one kind that one delivery has for a day."""

    folder: str
    kind: Kind
    closes_day: bool
    """Whether these are the next day's registers, whose midnight reading ends this day."""


class DeliveredDays:
    """One stream of the ledger, indexed by day."""

    def __init__(self, store: Store, ledger: Ledger, stream: Stream) -> None:
        self._store = store
        self._deliveries = [delivery for delivery in ledger.deliveries if delivery.stream == stream and delivery.in_use]
        self._by_day: dict[date, dict[_Source, Delivery]] = defaultdict(dict)
        for delivery in self._deliveries:
            for kind, days in delivery.parts.items():
                for day in days:
                    self._add(day, delivery, kind, closes_day=False)
                    if kind in REGISTER_KINDS:
                        self._add(day - ONE_DAY, delivery, kind, closes_day=True)

    def _add(self, day: date, delivery: Delivery, kind: Kind, closes_day: bool) -> None:
        source = _Source(delivery.folder, kind, closes_day)
        # Content that is delivered twice counts once, at the later of its two places in the order.
        self._by_day[day].pop(source, None)
        self._by_day[day][source] = delivery

    @cached_property
    def days(self) -> list[date]:
        """The days that have readings, in order."""
        return sorted({day for delivery in self._deliveries for day in delivery.days})

    def _sources(self, day: date) -> dict[_Source, Delivery]:
        """In the order delivered. The next day's registers matter only to a day with registers of its own."""
        sources = self._by_day.get(day, {})
        own_kinds = {source.kind for source in sources if not source.closes_day}
        return {source: delivery for source, delivery in sources.items() if source.kind in own_kinds}

    def deliveries(self, day: date) -> list[Delivery]:
        """The deliveries that a day is read from, each once."""
        by_folder = {delivery.folder: delivery for delivery in self._sources(day).values()}
        return list(by_folder.values())

    def parts(self, day: date) -> list[Part]:
        """The parsed files that a day is read from."""
        parts = []
        for source, delivery in self._sources(day).items():
            filed_under = day + ONE_DAY if source.closes_day else day
            folder = self._store.delivery_folder(source.folder)
            for number in range(1, delivery.parts[source.kind][filed_under] + 1):
                path = folder / part_name(filed_under, source.kind, number)
                parts.append(Part(path, source.kind, source.closes_day))
        return parts
