"""What every writer does before it builds anything."""

from datetime import date

from lp_pipeline.ingest.intake import IntakeReport, take_in
from lp_pipeline.orchestration.planner import Partition, Planner
from lp_pipeline.progress import Progress
from lp_pipeline.site import Site


def _remove_partition(site: Site, partition: Partition) -> None:
    table, day = partition
    # A held day has a report too, but no partition of `reports`.
    if table in ("reports", "clean_curves"):
        for path in site.reports.glob(f"{day}.*"):
            path.unlink()
    site.store.partition(table, day).unlink(missing_ok=True)


def remove_strays(planner: Planner) -> None:
    for partition in planner.strays():
        _remove_partition(planner.site, partition)
        planner.forget(partition)


def prepare(site: Site, last_day: date, progress: Progress | None = None) -> tuple[Planner, IntakeReport]:
    """Take in the inbox, and clear away what no longer belongs. The caller holds the store's lock."""
    site.store.remove_leftovers()
    intake = take_in(site.inbox, site.store, site.settings, last_day, progress)
    planner = Planner(site.reopened())
    remove_strays(planner)
    return planner, intake
