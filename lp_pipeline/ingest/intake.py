"""Take in the inbox's new and changed files, each parsed once."""

import glob
import time
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from lp_pipeline.ingest.containers.names import file_stem, folder_name
from lp_pipeline.ingest.cross_checks import mistaken_id_columns, namesake_refusal, stray_files, unmatched_patterns
from lp_pipeline.ingest.delivery import parse_delivery
from lp_pipeline.ingest.housekeeping import tidy_deliveries
from lp_pipeline.ingest.inbox import InboxFile, context_for, reading_rule, scan_inbox, source_for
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
    new_doubts: list[Message] = field(default_factory=list)
    """The reference files that have only now begun to wait for confirmation."""


def _needs_no_rereading(known: Delivery, settings: Settings, last_day: date) -> bool:
    """Whether a file with unchanged bytes can be skipped: it was withdrawn, or would give the same rows again."""
    has_same_settings = known.rule == reading_rule(known.file, settings)
    future_rows_are_due = known.first_future_day is not None and known.first_future_day <= last_day
    return known.withdrawn or (has_same_settings and not future_rows_are_due and not known.read_again)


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
            if delivery.folder and not delivery.read_again
        }
        self._named_by_file: dict[str, list[Delivery]] = defaultdict(list)
        """The deliveries whose id is their file's name, by that name."""
        for delivery in self._latest.values():
            self._note_name(delivery)

    def _note_name(self, delivery: Delivery) -> None:
        if delivery.named_by_file and not source_for(delivery.file, self._settings).id_from:
            self._named_by_file[file_stem(delivery.file)].append(delivery)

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
        name_of = folder_name if source_for(entry.file, self._settings).id_from == "folder" else file_stem
        is_another_meter = twin.named_by_file and name_of(twin.file) != name_of(entry.file)
        return None if is_another_meter else twin

    def _parse(self, file: InboxFile, blank: Delivery, is_new: bool) -> Delivery:
        """Parse a file. A new one is refused if its name may be another meter's too."""
        context = context_for(file.name, self._settings, self._last_day)
        entry = parse_delivery(file, blank, context, self._store)
        if is_new and entry.named_by_file and entry.stream == "readings" and not context.source.id_from:
            namesakes = [other for other in self._named_by_file[file_stem(file.name)] if other.file in self._names]
            if refusal := namesake_refusal(entry, namesakes):
                every_namesake = f"*{glob.escape(file.path.name)}"
                return blank.model_copy(update={"refusal": refusal.explain(every_namesake)})
        return entry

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
        twin = None if known and known.read_again else self._same_content(entry)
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
            entry = self._parse(file, entry, is_new=known is None or not known.folder)
            status = file.path.stat()
            if (status.st_size, status.st_mtime_ns) == (file.size, file.modified_ns):
                self._record(entry, known)
            else:
                self.report.messages.append(Message("intake.still_being_written", file=file.name))

    def _record(self, entry: Delivery, known: Delivery | None) -> None:
        """Put an entry in the ledger. ``known`` is the same file's previous entry, if it has one."""
        deliveries = self.ledger.deliveries
        versions = [other for other in deliveries if other.file == entry.file and other.folder] if known else []
        if entry.folder and versions and versions[-1].sha256 == entry.sha256:
            # The same bytes were read again, perhaps after a refusal, so the new rows take the old ones' place.
            others = [other for other in deliveries if other.file != entry.file or other.folder]
            deliveries[:] = [entry if other is versions[-1] else other for other in others]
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
        self._note_name(entry)
        self.report.taken_in.append(entry)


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
    intake.report.messages += stray_files(files)
    intake.report.messages += unmatched_patterns(files, intake.ledger, settings)
    intake.report.messages += mistaken_id_columns(store, intake.ledger, intake.report.taken_in)
    return intake.report
