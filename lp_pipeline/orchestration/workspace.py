"""Everything that Dagster loads for one site."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import dagster as dg

from lp_pipeline.orchestration.alerts import open_or_alert
from lp_pipeline.orchestration.automation import catch_up_job, inbox_sensor, nightly_schedule, record_job
from lp_pipeline.orchestration.dagster_assets import table_definitions
from lp_pipeline.orchestration.names import Names
from lp_pipeline.orchestration.resource import SiteResource
from lp_pipeline.orchestration.watchdog import failure_sensor, watchdog_sensor


def build_definitions(site: str | PathLike[str], key_prefix: str | Sequence[str] | None = None) -> dg.Definitions:
    """The Dagster definitions of a site: its assets, checks, jobs, schedule, sensors and resource.

    Parameters
    ----------
    site : path
        The site's folder.
    key_prefix : str or list of str, optional
        Goes before each asset's key and, joined by ``_``, before every other name. Give each site its own, and
        ``dagster.Definitions.merge`` puts them in one workspace.
    """
    names = Names.checked(key_prefix)
    opened = open_or_alert(Path(site).expanduser().resolve())
    catch_up = catch_up_job(names)
    jobs = [catch_up, record_job(names)]
    automation = dg.Definitions(
        jobs=jobs,
        schedules=[nightly_schedule(opened, names, catch_up)],
        sensors=[
            inbox_sensor(opened, names, catch_up),
            failure_sensor(opened, names),
            watchdog_sensor(opened, names, jobs),
        ],
    )
    tables = table_definitions(opened, names, SiteResource(root=str(opened.root)))
    return dg.Definitions.merge(tables, automation)
