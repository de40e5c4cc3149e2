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
from lp_pipeline.messages import Message
from lp_pipeline.settings import Settings
from lp_pipeline.site.deliveries import DeliveredDays
from lp_pipeline.site.references import References, references_in
from lp_pipeline.site.settings_file import load_settings
from lp_pipeline.store.ledger import Ledger
from lp_pipeline.store.provenance import Input
from lp_pipeline.store.store import Store

SETTINGS_FILE = "settings.toml"
DEMO_FOLDER = Path("data/demo")


class Site:
    """A site's folder, settings and store. The ledger is read once, so call ``reopened`` after it changes."""

    def __init__(self, root: Path, settings: Settings) -> None:
        self.root = root
        self.settings = settings
        self.store = Store(root / "store")

    @classmethod
    def open(cls, root: Path) -> "Site":
        root = root.expanduser().resolve()
        if not (root / SETTINGS_FILE).is_file():
            raise UserError(Message("site.not_a_site", folder=root))
        site = cls(root, load_settings(root / SETTINGS_FILE))
        site.store.check_format()
        return site

    def reopened(self) -> "Site":
        return Site(self.root, self.settings)

    def restricted_to(self, inputs: Iterable[Input], files: Iterable[str]) -> "Site":
        """The same view, in which reading any other partition or reference file is an error."""
        view = copy(self)
        view.store = Store(self.store.root, tuple(inputs))
        view.references = self.references.restricted_to(files)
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

    @cached_property
    def ledger(self) -> Ledger:
        return self.store.load_ledger()

    @cached_property
    def references(self) -> References:
        return references_in(self.store, self.ledger, self.settings.site)

    @cached_property
    def readings(self) -> DeliveredDays:
        return DeliveredDays(self.store, self.ledger, "readings")

    @cached_property
    def grid_readings(self) -> DeliveredDays:
        return DeliveredDays(self.store, self.ledger, "system")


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
