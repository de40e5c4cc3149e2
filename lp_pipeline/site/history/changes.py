"""Apply new reference files and settings to the days that they are meant for, and to no others."""

import re
from collections.abc import Callable
from datetime import date, datetime, time
from functools import cache, cached_property, partial
from typing import NamedTuple
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.errors import UserError
from lp_pipeline.ingest.inbox import reference_name
from lp_pipeline.ingest.reference.periods import Span, differing_days, joined
from lp_pipeline.ingest.reference.revision import (
    columns_lost,
    ids_losing_their_past,
    ids_with_new_rows,
    mend,
    rows_of,
    rows_of_events_lost,
    what_is_lost,
    with_emptied_multipliers_unread,
    with_multipliers_of,
    with_rows_of,
    with_unknown_multipliers,
)
from lp_pipeline.ingest.reference.specs import EVENTS, METERS, SPECS
from lp_pipeline.messages import Message, day_spans, examples
from lp_pipeline.site.history.recovery import with_history
from lp_pipeline.site.history.settings import given_keys, save_settings
from lp_pipeline.site.history.versions import (
    delivered_references,
    found_columns,
    has_period_columns,
    is_intact,
    read_delivered,
    read_version,
    remove_unused_versions,
    save_version,
)
from lp_pipeline.site.site import SETTINGS_FILE, Site
from lp_pipeline.store.columns import as_array, sorted_unique
from lp_pipeline.store.history import Accepted, Doubt, Edition, History, Version
from lp_pipeline.store.ledger import Delivery

WORKBOOK = re.compile(r"(?i)\.(?:xls[xmb]?|ods)\b")


class Frontier(NamedTuple):
    """Where the days that are built end."""

    first_unbuilt: date = date.min
    built_beyond: tuple[date, ...] = ()
    """Stray days further on, such as one that a mistyped year made."""


def _as_today(today: Edition, edition: Edition) -> Edition:
    return today.model_copy(update={"revision": edition.revision})


def _as_it_was(earlier: Edition, _: Edition) -> Edition:
    return earlier


def apply_today(site: Site, days: Span) -> None:
    """Give some days today's files and settings, as ``run --force`` does. The caller holds the store's lock."""
    history = site.reopened().history
    history.amend(days.first, days.last, partial(_as_today, history.newest))
    history.completeness_limits = {
        day: limit for day, limit in history.completeness_limits.items() if not days.has(day)
    }
    site.store.save_history(history)


