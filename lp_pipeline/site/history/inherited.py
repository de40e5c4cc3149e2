"""What a store without a history says of its days, going by the footers of its tables. Nothing is written."""

from datetime import date
from itertools import groupby
from typing import NamedTuple

from lp_pipeline.ingest.inbox import reference_name
from lp_pipeline.ingest.reference.specs import SPECS
from lp_pipeline.settings import Settings
from lp_pipeline.site.history.settings import given_keys, settings_name, site_key_in
from lp_pipeline.site.history.versions import delivered_references, read_rows
from lp_pipeline.store.history import Accepted, Edition, History, Version
from lp_pipeline.store.ledger import Delivery, Ledger
from lp_pipeline.store.store import REFERENCE_ROWS, Store

# A correction rebuilt a day's results under newer files and settings, but not its curves.
WITNESSES = ("allocation_shares", "customer_curves", "raw_readings")


class BuiltWith(NamedTuple):
    """The settings' name and the master files' SHA-256 that a day's tables record. Empty for a file that was absent."""

    settings: str
    customers: str
    meters: str
    revision: int


def _built_with(store: Store, day: date) -> BuiltWith | None:
    footers = [footer for table in WITNESSES if (footer := store.provenance(table, day))]
    if not footers:
        return None
    results = footers[0]
    curves = footers[-1]
    customers = results.references.get("customers", "")
    return BuiltWith(results.settings, customers, curves.references.get("meters", ""), results.revision)


def stretches_built(store: Store) -> list[tuple[BuiltWith, list[date]]]:
    """Each run of days that were built alike, in order."""
    days = sorted({day for table in WITNESSES for day in store.days(table)})
    runs = groupby(days, lambda day: _built_with(store, day))
    return [(built_with, list(run)) for built_with, run in runs if built_with]


def _as_delivered(store: Store, delivery: Delivery) -> Accepted:
    path = store.delivery_folder(delivery.folder) / REFERENCE_ROWS
    relative = path.relative_to(store.root).as_posix()
    rows = len(read_rows(path, reference_name(delivery.file)))
    version = Version(path=relative, sha256=delivery.sha256, rows=rows)
    return Accepted(file=delivery.file, folder=delivery.folder, version=version)


def presumed_history(store: Store, ledger: Ledger, settings: Settings) -> History:
    """Each day with its own settings, and with the only reference files that the store still has: the newest."""
    accepted = {name: _as_delivered(store, delivery) for name, delivery in delivered_references(ledger).items()}
    files = {name: each.version for name, each in accepted.items() if SPECS[name].is_kept_by_day}
    editions = {date.min: Edition(settings=settings_name(given_keys(settings)), files=files)}
    history = History(first_day=settings.site.first_day, editions=editions, accepted=accepted)
    for number, (built_with, days) in enumerate(stretches_built(store)):
        first_day = site_key_in(store, built_with.settings, "first_day")
        history.editions[days[0] if number else date.min] = Edition(
            settings=built_with.settings,
            files=files,
            revision=built_with.revision,
            unlisted_are_customers=first_day is not None,
        )
        history.revision = max(history.revision, built_with.revision)
        if first_day:
            history.first_day = date.fromisoformat(first_day)
            history.timezone = site_key_in(store, built_with.settings, "timezone") or ""
    return history
