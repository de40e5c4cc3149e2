"""Which delivered files hold each day."""

from collections import defaultdict
from datetime import date
from functools import cached_property

from lp_pipeline.days import ONE_DAY
from lp_pipeline.ingest.readings.merge import Part
from lp_pipeline.store.ledger import Delivery, Kind, Ledger, Stream
from lp_pipeline.store.store import Store, part_name


class DeliveredDays:
    """One stream of the ledger, indexed by day."""

    def __init__(self, store: Store, ledger: Ledger, stream: Stream) -> None:
        self._store = store
        self._deliveries = [d for d in ledger.deliveries if d.stream == stream and d.in_use]
        self._by_day: dict[date, dict[tuple[str, Kind, bool], Delivery]] = defaultdict(dict)
        for delivery in self._deliveries:
            for kind, days in delivery.parts.items():
                for day in days:
                    self._add(day, delivery, kind, closes_day=False)
                    if kind == "register":
                        self._add(day - ONE_DAY, delivery, kind, closes_day=True)

    def _add(self, day: date, delivery: Delivery, kind: Kind, closes_day: bool) -> None:
        """Content delivered twice counts once, in its later place."""
        self._by_day[day].pop((delivery.folder, kind, closes_day), None)
        self._by_day[day][delivery.folder, kind, closes_day] = delivery

    @cached_property
    def days(self) -> list[date]:
        """The days that have readings, in order."""
        return sorted(
            {day for d in self._deliveries for days in d.parts.values() for day in days if day != d.spill_day}
        )

    def _holding(self, day: date) -> dict[tuple[str, Kind, bool], Delivery]:
        entries = self._by_day.get(day, {})
        has_registers = any(kind == "register" and not closes_day for _, kind, closes_day in entries)
        return {key: delivery for key, delivery in entries.items() if has_registers or not key[2]}

    def deliveries(self, day: date) -> list[Delivery]:
        return list({delivery.folder: delivery for delivery in self._holding(day).values()}.values())

    def parts(self, day: date) -> list[Part]:
        parts = []
        for (folder, kind, closes_day), delivery in self._holding(day).items():
            filed_under = day + ONE_DAY * closes_day
            for number in range(1, delivery.parts[kind][filed_under] + 1):
                path = self._store.delivery_folder(folder) / part_name(filed_under, kind, number)
                parts.append(Part(path, kind, closes_day))
        return parts
