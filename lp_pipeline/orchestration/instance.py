"""Where Dagster keeps its storage, and the notes that we keep beside it. Nothing here imports Dagster."""

import os
from pathlib import Path

from pydantic import BaseModel

from lp_pipeline.orchestration.names import SITE_RESOURCE, Names
from lp_pipeline.site import Site
from lp_pipeline.site.site import SETTINGS_FILE
from lp_pipeline.store.files import digest, write_text

DAGSTER_YAML = "telemetry:\n  enabled: false\nnux:\n  enabled: false\n"
NOTES_FOLDER = "lp-pipeline"
OWNER_FILE = "owner.json"


def dagster_home(site: Site) -> Path:
    """``DAGSTER_HOME``, or else the site's own folder. A new one gets settings that keep Dagster offline."""
    home = Path(os.environ.get("DAGSTER_HOME") or site.root / "dagster").expanduser().resolve()
    if not (home / "dagster.yaml").exists():
        write_text(home / "dagster.yaml", DAGSTER_YAML)
    return home


class _Owner(BaseModel):
    root: Path
    prefix: tuple[str, ...]


def _owners(home: Path) -> dict[Path, _Owner]:
    paths = sorted((home / NOTES_FOLDER).glob(f"*/{OWNER_FILE}"))
    return {path: _Owner.model_validate_json(path.read_bytes()) for path in paths}


def names_in(home: Path, root: Path) -> Names:
    """The names under which a Dagster home knows a site, so that commands record where its definitions look."""
    owners = _owners(home).values()
    for owner in owners:
        if owner.root == root:
            return Names(owner.prefix)
    is_taken = any(not owner.prefix and (owner.root / SETTINGS_FILE).is_file() for owner in owners)
    if is_taken and not home.is_relative_to(root):
        # Under the same keys, each site would erase the other's days.
        return Names((f"site_{digest(root)[:8]}",))
    return Names()


class HomeNotes:
    """What we note in a Dagster home about one site. All of it is safe to delete."""

    def __init__(self, home: Path | str, names: Names) -> None:
        self._home = Path(home)
        self._names = names
        self._folder = self._home / NOTES_FOLDER / names.of(SITE_RESOURCE)
        self._stamp = self._folder / "recorded.stamp"
        self._events_stamp = self._folder / "events.stamp"
        self.runs_folder = self._folder / "runs"

    def claim_for(self, root: Path) -> None:
        """Note that the site at ``root`` goes by these names, and by no others."""
        for path, owner in _owners(self._home).items():
            if owner.root == root and owner.prefix != self._names.prefix:
                path.unlink(missing_ok=True)
        write_text(self._folder / OWNER_FILE, _Owner(root=root, prefix=self._names.prefix).model_dump_json())

    def is_recorded(self, state: str) -> bool:
        """Whether Dagster's record was last brought into line with the store in this state."""
        return self._stamp.exists() and self._stamp.read_text() == state

    def note_recorded(self, state: str) -> None:
        write_text(self._stamp, state)

    def has_same_events(self, state: str) -> bool:
        """Whether Dagster's events are as we last left them."""
        return self._events_stamp.exists() and self._events_stamp.read_text() == state

    def note_events(self, state: str) -> None:
        write_text(self._events_stamp, state)

    def has_unfinished_steps(self) -> bool:
        return any(self.runs_folder.glob("*.lock"))
