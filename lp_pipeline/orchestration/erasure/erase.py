"""Erase a customer. It is first put on the list of the erased, so a run can finish what a crash interrupts."""

import re
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from lp_pipeline.assets.stage import EVENTS, REVIEWS
from lp_pipeline.errors import UserError
from lp_pipeline.ingest.reference.periods import Span
from lp_pipeline.messages import Message, examples
from lp_pipeline.orchestration.alerts import undelivered_alerts
from lp_pipeline.orchestration.erasure.mentions import mentions, without_ids
from lp_pipeline.orchestration.erasure.meters import days_left, erased_with_new_meters, meters_of
from lp_pipeline.orchestration.erasure.parts import erase_from_parts
from lp_pipeline.orchestration.erasure.rows import erase_from_deliveries, erase_from_partition
from lp_pipeline.orchestration.failures import record_failure, recorded_failure
from lp_pipeline.orchestration.planner import Planner
from lp_pipeline.report.day import Day
from lp_pipeline.report.morning import write_report
from lp_pipeline.site import Site
from lp_pipeline.site.history.recovery import with_history
from lp_pipeline.site.history.versions import read_version, remove_unused_versions, save_version
from lp_pipeline.store import issued
from lp_pipeline.store.erasures import ErasedMeter, Erasures
from lp_pipeline.store.files import write_text
from lp_pipeline.store.history import Version
from lp_pipeline.store.provenance import Provenance
from lp_pipeline.store.registry import RECORDS, TABLES

MORNING_REPORT = re.compile(r"(\d{4}-\d\d-\d\d)\.(?:html|xlsx)")
EXPLANATION = re.compile(r"explain/\d{4}-\d\d-\d\d-\w*-[0-9a-f]{6}\.html")
STATEMENTS = re.compile(r"payments/\d{4}-\d\d-\d\d-\w*-[0-9a-f]{6}(?:\.xlsx|-\w*-[0-9a-f]{6}\.html)")
BILL_WORKBOOK = re.compile(r"bill-\d{4}-\d\d\.xlsx")


@dataclass
class Erased:
    """What an erasure did with the reports, and what it had to leave."""

    meter_ids: list[str]
    rewritten_reports: int = 0
    deleted_reports: int = 0
    """Those that can't be written again, as retention has deleted their day's curves."""
    other_files: list[Path] = field(default_factory=list)
    """The files under ``reports`` that still name the customer."""
    other_days: dict[str, list[date]] = field(default_factory=dict)
    """For each meter, the days of readings that stay, as it was not listed as the customer's then."""
    issued: dict[str, list[str]] = field(default_factory=dict)
    """For each kind of issued record, the months or events in which the customer is."""


def _is_known(site: Site, customer_id: str, meters: dict[str, list[Span]]) -> bool:
    """Whether a reference file names the customer, or a meter of its id has readings that are nobody else's."""
    store = site.store
    for name, version in site.history.named_versions():
        rows = read_version(store, version, name)
        if "customer_id" in rows.column_names and rows["customer_id"].index(customer_id).as_py() >= 0:
            return True
    own_spans = meters.get(customer_id, [])
    # Retention may have deleted the curves, and left the results.
    for table in ("raw_readings", "behavior_labels", "charger_flags"):
        days = (day for day in reversed(store.days(table)) if any(span.has(day) for span in own_spans))
        if any(len(store.frame_of([customer_id], table, [day], ["day"])) for day in days):
            return True
    return False


def _erase_from_versions(site: Site, erasures: Erasures) -> None:
    """No day's revision changes, so nothing is rebuilt."""
    store = site.store
    history = site.history.model_copy(deep=True)
    revised: dict[Version, Version] = {}
    for name, version in history.named_versions():
        rows = read_version(store, version, name)
        kept = erasures.without(rows)
        path = save_version(store, name, kept, version.sha256).path if len(kept) < len(rows) else version.path
        revised[version] = version.model_copy(update={"path": path})
    for day, edition in history.editions.items():
        files = {name: revised[version] for name, version in edition.files.items()}
        history.editions[day] = edition.model_copy(update={"files": files})
    for accepted in history.accepted.values():
        accepted.version = revised[accepted.version]
        accepted.bad_cells = [cell for cell in accepted.bad_cells if without_ids(cell, erasures.unfinished) == cell]
    store.save_history(history)


def _erase_from_ledger(site: Site, ids: list[str]) -> None:
    ledger = site.store.load_ledger()
    for delivery in ledger.deliveries:
        delivery.notes = [without_ids(note, ids) for note in delivery.notes]
        delivery.refusal = delivery.refusal and without_ids(delivery.refusal, ids)
        for samples in delivery.id_samples.values():
            samples[:] = [sample for sample in samples if sample not in ids]
    site.store.save_ledger(ledger)


def _erase_from_problems(site: Site, ids: list[str]) -> None:
    """Why days failed, and the alerts that are yet to be delivered."""
    store = site.store
    for day in site.readings.days:
        if failure := recorded_failure(store, day):
            record_failure(store, day, without_ids(failure, ids))
    for path, alert in undelivered_alerts(site.root).items():
        alert.problems = [without_ids(problem, ids) for problem in alert.problems]
        write_text(path, alert.model_dump_json())


