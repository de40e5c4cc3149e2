"""Close old days and delete their curves, if ``operations.keep_days`` is set. Results are always kept."""

from datetime import date, timedelta

from lp_pipeline.assets.graph import STAGES
from lp_pipeline.orchestration.planner import Planner, all_tables

CURVE_TABLES = ("raw_readings", "clean_curves", "customer_curves", "typical_days")


def apply_retention(planner: Planner) -> None:
    """Days that are still open can always be rebuilt, so the curves that they read outlive the limit."""
    site, days = planner.site, planner.complete_days()
    keep_days = site.settings.operations.keep_days
    if keep_days is None or not days:
        return
    # A day that is still to be built is not closed over.
    unfinished = (day for table, day in all_tables(days) if planner.is_pending((table, day)))
    closed_before = min(days[-1] - timedelta(days=keep_days - 1), next(unfinished, date.max))
    ledger = site.ledger.model_copy(deep=True)
    ledger.closed_before = max(closed_before, ledger.closed_before or date.min)
    reads = (read for stage in STAGES.values() for read in stage.reads if read.source in CURVE_TABLES)
    reach = max(read.days_back(site.settings) for read in reads)
    site.store.save_ledger(ledger)

    oldest_needed = ledger.closed_before - timedelta(days=reach)
    for table in CURVE_TABLES:
        for day in site.store.days(table):
            if day < oldest_needed:
                site.store.partition(table, day).unlink()
    for path in site.store.delivery_folder("").glob("*/????-??-??.*"):
        if date.fromisoformat(path.name[:10]) < oldest_needed:
            path.unlink()
