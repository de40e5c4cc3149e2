"""Take in the inbox's new and changed files, each parsed once."""

import time
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from lp_pipeline.ingest.containers.names import file_stem
from lp_pipeline.ingest.delivery import parse_delivery
from lp_pipeline.ingest.housekeeping import tidy_deliveries
from lp_pipeline.ingest.inbox import InboxFile, context_for, reading_rule, reference_name, scan_inbox
from lp_pipeline.messages import Message
from lp_pipeline.progress import Progress
from lp_pipeline.settings import Settings
from lp_pipeline.store.files import file_sha256
from lp_pipeline.store.ledger import Delivery, Ledger
from lp_pipeline.store.store import Store

SAVE_EVERY_SECONDS = 10


@dataclass
class IntakeReport:
    """What one pass over the inbox did, and what the user should know of it."""

    taken_in: list[Delivery] = field(default_factory=list)
    """Files parsed this time, refused ones included."""
    messages: list[Message] = field(default_factory=list)


def _needs_no_rereading(known: Delivery, settings: Settings, last_day: date) -> bool:
    """Whether a file with unchanged bytes can be skipped: it was withdrawn, or would give the same rows again."""
    has_same_settings = known.rule == reading_rule(known.file, settings)
    future_rows_are_due = known.first_future_day is not None and known.first_future_day <= last_day
    return known.withdrawn or (has_same_settings and not future_rows_are_due)


def waiting_files(files: list[InboxFile], ledger: Ledger, settings: Settings, last_day: date) -> list[InboxFile]:
    """The files that are new, have a new size or time, or would now be read differently. No file is opened."""
    latest = ledger.latest()

    def is_known(file: InboxFile) -> bool:
        known = latest.get(file.name)
        if known is None or (known.size, known.modified_ns) != (file.size, file.modified_ns):
            return False
        return _needs_no_rereading(known, settings, last_day)

    return [file for file in files if file.stream and not is_known(file)]


class _Intake:
    """One pass over the inbox, which updates the ledger in memory a file at a time."""

    def __init__(self, files: list[InboxFile], store: Store, settings: Settings, last_day: date) -> None:
        self._store = store
        self._settings = settings
        self._last_day = last_day
        self._names = {file.name for file in files}
        self.ledger = store.load_ledger()
        self.report = IntakeReport()
        self._latest = self.ledger.latest()
        self._by_content = {
            (delivery.sha256, delivery.rule, delivery.stream): delivery
            for delivery in self.ledger.deliveries
            if delivery.folder
        }

    def forget_removed_files(self) -> None:
        """Drop refusals and reference files whose file is gone. Readings stay, as their files may be archived."""
        kept = []
        for delivery in self.ledger.deliveries:
            holds_readings = bool(delivery.folder) and delivery.stream != "reference"
            if holds_readings or delivery.file in self._names:
                kept.append(delivery)
        self.ledger.deliveries = kept

    def _same_content(self, entry: Delivery) -> Delivery | None:
        """An earlier delivery of the same bytes under the same settings, whose parsed rows can be reused."""
        twin = self._by_content.get((entry.sha256, entry.rule, entry.stream))
        if twin is None or twin.first_future_day or entry.stream == "reference":
            return None
        is_another_meter = twin.named_by_file and file_stem(twin.file) != file_stem(entry.file)
        return None if is_another_meter else twin

    def take(self, file: InboxFile) -> None:
        """Record one file in the ledger. It is parsed only if no earlier delivery has its rows already."""
        assert file.stream is not None
        known = self._latest.get(file.name)
        rule = reading_rule(file.name, self._settings)
        entry = Delivery(
            file=file.name, stream=file.stream, sha256="", size=file.size, modified_ns=file.modified_ns, rule=rule
        )
        try:
            entry.sha256 = file_sha256(file.path)
        except OSError as error:
            cause = Message("cause.cannot_open", error=error.strerror)
            entry.refusal = Message("refusal.plain", cause=cause, remedy=Message("remedy.check_permissions"))
            entry.modified_ns = 0  # so that it looks changed, and is tried again on the next run
            self._record(entry, known)
            return
        twin = self._same_content(entry)
        if known and known.sha256 == entry.sha256 and _needs_no_rereading(known, self._settings, self._last_day):
            known.modified_ns = file.modified_ns
        elif twin and twin.file not in self._names and known is None:
            # The file was only moved. It keeps its place in the ledger, or it would override later corrections.
            twin.file = file.name
            twin.modified_ns = file.modified_ns
        elif twin:
            identity = entry.model_dump(include={"file", "size", "modified_ns"})
            self._record(twin.model_copy(update=identity | {"withdrawn": False}), known)
        else:
            context = context_for(file.name, self._settings, self._last_day)
            entry = parse_delivery(file, entry, context, self._store)
            status = file.path.stat()
            if (status.st_size, status.st_mtime_ns) == (file.size, file.modified_ns):
                self._record(entry, known)
            else:
                self.report.messages.append(Message("intake.still_being_written", file=file.name))

    def _record(self, entry: Delivery, known: Delivery | None) -> None:
        """Put an entry in the ledger. ``known`` is the same file's previous entry, if it has one."""
        deliveries = self.ledger.deliveries
        if known and known.sha256 == entry.sha256 and known.folder and entry.folder:
            # The same bytes were read again, so the entry keeps its place.
            position = next(position for position, other in enumerate(deliveries) if other is known)
            deliveries[position] = entry
        else:
            # Older versions of a file of readings stay, and the new one overrides them slot by slot.
            # A reference file is replaced whole. Older refusals are dropped.
            is_replaced = entry.stream == "reference" and bool(entry.folder)
            deliveries[:] = [
                other for other in deliveries if other.file != entry.file or (other.folder and not is_replaced)
            ]
            deliveries.append(entry)
        if entry.folder:
            self._by_content[entry.sha256, entry.rule, entry.stream] = entry
        self.report.taken_in.append(entry)


def _stray_files(files: list[InboxFile]) -> list[Message]:
    """Warnings of files at the top of the inbox that are not read, and of reference files that are there twice."""
    messages = []
    for file in files:
        is_at_top = "/" not in file.name
        is_documentation = file.name.upper().startswith(("README", "LICENSE"))
        if file.stream is None and is_at_top and not is_documentation:
            messages.append(Message("intake.stray_file", file=file.name))
    names = [reference_name(file.name) for file in files if file.stream == "reference"]
    repeated = sorted({name for name in names if names.count(name) > 1})
    return messages + [Message("intake.repeated_reference", name=name) for name in repeated]


def take_in(
    inbox: Path, store: Store, settings: Settings, last_day: date, progress: Progress | None = None
) -> IntakeReport:
    """Bring the ledger up to date with the inbox. The caller holds the store's lock."""
    files = scan_inbox(inbox)
    intake = _Intake(files, store, settings, last_day)
    intake.forget_removed_files()
    waiting = waiting_files(files, intake.ledger, settings, last_day)
    saved_at = time.monotonic()
    progress = progress or Progress()
    progress.start(Message("intake.reading_files"), len(waiting))
    for file in waiting:
        progress.begin(file.name)
        intake.take(file)
        progress.advance()
        if time.monotonic() - saved_at > SAVE_EVERY_SECONDS:
            store.save_ledger(intake.ledger)
            saved_at = time.monotonic()
    store.save_ledger(intake.ledger)
    tidy_deliveries(store, intake.ledger)
    intake.report.messages += _stray_files(files)
    return intake.report
