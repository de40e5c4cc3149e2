"""Dagster's own storage for a site."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from lp_pipeline.site import Site
from lp_pipeline.store.files import write_text

if TYPE_CHECKING:
    from dagster import DagsterInstance

DAGSTER_YAML = "telemetry:\n  enabled: false\nnux:\n  enabled: false\n"


def dagster_home(site: Site) -> Path:
    """``DAGSTER_HOME``, or else the site's own folder. A new one gets settings that keep Dagster offline."""
    home = Path(os.environ.get("DAGSTER_HOME") or site.root / "dagster").expanduser().resolve()
    if not (home / "dagster.yaml").exists():
        write_text(home / "dagster.yaml", DAGSTER_YAML)
    return home


@contextmanager
def open_instance(site: Site) -> Iterator["DagsterInstance"]:
    from dagster import DagsterInstance

    home = dagster_home(site)
    with DagsterInstance.from_config(str(home)) as instance:
        yield instance


@contextmanager
def keeping_open(*databases: Path) -> Iterator[None]:
    """Hold SQLite files open. Dagster connects anew for each event, and each last close would sync the file."""
    with ExitStack() as stack:
        for path in filter(Path.exists, databases):
            stack.enter_context(closing(sqlite3.connect(path))).execute("PRAGMA schema_version").fetchall()
        yield
