"""Versions of the settings, in ``store/settings``.

A version holds only the keys that the user gave. So a key or a default that a new release brings is no change.
"""

import json
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeAlias

from lp_pipeline.errors import UserError
from lp_pipeline.messages import Message
from lp_pipeline.settings import Settings
from lp_pipeline.store.files import digest, write_text
from lp_pipeline.store.store import Store

Keys: TypeAlias = dict[str, Any]

ALWAYS_TODAYS = ("sources", "compute", "operations", "checks")
"""These say how files are read and runs are made, and may hold secrets. No day has its own."""
ALWAYS_TODAYS_OF_SITE = ("first_day", "timezone", "language", "synthetic")


def _of_results(keys: Keys) -> Keys:
    """The keys that a day keeps. A table with nothing in it says nothing."""
    tables = {name: table for name, table in keys.items() if name not in ALWAYS_TODAYS}
    tables["site"] = {key: value for key, value in keys.get("site", {}).items() if key not in ALWAYS_TODAYS_OF_SITE}
    return {name: table for name, table in tables.items() if table}


def given_keys(settings: Settings) -> Keys:
    """What ``settings.toml`` says of how results are worked out."""
    return _of_results(settings.model_dump(mode="json", exclude_unset=True))


def settings_name(keys: Keys) -> str:
    return digest("given", keys)


def _path(store: Store, name: str) -> Path:
    return store.root / "settings" / f"{name}.json"


def save_settings(store: Store, keys: Keys) -> str:
    """Keep a version, and return its name."""
    name = settings_name(keys)
    write_text(_path(store, name), json.dumps(keys, ensure_ascii=False, indent=1, sort_keys=True))
    return name


def _stored(store: Store, name: str) -> Keys:
    path = _path(store, name)
    try:
        return dict(json.loads(path.read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        raise UserError(Message("history.version_damaged", path=path)) from None


def site_key_in(store: Store, name: str, key: str) -> str | None:
    """The first day or the time zone in a copy that the first release wrote. None for any other."""
    with suppress(UserError):
        return _stored(store, name).get("site", {}).get(key)
    return None


def _without_defaults(every_key: Keys, given_today: Keys) -> Keys:
    """The first release wrote every key. One at its default of that time was not given, unless it still is."""
    defaults = json.loads(files(__package__).joinpath("first_defaults.json").read_bytes())
    keys: Keys = {}
    for name, table in _of_results(every_key).items():
        for key, value in table.items():
            is_default = value == defaults.get(name, {}).get(key, value)
            if not is_default or (value is not None and value == given_today.get(name, {}).get(key)):
                keys.setdefault(name, {})[key] = value
    return keys


def load_keys(store: Store, name: str, today: Settings) -> Keys:
    """The keys that were given in a stored version."""
    if name == settings_name(given_keys(today)):
        return given_keys(today)
    keys = _stored(store, name)
    has_every_key = "sources" in keys
    return _without_defaults(keys, given_keys(today)) if has_every_key else keys


def load_settings_version(store: Store, name: str, today: Settings) -> Settings:
    """A stored version, with today's keys for all that no day keeps."""
    keys = load_keys(store, name, today)
    if keys == given_keys(today):
        return today
    site = today.site.model_dump(include=set(ALWAYS_TODAYS_OF_SITE)) | keys.get("site", {})
    todays_tables = {table: getattr(today, table) for table in ALWAYS_TODAYS}
    try:
        return Settings.model_validate(keys | todays_tables | {"site": site})
    except ValueError:
        raise UserError(Message("history.version_damaged", path=_path(store, name))) from None