class Changes:
    """Brings the history up to date with the ledger and the settings. The caller holds the store's lock."""

    def __init__(self, site: Site, find_frontier: Callable[[], Frontier]) -> None:
        self._site = site
        self._store = site.store
        self._find_frontier = find_frontier
        self._history: History = site.history.model_copy(deep=True)
        self._changed_ahead: list[str] = []
        self.messages: list[Message] = []
        self.new_doubts: list[Message] = []
        """The files that have only now begun to wait for confirmation."""

    @cached_property
    def _frontier(self) -> Frontier:
        found = self._find_frontier()
        return found._replace(first_unbuilt=max(found.first_unbuilt, self._history.built_before))

    def record(self) -> None:
        """Work out every change, and save them all at once."""
        history = self._history
        known_doubts = history.unconfirmed()
        self._record_settings()
        delivered = delivered_references(self._site.ledger)
        for name in SPECS:
            self._restore_if_damaged(name, delivered.get(name))
            self._record_file(name, delivered.get(name))
        self._note_refusals()
        history.first_day = self._site.settings.site.first_day
        history.timezone = self._site.settings.site.timezone
        self._store.save_history(history)
        remove_unused_versions(self._store, history)
        self.new_doubts = [doubt for doubt in history.unconfirmed() if doubt not in known_doubts]
        if self._changed_ahead and self._frontier.first_unbuilt > date.min:
            day = self._frontier.first_unbuilt
            self.messages.append(Message("history.applies_from", files=self._changed_ahead, day=day))

    def _from_now_on(self, change: Callable[[Edition], Edition], refused_since: date = date.max) -> None:
        history = self._history
        first = min(self._frontier.first_unbuilt, refused_since)
        kept = {day: history.on(day) for day in self._frontier.built_beyond if day < refused_since}
        history.amend(first, date.max, change)
        for day, edition in kept.items():
            history.amend(day, day, partial(_as_it_was, edition), rebuild=False)

    def _record_settings(self) -> None:
        name = save_settings(self._store, given_keys(self._site.settings))
        if name != self._history.newest.settings:
            self._from_now_on(lambda edition: edition.model_copy(update={"settings": name}))
            self._changed_ahead.append(SETTINGS_FILE)
        if self._history.newest.unlisted_are_customers:
            self._from_now_on(lambda edition: edition.model_copy(update={"unlisted_are_customers": False}))

    def _note_refusals(self) -> None:
        refused = [reference_name(each.file) for each in self._site.ledger.refused() if each.stream == "reference"]
        known = self._history.refused_since
        self._history.refused_since = {name: known.get(name) or self._frontier.first_unbuilt for name in refused}

    def _restore_if_damaged(self, name: str, delivery: Delivery | None) -> None:
        """A file's newest version is made again from its delivery, if that is still there."""
        last = self._history.accepted.get(name)
        if last is None or is_intact(self._store, last.version):
            return
        if delivery and delivery.folder == last.folder:
            rows, _ = mend(read_delivered(self._store, delivery), read_version(self._store, None, name), SPECS[name])
            save_version(self._store, name, rows, delivery.sha256)
        if delivery and not is_intact(self._store, last.version):
            del self._history.accepted[name]

    def _is_in_doubt(self, name: str, doubt: Doubt) -> bool:
        """Whether a loss has yet to be confirmed. A confirmation holds only for the very delivery that it was of."""
        known = self._history.doubts.get(name)
        if known and known.is_confirmed and known.folder == doubt.folder:
            return False
        self._history.doubts[name] = doubt
        return True

    def _record_file(self, name: str, delivery: Delivery | None) -> None:
        history = self._history
        last = history.accepted.get(name)
        known = history.doubts.get(name)
        folder = delivery.folder if delivery else ""
        if known and known.folder == folder and not known.is_confirmed and not self._is_withdrawn(name):
            return
        if folder != (last.folder if last else ""):
            is_settled = self._accept(name, delivery, last) if delivery else self._accept_absence(name)
            if not is_settled:
                return
        history.doubts.pop(name, None)

    def _is_withdrawn(self, name: str) -> bool:
        references = (each for each in self._site.ledger.deliveries if each.stream == "reference")
        return any(each.withdrawn and reference_name(each.file) == name for each in references)

    def _accept_absence(self, name: str) -> bool:
        last = self._history.accepted[name]
        doubt = Doubt(file=last.file, folder="", why=Message("reference.gone"))
        if last.version.rows and not self._is_withdrawn(name) and self._is_in_doubt(name, doubt):
            return False
        del self._history.accepted[name]
        self._apply_snapshot(name, last.file, None)
        return True

    def _accept(self, name: str, delivery: Delivery, last: Accepted | None) -> bool:
        spec = SPECS[name]
        last_version = last.version if last else None
        earlier = read_version(self._store, last_version, name)
        parsed = read_delivered(self._store, delivery)
        if spec is METERS and WORKBOOK.search(delivery.file):
            parsed = with_emptied_multipliers_unread(parsed, earlier)
        rows, bad_cells = mend(parsed, earlier, spec)
        columns = found_columns(self._store, delivery)
        loss = what_is_lost(earlier, rows, spec) or columns_lost(earlier, last.columns if last else [], columns)
        if spec is METERS:
            loss = self._what_would_be_erased(earlier, rows) or loss
        if last and spec.key[0] == EVENTS.key[0]:
            loss = loss or rows_of_events_lost(earlier, rows, spec, self._past_events())
        if loss and self._is_in_doubt(name, Doubt(file=delivery.file, folder=delivery.folder, why=loss)):
            return False
        version = save_version(self._store, name, rows, delivery.sha256)
        if last_version and rows.equals(earlier):
            version = last_version
        elif version.is_dated or (last_version and last_version.is_dated and has_period_columns(self._store, delivery)):
            self._apply_dated(name, delivery.file, last_version, version)
        else:
            self._apply_snapshot(name, delivery.file, version)
            if spec is METERS and len(with_unknown_multipliers(earlier)):
                self._supply_multipliers(rows)
        accepted = Accepted(
            file=delivery.file, folder=delivery.folder, version=version, bad_cells=bad_cells, columns=columns
        )
        self._history.accepted[name] = accepted
        self.messages += [Message("history.bad_cell", file=delivery.file, outcome=cell) for cell in bad_cells]
        return True

    def _supply_multipliers(self, undated: pa.Table) -> None:
        """A multiplier that has become readable reaches back to the days that had to do without it."""
        for first, final, edition in self._history.stretches():
            held = edition.files.get(METERS.name)
            rows = read_version(self._store, held, METERS.name)
            if held and not (supplied := with_multipliers_of(undated, rows)).equals(rows):
                version = save_version(self._store, METERS.name, supplied, held.sha256)
                self._history.amend(first, final, partial(Edition.with_file, name=METERS.name, version=version))

    def _past_events(self) -> pa.Array:
        """The events on days that are built. No day keeps its own version, so a lost row would undo a settlement."""
        accepted = self._history.accepted.get(EVENTS.name)
        events = read_version(self._store, accepted.version if accepted else None, EVENTS.name)
        is_built = (pc.field("date") >= self._history.first_day) & (pc.field("date") < self._frontier.first_unbuilt)
        return as_array(events.filter(is_built)["event_id"])

    def _what_would_be_erased(self, earlier: pa.Table, later: pa.Table) -> Message | None:
        """A meter that is given to an erased customer is erased for good. If it is in use, a typo must not do that."""
        erasures = self._store.load_erasures()
        if not erasures.customers:
            return None
        given = sorted_unique([later["meter_id"].filter(erasures.is_customer(later["customer_id"]))])
        if not len(given):
            return None
        listed = rows_of(given, earlier, METERS)["meter_id"].to_pylist()
        read = self._store.frame_of(given, "raw_readings", self._store.days("raw_readings"), ["day"]).meter_id
        in_use = sorted({*listed, *read})
        return Message("reference.would_erase", ids=examples(in_use)) if in_use else None

    def _apply_snapshot(self, name: str, file: str, version: Version | None) -> None:
        spec = SPECS[name]
        if not spec.is_kept_by_day:
            return
        refused_since = self._history.refused_since.get(name, date.max)
        self._from_now_on(lambda edition: edition.with_file(name, version), refused_since)
        # Weather and inspections grow every day, and nobody expects that to reach back.
        if spec.takes_dates and refused_since == date.max:
            self._changed_ahead.append(file)

    def _apply_dated(self, name: str, file: str, last: Version | None, version: Version) -> None:
        """The rows of each id that changed replace its history. Other ids keep whatever each day had for them."""
        spec = SPECS[name]
        history = self._history
        earlier = read_version(self._store, last, name)
        later = read_version(self._store, version, name)
        ids = ids_with_new_rows(earlier, later, spec)
        if last and last.is_dated:
            ids = pa.concat_arrays([ids, ids_with_new_rows(later, earlier, spec)])

        @cache
        def revise(held: Version | None) -> tuple[Version, list[Span]]:
            """What takes the place of a version that some days have, and the days on which that differs."""
            held_rows = earlier if held == last else read_version(self._store, held, name)
            if held is None or not held.rows:
                # A first list of customers also says who is not one, on every day.
                return version, [Span()] if name == "customers" else differing_days(held_rows, later)
            rows = later if held == last and held.is_dated else with_rows_of(ids, held_rows, later, spec)
            revised = version if rows.equals(later) else save_version(self._store, name, rows, version.sha256)
            return revised, differing_days(rows_of(ids, held_rows, spec), rows_of(ids, later, spec))

        stale: list[Span] = []
        for first, final, edition in history.stretches():
            revised, spans = revise(edition.files.get(name))
            history.amend(first, final, partial(Edition.with_file, name=name, version=revised), rebuild=False)
            stale += filter(None, map(Span(first, final).within, spans))
        for span in joined(stale):
            history.make_stale(*span)
        # An id that an undated file had, and this one lacks, leaves as from any snapshot.
        self._from_now_on(lambda edition: edition.with_file(name, version))
        self._say_days_rebuilt(file, joined(stale))
        if (
            last
            and last.is_dated
            and (lost := ids_losing_their_past(earlier, later, spec, self._frontier.first_unbuilt))
        ):
            self.messages.append(Message("history.past_lost", file=file, ids=examples(lost)))

    def _say_days_rebuilt(self, file: str, spans: list[Span]) -> None:
        built = [day for day in self._site.readings.days if day < self._frontier.first_unbuilt]
        days = [day for day in built if any(span.has(day) for span in spans)]
        if days:
            self.messages.append(Message("history.dated_change", file=file, count=len(days), days=day_spans(days)))
        closed_before = self._site.ledger.closed_before
        if days and closed_before and days[0] < closed_before:
            self.messages.append(Message("run.days_closed", day=closed_before))


