"""Which version of the settings and of each reference file every day is built with."""

from bisect import bisect_right
from collections.abc import Callable
from datetime import date
from pathlib import Path

from pydantic import BaseModel, ValidationError

from lp_pipeline.days import ONE_DAY
from lp_pipeline.errors import UserError
from lp_pipeline.messages import Message, StoredMessage
from lp_pipeline.store.files import write_text


class Version(BaseModel, frozen=True):
    """The rows of one reference file, as they were at some time."""

    path: str
    """Its Parquet file, relative to the store."""
    sha256: str
    """Of the delivered file that it came from."""
    rows: int
    is_dated: bool = False


class Edition(BaseModel, frozen=True):
    """The settings and reference files of a stretch of days."""

    settings: str = ""
    """Names a file in ``store/settings``."""
    files: dict[str, Version] = {}
    revision: int = 0
    """Changes whenever these days have to be rebuilt. Each partition records the one that it was built under."""
    unlisted_are_customers: bool = False
    """The first release took a meter that ``customers.csv`` didn't cover for an industrial customer."""

    def with_file(self, name: str, version: Version | None) -> "Edition":
        """The same with another version of one file, or with none."""
        files = {other: kept for other, kept in self.files.items() if other != name}
        if version:
            files[name] = version
        return self.model_copy(update={"files": files})


class Accepted(BaseModel):
    """The newest version of a reference file that is in force."""

    file: str
    """Its name in the inbox."""
    folder: str
    """The delivery that it was made from."""
    version: Version
    bad_cells: list[StoredMessage] = []
    columns: list[str] = []
    """The fields that the file had a column for."""


class Doubt(BaseModel):
    """A reference file whose change looks like a slip. The last version stays in force until it is confirmed."""

    file: str
    folder: str
    """The delivery in doubt. Empty if the file is gone."""
    why: StoredMessage
    is_confirmed: bool = False


class History(BaseModel):
    """A fact, like the ledger: the tables can be rebuilt from it, but it can't be wholly rebuilt from them."""

    first_day: date
    """The site's, as last accepted."""
    timezone: str = ""
    """The site's, as last accepted. Empty if it was not recorded."""
    editions: dict[date, Edition] = {date.min: Edition()}
    """By the first day of each, in order. One lasts until the next begins."""
    accepted: dict[str, Accepted] = {}
    doubts: dict[str, Doubt] = {}
    refused_since: dict[str, date] = {}
    """For a reference file that stands refused, the first day that was built without its new version."""
    built_before: date = date.min
    """Days before this count as built, even while they are withdrawn or held."""
    completeness_limits: dict[date, float] = {}
    """For each published day that today's ``checks.min_completeness`` would hold back, a limit that it passes."""
    revision: int = 0
    """The highest that has been given out."""

    @classmethod
    def load(cls, path: Path) -> "History | None":
        """None for a store that has none yet."""
        try:
            return cls.model_validate_json(path.read_bytes()) if path.exists() else None
        except ValidationError:
            raise UserError(Message("history.damaged", path=path)) from None

    def save(self, path: Path) -> None:
        write_text(path, self.model_dump_json(exclude_defaults=True))

    def on(self, day: date) -> Edition:
        """The edition of a day."""
        firsts = list(self.editions)
        return self.editions[firsts[bisect_right(firsts, day) - 1]]

    @property
    def newest(self) -> Edition:
        """The edition of the days to come."""
        return self.on(date.max)

    def stretches(self) -> list[tuple[date, date, Edition]]:
        """Each edition with its first and last day."""
        firsts = list(self.editions)
        lasts = [following - ONE_DAY for following in firsts[1:]] + [date.max]
        return list(zip(firsts, lasts, self.editions.values(), strict=True))

    def amend(self, first: date, last: date, change: Callable[[Edition], Edition], *, rebuild: bool = True) -> None:
        """Change the editions of some days. With ``rebuild``, those that it alters become stale."""
        editions = self.editions | {first: self.on(first)}
        if last < date.max:
            editions[last + ONE_DAY] = self.on(last + ONE_DAY)
        revision = self.revision + 1
        self.editions = {}
        previous = None
        for day, edition in sorted(editions.items()):
            changed = change(edition) if first <= day <= last else edition
            if rebuild and changed != edition:
                changed = changed.model_copy(update={"revision": revision})
                self.revision = revision
            if changed != previous:
                self.editions[day] = changed
            previous = changed

    def make_stale(self, first: date, last: date) -> None:
        """Have some days rebuilt under the editions that they have."""
        unused = self.revision + 1
        self.amend(first, last, lambda edition: edition.model_copy(update={"revision": unused}))

    def named_versions(self) -> set[tuple[str, Version]]:
        """Every version that a day uses, or that is a file's newest, with that file's name."""
        used = {pair for edition in self.editions.values() for pair in edition.files.items()}
        return used | {(name, accepted.version) for name, accepted in self.accepted.items()}

    def unconfirmed(self) -> list[Message]:
        """What to tell people of each file that waits for confirmation."""
        waiting = (doubt for doubt in self.doubts.values() if not doubt.is_confirmed)
        return [Message("history.unconfirmed", file=doubt.file, why=doubt.why) for doubt in waiting]