def _still_fresh(stored: Provenance, before: Planner, after: Planner) -> Provenance:
    """The customer's bids and reviews are gone. That must not have everyone else's results made again."""
    inputs = [
        read.model_copy(update={"digest": after.fingerprint(read)})
        if read.source in (EVENTS, REVIEWS) and read.digest == before.fingerprint(read)
        else read
        for read in stored.inputs
    ]
    return stored.model_copy(update={"inputs": inputs})


def _erase_from_tables(before: Site, erasures: Erasures) -> None:
    store = before.store
    planners = (Planner(before), Planner(before.reopened()))
    for table in TABLES:
        for day in store.days(table):
            path = store.partition(table, day)
            if stored := store.provenance(table, day):
                erase_from_partition(path, day, stored, _still_fresh(stored, *planners), erasures)
            else:
                path.unlink()  # damaged, so it can't be searched, and counts as missing already


def _erase_from_reports(site: Site, ids: list[str], erased: Erased) -> None:
    """Only the files that this program names as its own are touched."""
    paths = [path for path in sorted(site.reports.rglob("*")) if path.is_file() and mentions(path, ids)]
    days = set()
    others = []
    for path in paths:
        name = path.relative_to(site.reports).as_posix()
        if found := MORNING_REPORT.fullmatch(name):
            days.add(date.fromisoformat(found[1]))
        elif any(made_on_demand.fullmatch(name) for made_on_demand in (EXPLANATION, STATEMENTS, BILL_WORKBOOK)):
            path.unlink()
        else:
            others.append(path)
    for day in sorted(days):
        if site.store.existing("typical_days", day) and site.store.existing("reports", day):
            write_report(Day(site, day))
            erased.rewritten_reports += 1
        else:
            for suffix in ("html", "xlsx"):
                (site.reports / f"{day}.{suffix}").unlink(missing_ok=True)
            erased.deleted_reports += 1
    erased.other_files = [path for path in others if path.exists() and mentions(path, ids)]


def finish_erasure(site: Site) -> Erased | None:
    """Carry out the erasure that is under way, if one is. The caller holds the store's lock."""
    store = site.store
    erasures = store.load_erasures()
    ids = erasures.unfinished
    if not ids:
        return None
    erased = Erased(ids[1:])
    before = site.reopened()
    erase_from_deliveries(store, erasures)
    _erase_from_ledger(before, ids)
    _erase_from_problems(before, ids)
    _erase_from_versions(before, erasures)
    erase_from_parts(store, erasures)
    _erase_from_tables(before, erasures)
    after = site.reopened()
    remove_unused_versions(store, after.history)
    _erase_from_reports(after, ids, erased)
    erasures.unfinished = []
    store.save_erasures(erasures)
    return erased


def _erase(site: Site, customer_id: str, meters: dict[str, list[Span]]) -> Erased:
    erasures = site.store.load_erasures()
    erasures.customers = list(dict.fromkeys([*erasures.customers, erasures.hash_of(customer_id)]))
    for meter_id, spans in meters.items():
        periods = (ErasedMeter(hash=erasures.hash_of(meter_id), first=first, last=last) for first, last in spans)
        erasures.meters = list(dict.fromkeys([*erasures.meters, *periods]))
    erasures.unfinished = list(dict.fromkeys([customer_id, *meters]))
    site.store.save_erasures(erasures)
    erased = finish_erasure(site)
    assert erased is not None
    return erased


def erase_new_meters(site: Site) -> list[Message]:
    """Keep an erased customer from coming back through another meter. The caller holds the store's lock."""
    meter_ids = []
    for customer_id in erased_with_new_meters(site.reopened()):
        meter_ids += _erase(site, customer_id, meters_of(site.reopened(), customer_id)).meter_ids
    return [Message("erase.new_meters", ids=examples(meter_ids))] if meter_ids else []


def erase(site: Site, customer_id: str) -> Erased:
    """Remove a customer's readings and details from the store and the reports. Issued records are left as they are."""
    store = site.store
    with store.writing():
        store.remove_leftovers()
        site = with_history(site)
        finish_erasure(site)
        site = site.reopened()
        erasures = store.load_erasures()
        meters = meters_of(site, customer_id)
        if erasures.hash_of(customer_id) not in erasures.customers and not _is_known(site, customer_id, meters):
            if meters.get(customer_id) != [Span()]:
                raise UserError(Message("erase.is_a_meter", id=repr(customer_id)))
            raise UserError(Message("erase.unknown_customer", id=repr(customer_id)))
        erased = _erase(site, customer_id, meters)
        erased.other_days = {name: days for name, spans in meters.items() if (days := days_left(site, name, spans))}
        for name, record in RECORDS.items():
            subjects = issued.subjects(store, record)
            if kept := [subject for subject in subjects if len(issued.issues(store, record, subject, customer_id))]:
                erased.issued[name] = kept
    return erased
