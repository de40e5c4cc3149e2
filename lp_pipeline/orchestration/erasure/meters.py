"""Which meters were an erased customer's and when, and which have since passed to someone else."""

from collections.abc import Iterator
from datetime import date
from functools import cache

import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.ingest.reference.periods import Span, joined, outside
from lp_pipeline.messages import Message, day_spans
from lp_pipeline.site import Site
from lp_pipeline.site.history.versions import read_version
from lp_pipeline.store.erasures import ErasedMeter
from lp_pipeline.store.history import Version


def _days_of(row: dict, stretch: Span) -> Span | None:
    return stretch.within(Span(row["valid_from"] or date.min, row["valid_to"] or date.max))


def _stretches(site: Site) -> Iterator[tuple[Span, Version]]:
    for first, last, edition in site.history.stretches():
        if version := edition.files.get("meters"):
            yield Span(first, last), version


def meters_of(site: Site, customer_id: str) -> dict[str, list[Span]]:
    """Each meter that was ever the customer's, with its days. The meter of its own id is, unless it is another's."""

    @cache
    def rows_about(version: Version) -> list[dict]:
        is_about = (pc.field("customer_id") == customer_id) | (pc.field("meter_id") == customer_id)
        return read_version(site.store, version, "meters").filter(is_about).to_pylist()

    own: dict[str, list[Span]] = {}
    anothers = []
    for stretch, version in _stretches(site):
        for row in rows_about(version):
            days = _days_of(row, stretch)
            if days and row["customer_id"] == customer_id:
                own.setdefault(row["meter_id"], []).append(days)
            elif days:
                anothers.append(days)
    own[customer_id] = outside(Span(), anothers)
    return {meter_id: joined(spans) for meter_id, spans in own.items() if spans}


def erased_with_new_meters(site: Site) -> list[str]:
    """The erased customers to which ``meters.csv`` has given a meter since."""
    erasures = site.store.load_erasures()
    newest = site.history.newest.files.get("meters")
    if not erasures.customers or newest is None or newest.path == erasures.meters_version:
        return []
    owners = pc.unique(read_version(site.store, newest, "meters")["customer_id"])
    return owners.filter(erasures.is_customer(owners)).to_pylist()


def days_left(site: Site, meter_id: str, erased: list[Span]) -> list[date]:
    """The other days on which the store has a meter's readings."""
    days = [day for day in site.store.days("raw_readings") if not any(span.has(day) for span in erased)]
    return site.store.frame_of([meter_id], "raw_readings", days, ["day"]).day.tolist()


def release_meters(site: Site) -> list[Message]:
    """Let a meter's readings in again for the days on which ``meters.csv`` now gives it to another customer."""
    erasures = site.store.load_erasures()
    newest = site.history.newest.files.get("meters")
    if not erasures.meters or newest is None or newest.path == erasures.meters_version:
        return []
    rows = read_version(site.store, newest, "meters")
    rows = rows.append_column("hash", erasures.hashes(rows["meter_id"]))
    rows = rows.filter(pc.is_in(rows["hash"], pa.array([meter.hash for meter in erasures.meters]))).to_pylist()
    stretches = [stretch for stretch, version in _stretches(site) if version == newest]
    still_erased = []
    released: list[Span] = []
    for meter in erasures.meters:
        erased = Span(meter.first, meter.last)
        listed = (_days_of(row, stretch) for row in rows if row["hash"] == meter.hash for stretch in stretches)
        anothers = list(filter(None, (erased.within(days) for days in listed if days)))
        released += anothers
        still_erased += [
            ErasedMeter(hash=meter.hash, first=first, last=last) for first, last in outside(erased, anothers)
        ]
    erasures.meters = still_erased
    erasures.meters_version = newest.path
    days = [day for day in site.readings.days if any(span.has(day) for span in released)]
    deliveries = [delivery for day in days for delivery in site.readings.deliveries(day)]
    gone = site.repairs().read_again(deliveries, erasures)
    site.store.save_erasures(erasures)
    lacking = {day for delivery in gone for day in delivery.days}.intersection(days)
    return [Message("erase.cannot_release", days=day_spans(lacking))] if lacking else []
