"""What each meter in service adds to its customer's bill on one day."""

from collections.abc import Iterator

import pyarrow as pa

from lp_pipeline.assets.stage import Build, Read, stage
from lp_pipeline.site.billing.determinants import PEAK_SLOT_DAYS, MeteredDay
from lp_pipeline.site.billing.roster import SILENT_DAYS, recent_days
from lp_pipeline.store.sorted_files import id_ranges


@stage(
    "clean_curves",
    Read("system_load", lambda _: PEAK_SLOT_DAYS - 1),
    Read("raw_readings", lambda _: SILENT_DAYS, only=recent_days),
    files=["meters", "customers"],
    version=2,
)
def bill_determinants(build: Build) -> Iterator[pa.Table]:
    """Each meter's imports, as each of the four rules counts them, with whose meter it is on this day.

    The equations are in ``methods.allocation.determinants``.
    """
    day = MeteredDay.of(build.site, build.day, build.day)
    ranges = id_ranges([build.path("clean_curves")], "meter_id", build.settings.compute.batch_meters)
    return build.map_batches(MeteredDay.rows, ((day.narrowed(ids), ids) for ids in ranges))
