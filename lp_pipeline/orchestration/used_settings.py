"""The settings under which a partition was built, and whether the user has changed them since."""

from datetime import date
from functools import cache

from pydantic import ValidationError

from lp_pipeline.settings import Settings, SiteSettings
from lp_pipeline.store.files import digest, write_text
from lp_pipeline.store.provenance import Provenance
from lp_pipeline.store.store import Store

NOT_IN_RESULTS = {"compute", "operations", "checks"}
"""These tables affect no result, and may hold secrets, such as a webhook's address."""


def _as_json(settings: Settings) -> str:
    return settings.model_dump_json(exclude=NOT_IN_RESULTS, indent=1)


def settings_name(settings: Settings) -> str:
    return digest(_as_json(settings))


@cache
def defaults_name() -> str:
    """A fingerprint of this release's keys and their defaults."""
    return settings_name(Settings(site=SiteSettings(first_day=date(2000, 1, 1))))


def keep_settings(store: Store, settings: Settings) -> None:
    write_text(store.root / "settings" / f"{settings_name(settings)}.json", _as_json(settings))


def _agrees(given: object, earlier: object) -> bool:
    """Whether each key that is given has its earlier value."""
    if isinstance(given, dict) and isinstance(earlier, dict):
        return all(_agrees(value, earlier.get(key)) for key, value in given.items())
    if isinstance(given, list) and isinstance(earlier, list):
        return len(given) == len(earlier) and all(map(_agrees, given, earlier))
    return given == earlier


def has_other_settings(store: Store, provenance: Provenance, settings: Settings) -> bool:
    """A key that a later release added, or gave another default, is no change unless the user has set it."""
    if provenance.settings == settings_name(settings):
        return False
    if provenance.defaults == defaults_name():
        return True
    try:
        earlier = Settings.model_validate_json((store.root / "settings" / f"{provenance.settings}.json").read_bytes())
    except (FileNotFoundError, ValidationError):
        return True
    given = settings.model_dump(mode="json", exclude=NOT_IN_RESULTS, exclude_unset=True)
    return not _agrees(given, earlier.model_dump(mode="json"))
