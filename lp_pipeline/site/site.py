"""Find and open a site."""

import os
from collections.abc import Iterable
from copy import copy
from datetime import date
from functools import cached_property
from pathlib import Path

from lp_pipeline.days import ONE_DAY, today_in
from lp_pipeline.errors import UserError
from lp_pipeline.ingest.inbox import InboxFile, scan_inbox
from lp_pipeline.ingest.intake import waiting_files
from lp_pipeline.ingest.repair import Repairs
from lp_pipeline.messages import Message
from lp_pipeline.settings import Settings
from lp_pipeline.site.deliveries import DeliveredDays
from lp_pipeline.site.history.inherited import presumed_history
from lp_pipeline.site.history.settings import load_settings_version
from lp_pipeline.site.references import References, references_on
from lp_pipeline.site.settings_file import load_settings
from lp_pipeline.store.history import History
from lp_pipeline.store.ledger import Ledger
from lp_pipeline.store.provenance import Input
from lp_pipeline.store.store import Store

SETTINGS_FILE = "settings.toml"
DEMO_FOLDER = Path("data/demo")


class _Facts:
    """What all the views of a site share. Each is read when it is first needed."""

    def __init__(self, store: Store, settings: Settings) -> None:
        self._store = store
        self._settings = settings

    @cached_property
    def ledger(self) -> Ledger:
        return self._store.load_ledger()

    @cached_property
    def history(self) -> History:
        return self._store.load_history() or presumed_history(self._store, self.ledger, self._settings)

    @cached_property
    def readings(self) -> DeliveredDays:
        return DeliveredDays(self._store, self.ledger, "readings")

    @cached_property
    def grid_readings(self) -> DeliveredDays:
        return DeliveredDays(self._store, self.ledger, "system")


class Site:
    """A site's folder, settings and store. The ledger is read once, so call ``reopened`` after it changes.

    Its ``settings`` and ``references`` are today's. ``on`` gives those of a day.
    """

    def __init__(self, root: Path, settings: Settings) -> None:
        self.root = root
        self.settings = settings
        self.todays_settings = settings
        """As ``settings.toml`` has them, even in the view of an earlier day."""
        self.store = Store(root / "store")
        self._facts = _Facts(self.store, settings)
        self._declared_files: tuple[str, ...] | None = None
        self._settings_by_name: dict[str, Settings] = {}

    @classmethod
    def open(cls, root: Path) -> "Site":
        root = root.expanduser().resolve()
        if not (root / SETTINGS_FILE).is_file():
            raise UserError(Message("site.not_a_site", folder=root))
        site = cls(root, load_settings(root / SETTINGS_FILE))
        site.store.check_format()
        return site

    def __reduce__(self) -> tuple[type["Site"], tuple[Path, Settings]]:
        """A worker is sent only what it needs to open the site again, with no day or restriction chosen."""
        return Site, (self.root, self.todays_settings)

    def __copy__(self) -> "Site":
        """``copy`` would otherwise go by ``__reduce__``, and a day's view would fall back to today's settings."""
        view = object.__new__(Site)
        vars(view).update(vars(self))
        return view

    def reopened(self) -> "Site":
        return Site(self.root, self.todays_settings)

    def on(self, day: date) -> "Site":
        """The same view, with the settings and master data of one day."""
        edition = self.history.on(day)
        if edition.settings not in self._settings_by_name:
            stored = load_settings_version(self.store, edition.settings, self.todays_settings)
            self._settings_by_name[edition.settings] = stored
        view = copy(self)
        view.settings = self.with_limit_of(day, self._settings_by_name[edition.settings])
        view.references = references_on(day, edition, self.history, self.store, view.settings.site)
        if self._declared_files is not None:
            view.references = view.references.restricted_to(self._declared_files)
        return view

    def with_limit_of(self, day: date, settings: Settings) -> Settings:
        """The same settings, but no stricter about a day's completeness than when it was published."""
        limit = self.history.completeness_limits.get(day, 1)
        if limit >= settings.checks.min_completeness:
            return settings
        return settings.model_copy(update={"checks": settings.checks.model_copy(update={"min_completeness": limit})})

    def restricted_to(self, inputs: Iterable[Input], files: Iterable[str]) -> "Site":
        """The same view, in which reading any other partition or reference file is an error."""
        view = copy(self)
        view.store = Store(self.store.root, tuple(inputs))
        view._declared_files = tuple(files)
        view.references = self.references.restricted_to(view._declared_files)
        return view

    @property
    def inbox(self) -> Path:
        return self.root / "inbox"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    @property
    def today(self) -> date:
        return today_in(self.settings.site.timezone)

    @property
    def yesterday(self) -> date:
        return self.today - ONE_DAY

    def files_waiting(self) -> list[InboxFile]:
        """The files in the inbox that the next run would take in."""
        return waiting_files(scan_inbox(self.inbox), self.ledger, self.settings, self.today)

    def repairs(self) -> Repairs:
        return Repairs(self.inbox, self.store, self.todays_settings, self.today)

    @cached_property
    def references(self) -> References:
        return references_on(self.today, self.history.newest, self.history, self.store, self.settings.site)

    @property
    def ledger(self) -> Ledger:
        return self._facts.ledger

    @property
    def history(self) -> History:
        return self._facts.history

    @property
    def readings(self) -> DeliveredDays:
        return self._facts.readings

    @property
    def grid_readings(self) -> DeliveredDays:
        return self._facts.grid_readings


def is_site_chosen() -> bool:
    """Whether ``LP_SITE`` or the current folder names a site. The demo is only ever a fallback."""
    return bool(os.environ.get("LP_SITE")) or Path(SETTINGS_FILE).is_file()


def find_site(given: Path | None = None) -> Site:
    """Open the site that ``find_site_folder`` picks."""
    return Site.open(find_site_folder(given))


def find_site_folder(given: Path | None = None) -> Path:
    """The folder given, else ``LP_SITE``, else the current folder if it is one, else the demo."""
    if named := given or os.environ.get("LP_SITE"):
        return Path(named).expanduser()
    for folder in (Path(), DEMO_FOLDER):
        if (folder / SETTINGS_FILE).is_file():
            return folder
    raise UserError(Message("site.not_found"))
