"""Close old days and delete their curves, if ``operations.keep_days`` is set. Results are always kept."""

from datetime import date, timedelta

from lp_pipeline.assets.graph import STAGES
from lp_pipeline.orchestration.planner import Planner, all_tables

CURVE_TABLES = ("raw_readings", "clean_curves", "customer_curves", "typical_days")


def apply_retention(planner: Planner) -> None:
    """Close the days past the limit. Curves are deleted later, once no open day reads them."""
    site = planner.site
    days = planner.complete_days()
    keep_days = site.settings.operations.keep_days
    if keep_days is None or not days:
        return
    first_kept = days[-1] - timedelta(days=keep_days - 1)
    # Closing stops at the first day that is still to be built.
    unfinished = (day for table, day in all_tables(days) if planner.is_pending((table, day)))
    closed_before = min(first_kept, next(unfinished, date.max))
    ledger = site.ledger.model_copy(deep=True)
    ledger.closed_before = max(closed_before, ledger.closed_before or date.min)
    site.store.save_ledger(ledger)

    reads = (read for stage in STAGES.values() for read in stage.reads if read.source in CURVE_TABLES)
    most_days_back = max(read.days_back(site.settings) for read in reads)
    oldest_needed = ledger.closed_before - timedelta(days=most_days_back)
    for table in CURVE_TABLES:
        for day in site.store.days(table):
            if day < oldest_needed:
                site.store.partition(table, day).unlink()
    for path in site.store.delivery_folder("").glob("*/????-??-??.*"):
        if date.fromisoformat(path.name[:10]) < oldest_needed:
            path.unlink()
    planner.close_before(ledger.closed_before)
