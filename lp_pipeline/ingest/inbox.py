"""What is in the inbox, and what the settings say about each file."""

import glob
import os
from dataclasses import dataclass
from datetime import date
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from lp_pipeline.ingest.containers.names import file_stem, folder_name, is_ignored
from lp_pipeline.ingest.conventions import Context
from lp_pipeline.ingest.reference.specs import SPECS
from lp_pipeline.methods.cleaning.error_codes import codes_in_force
from lp_pipeline.settings import Settings, Source
from lp_pipeline.store.files import digest
from lp_pipeline.store.ledger import Stream

READINGS_FOLDER = "readings/"
SYSTEM_LOAD = "system_load"


@dataclass(frozen=True)
class InboxFile:
    """A file in the inbox, as it was when the inbox was listed."""

    path: Path
    name: str
    """Relative to the inbox, with forward slashes."""
    size: int
    modified_ns: int

    @property
    def stream(self) -> Stream | None:
        """What the file holds. None if it is neither under ``readings`` nor named like a reference file."""
        if self.name.startswith(READINGS_FOLDER):
            return "readings"
        if "/" in self.name:
            return None
        stem = reference_name(self.name)
        if stem == SYSTEM_LOAD:
            return "system"
        return "reference" if stem in SPECS else None


def reference_name(file: str) -> str:
    """The name by which a reference file is recognised: ``Customers.csv.gz`` gives ``customers``."""
    return file_stem(file).lower()


def name_in_inbox(path: Path, inbox: Path) -> str | None:
    """A path relative to the inbox, or None if it is outside. A symbolic link to a file is not followed."""
    absolute = path.parent.resolve() / path.name
    return absolute.relative_to(inbox).as_posix() if absolute.is_relative_to(inbox) else None


def source_pattern(name: str) -> str:
    """How ``[[sources]]`` refers to a file."""
    return name.removeprefix(READINGS_FOLDER)


def pattern_for(name: str) -> str:
    """The ``[[sources]]`` pattern that matches this file and no other."""
    return glob.escape(source_pattern(name)) if name.startswith(READINGS_FOLDER) else name


def scan_inbox(inbox: Path) -> list[InboxFile]:
    """Every file that is not hidden or unfinished, in name order."""
    files = []
    visited = set()
    for folder, subfolders, names in os.walk(inbox, followlinks=True):
        visited.add(Path(folder).resolve())
        # Links are followed, so a link back to a parent must not be entered again.
        subfolders[:] = [name for name in subfolders if Path(folder, name).resolve() not in visited]
        for path in (Path(folder, name) for name in names):
            # A name from another system may not be UTF-8, and the ledger has to be.
            name = os.fsencode(path.relative_to(inbox).as_posix()).decode(errors="backslashreplace")
            try:
                if not is_ignored(name) and path.is_file():
                    status = path.stat()
                    files.append(InboxFile(path, name, status.st_size, status.st_mtime_ns))
            except FileNotFoundError:
                continue  # renamed since it was listed; the next scan sees its new name
    return sorted(files, key=lambda file: file.name)


def matches(source: Source, name: str) -> bool:
    """Whether an entry is about a file. Wildcards match only under ``readings``; other files must be named exactly."""
    pattern = source_pattern(name)
    wildcard = source.pattern.lower().replace("**/", "*")
    return source.pattern == pattern or (name.startswith(READINGS_FOLDER) and fnmatchcase(pattern.lower(), wildcard))


def source_for(name: str, settings: Settings) -> Source:
    """The ``[[sources]]`` entries that match a file, merged so that later ones win."""
    keys: dict[str, Any] = {}
    for source in settings.sources:
        if matches(source, name):
            keys |= source.model_dump(exclude_none=True, exclude={"pattern"})
    return Source(**keys)


def context_for(name: str, settings: Settings, last_day: date) -> Context:
    """The settings under which a file is read. Readings after ``last_day`` are rejected as being in the future."""
    zone = ZoneInfo(settings.site.timezone)
    folder = folder_name(source_pattern(name))
    error_codes = codes_in_force(settings.cleaning)
    return Context(source_for(name, settings), zone, settings.site.first_day, last_day, folder, error_codes)


def reading_rule(name: str, settings: Settings) -> str:
    """A fingerprint of the settings that decide how a file is read. A key that is not set leaves it unchanged."""
    source_keys = source_for(name, settings).model_dump(exclude_none=True)
    return digest(source_keys, settings.site.timezone, settings.site.first_day)