def days_built_with(site: Site, deliveries: list[Delivery]) -> list[date]:
    """The built days that have one of these as a snapshot. They keep it, whatever becomes of the file."""
    contents = {delivery.sha256 for delivery in deliveries if delivery.stream == "reference"}

    def has_one(day: date) -> bool:
        return any(each.sha256 in contents and not each.is_dated for each in site.history.on(day).files.values())

    return [day for day in site.store.days("raw_readings") if has_one(day)]


def _days_before_first(site: Site) -> list[date]:
    first_day = site.settings.site.first_day
    return [day for day in site.readings.days if day < first_day] if first_day > site.history.first_day else []


def _files_moved_by_zone(site: Site) -> list[str]:
    """The files whose times were converted to the accepted zone, and would be other times in today's."""
    names = {site.history.timezone, site.settings.site.timezone} - {""}
    if len(names) < 2:
        return []

    def moves(day: date) -> bool:
        edges = (datetime.combine(day, edge) for edge in (time.min, time.max))
        return any(len({ZoneInfo(name).utcoffset(edge) for name in names}) > 1 for edge in edges)

    converted = (each for each in site.ledger.deliveries if each.in_use and not each.has_local_times)
    return sorted({each.file for each in converted if any(map(moves, each.days))})


def check_stored_days_stay(site: Site) -> None:
    """Refuse a first day or a time zone under which files would be read again, and lose or move stored readings."""
    settings = site.settings.site
    history = site.history
    if lost := _days_before_first(site):
        raise UserError(
            Message("history.first_day_moved", day=settings.first_day, was=history.first_day, count=len(lost))
        )
    if files := _files_moved_by_zone(site):
        raise UserError(
            Message("history.zone_changed", zone=settings.timezone, was=history.timezone, files=examples(files))
        )


def confirm(site: Site, file: str) -> Message:
    """Let the next run accept a reference file that is gone or has shrunk, a later first day or another zone."""
    with site.store.writing():
        site = with_history(site)
        history = site.history
        first_day = site.settings.site.first_day
        # Each question is confirmed by itself, in the order in which a run asks them.
        if file == SETTINGS_FILE and not _days_before_first(site) and _files_moved_by_zone(site):
            history.timezone = site.settings.site.timezone
            said = Message("history.zone_confirmed", zone=history.timezone)
        elif file == SETTINGS_FILE and first_day > history.first_day:
            history.first_day = first_day
            said = Message("history.first_day_confirmed", day=first_day)
        elif doubt := history.doubts.get(reference_name(file)):
            doubt.is_confirmed = True
            said = Message("history.confirmed", file=doubt.file)
        else:
            raise UserError(Message("history.nothing_to_confirm", file=file))
        site.store.save_history(history)
    return said
