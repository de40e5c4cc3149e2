"""Take in the inbox's new and changed files, each parsed once."""

import glob
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import starmap
from pathlib import Path
from typing import Any

from lp_pipeline.ingest.containers.names import file_stem, folder_name
from lp_pipeline.ingest.cross_checks import mistaken_id_columns, namesake_refusal, stray_files, unmatched_patterns
from lp_pipeline.ingest.delivery import FileRead, parse_delivery, read_file
from lp_pipeline.ingest.housekeeping import tidy_deliveries
from lp_pipeline.ingest.inbox import InboxFile, context_for, reading_rule, scan_inbox, source_for
from lp_pipeline.ingest.repair import parse_again, replace_rows
from lp_pipeline.messages import Message
from lp_pipeline.progress import Progress
from lp_pipeline.settings import Settings
from lp_pipeline.store.ledger import Delivery, Ledger
from lp_pipeline.store.store import Store

SAVE_EVERY_SECONDS = 10

Spread = Callable[[Callable[..., Any], Iterable[tuple]], Iterator[Any]]
"""Applies a function to tuples of arguments, in order: here, or on a cluster."""


@dataclass
class IntakeReport:
    """What one pass over the inbox did, and what the user should know of it."""

    taken_in: list[Delivery] = field(default_factory=list)
    """Files parsed this time, refused ones and copies included."""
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

    def __init__(
        self, files: list[InboxFile], store: Store, settings: Settings, last_day: date, spread: Spread
    ) -> None:
        self._store = store
        self._spread = spread
        self._settings = settings
        self._last_day = last_day
        self._names = {file.name for file in files}
        self.ledger = store.load_ledger()
        self.report = IntakeReport()
        self._latest = self.ledger.latest()
        self._erasures = store.load_erasures()
        self._by_content: dict[str, list[Delivery]] = defaultdict(list)
        """The parsed deliveries, by their SHA-256."""
        for delivery in self.ledger.deliveries:
            self._note_content(delivery)
        self._named_by_file: dict[str, list[Delivery]] = defaultdict(list)
        """The deliveries whose id is their file's name, by that name."""
        for delivery in self._latest.values():
            self._note_name(delivery)

    def _note_content(self, delivery: Delivery) -> None:
        if delivery.folder and delivery.stream != "reference":
            self._by_content[delivery.sha256].append(delivery)

    def _note_name(self, delivery: Delivery) -> None:
        if delivery.named_by_file and not source_for(delivery.file, self._settings).id_from:
            self._named_by_file[file_stem(delivery.file)].append(delivery)

    def forget_removed_files(self) -> None:
        """Drop refusals, copies and reference files that are gone. Readings stay, as their files may be archived."""
        kept = []
        for delivery in self.ledger.deliveries:
            holds_readings = bool(delivery.folder) and delivery.stream != "reference"
            if holds_readings or delivery.file in self._names:
                kept.append(delivery)
        self.ledger.deliveries = kept

    def _original_of(self, entry: Delivery) -> Delivery | None:
        """The latest earlier delivery of the same bytes that the settings would read in the same way."""
        name_of = folder_name if source_for(entry.file, self._settings).id_from == "folder" else file_stem
        for twin in reversed(self._by_content[entry.sha256]):
            is_read_alike = entry.rule in (twin.rule, reading_rule(twin.file, self._settings))
            is_another_meter = twin.named_by_file and name_of(twin.file) != name_of(entry.file)
            if twin.stream == entry.stream and is_read_alike and not is_another_meter:
                return twin
        return None

    def _versions(self, name: str) -> list[Delivery]:
        """A file's parsed versions, oldest first."""
        if name not in self._latest:
            return []
        return [delivery for delivery in self.ledger.deliveries if delivery.file == name and delivery.folder]

    def read_ahead(self, files: list[InboxFile]) -> Iterator[FileRead]:
        """Hash each file, and parse it too unless its size says that it may have come before."""
        sizes = {delivery.size for delivery in self.ledger.deliveries if delivery.folder}

        def jobs() -> Iterator[tuple]:
            for file in files:
                context = None if file.size in sizes else context_for(file.name, self._settings, self._last_day)
                sizes.add(file.size)
                yield file, reading_rule(file.name, self._settings), context, self._store, self._erasures

        return self._spread(read_file, jobs())

    def _parse(self, file: InboxFile, read: FileRead, is_new: bool) -> Delivery:
        """Parse a file. A new one is refused if its name may be another meter's too."""
        context = context_for(file.name, self._settings, self._last_day)
        blank = read.blank
        entry = read.parsed or next(self._spread(parse_delivery, [(file, blank, context, self._store, self._erasures)]))
        if is_new and entry.named_by_file and entry.stream == "readings" and not context.source.id_from:
            namesakes = [other for other in self._named_by_file[file_stem(file.name)] if other.file in self._names]
            if refusal := namesake_refusal(entry, namesakes):
                every_namesake = f"*{glob.escape(file.path.name)}"
                return blank.model_copy(update={"refusal": refusal.explain(every_namesake)})
        return entry

    def take(self, file: InboxFile, read: FileRead) -> None:
        """Record one file in the ledger. It is parsed only if no earlier delivery has its rows already."""
        known = self._latest.get(file.name)
        entry = read.blank
        if entry.refusal:
            self._record(entry)
            return
        versions = self._versions(file.name)
        is_as_before = bool(versions) and versions[-1].sha256 == entry.sha256
        if known and known.sha256 == entry.sha256 and _needs_no_rereading(known, self._settings, self._last_day):
            known.modified_ns = file.modified_ns
        elif not is_as_before and (original := self._original_of(entry)):
            self._take_copy(file, entry, original, versions)
        else:
            entry = self._parse(file, read, is_new=known is None or not known.folder)
            status = file.path.stat()
            if (status.st_size, status.st_mtime_ns) == (file.size, file.modified_ns):
                self._record(entry)
            else:
                self.report.messages.append(Message("intake.still_being_written", file=file.name))

    def _take_copy(self, file: InboxFile, blank: Delivery, original: Delivery, versions: list[Delivery]) -> None:
        """Bytes that came before keep their place in the order, or they would override the corrections since."""
        known = self._latest.get(file.name)
        was_moved = original.file not in self._names and not versions
        if was_moved:
            self._forget_unparsed(file.name)
            original.file = file.name
            original.modified_ns = file.modified_ns
        can_be_read_itself = (
            not was_moved and original.file in self._names and self._latest.get(original.file) is original
        )
        is_outdated = not _needs_no_rereading(original, self._settings, self._last_day) or bool(
            known and known.read_again
        )
        if is_outdated and not can_be_read_itself:
            parsed = parse_again(original, file, self._store, self._settings, self._last_day, self._erasures)
            if not parsed.folder:
                self._record(blank.model_copy(update={"refusal": parsed.refusal}))
                return
            original = self._give_rows(original, parsed)
        if not was_moved and not self._go_back_to(original, blank, versions):
            note = Message("intake.copy", original=original.file)
            if original.withdrawn:
                note = Message("intake.withdrawn_copy", original=original.file)
            self._record(blank.model_copy(update={"copy_of": original.file, "notes": [note]}))

    def _give_rows(self, original: Delivery, parsed: Delivery) -> Delivery:
        """Put newly parsed rows in an earlier delivery's place, and return its new entry."""
        replace_rows(self.ledger, original.folder, parsed)
        renewed = [
            delivery for delivery in self.ledger.deliveries if delivery.sha256 == parsed.sha256 and delivery.folder
        ]
        self._by_content[parsed.sha256] = renewed
        return next(each for each in reversed(renewed) if each.file == original.file)

    def _go_back_to(self, original: Delivery, blank: Delivery, versions: list[Delivery]) -> bool:
        """A file put back as it once was undoes its own later versions. Returns whether that is now its newest."""
        if original.file != blank.file or original.withdrawn:
            return False
        later = versions[max(n for n, version in enumerate(versions) if version.sha256 == blank.sha256) + 1 :]
        undone = [version for version in later if version.days & original.days]
        if not undone:
            return False
        self._forget_unparsed(blank.file)
        entry = original.model_copy(update={"modified_ns": blank.modified_ns})
        place = next(n for n, delivery in enumerate(self.ledger.deliveries) if delivery is undone[-1])
        self.ledger.deliveries.insert(place + 1, entry)
        self._note_content(entry)
        self.report.taken_in.append(entry)
        return undone[-1] is versions[-1]

    def _forget_unparsed(self, name: str) -> None:
        """Drop a file's last refusal, or the note that it was a copy."""
        if name in self._latest:
            self.ledger.deliveries[:] = [
                other for other in self.ledger.deliveries if other.file != name or other.folder
            ]

    def _record(self, entry: Delivery) -> None:
        """Put an entry in the ledger. Older versions of readings stay, and the new one overrides them slot by slot."""
        self._forget_unparsed(entry.file)
        deliveries = self.ledger.deliveries
        versions = self._versions(entry.file)
        if entry.folder and versions and versions[-1].sha256 == entry.sha256:
            # The same bytes were read again, perhaps after a refusal, so the new rows take the old ones' place.
            entry.withdrawn = versions[-1].withdrawn
            deliveries[:] = [entry if other is versions[-1] else other for other in deliveries]
            twins = self._by_content[entry.sha256]
            twins[:] = [twin for twin in twins if twin is not versions[-1]]
        else:
            if entry.stream == "reference" and entry.folder:
                # It is replaced whole. One version stays, to go back to if this one is withdrawn.
                kept = [version for version in versions if version.in_use][-1:]
                deliveries[:] = [other for other in deliveries if other.file != entry.file or other in kept]
            deliveries.append(entry)
        self._note_content(entry)
        self._note_name(entry)
        self.report.taken_in.append(entry)


def take_in(
    inbox: Path,
    store: Store,
    settings: Settings,
    last_day: date,
    progress: Progress | None = None,
    spread: Spread = starmap,
) -> IntakeReport:
    """Bring the ledger up to date with the inbox. The caller holds the store's lock."""
    files = scan_inbox(inbox)
    intake = _Intake(files, store, settings, last_day, spread)
    intake.forget_removed_files()
    waiting = waiting_files(files, intake.ledger, settings, last_day)
    saved_at = time.monotonic()
    progress = progress or Progress()
    progress.start(Message("intake.reading_files"), len(waiting))
    reads = intake.read_ahead(waiting) if waiting else iter(())
    for file in waiting:
        progress.begin(file.name)
        intake.take(file, next(reads))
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
