"""Where a site keeps Dagster's own storage."""

import os
from pathlib import Path

from lp_pipeline.site import Site
from lp_pipeline.store.files import write_text

DAGSTER_YAML = "telemetry:\n  enabled: false\nnux:\n  enabled: false\n"


def dagster_home(site: Site) -> Path:
    """``DAGSTER_HOME``, or else the site's own folder. A new one gets settings that keep Dagster offline."""
    home = Path(os.environ.get("DAGSTER_HOME") or site.root / "dagster").expanduser().resolve()
    if not (home / "dagster.yaml").exists():
        write_text(home / "dagster.yaml", DAGSTER_YAML)
    return home
