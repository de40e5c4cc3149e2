"""Each meter's week in a few numbers, which is its long memory."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa

from lp_pipeline.assets.stage import Build, Read, stage
from lp_pipeline.days import days_back
from lp_pipeline.methods.cleaning.summaries import WEEK_DAYS, Summary, summarise_week
from lp_pipeline.site import Site
from lp_pipeline.site.meter_past import SUNDAY
from lp_pipeline.site.summaries import StoredSummaries, summary_columns
from lp_pipeline.store.columns import sorted_unique
from lp_pipeline.store.sorted_files import IdRange, id_ranges, read_range


def _week_ending(site: Site, day: date) -> list[date]:
    return days_back(day, WEEK_DAYS) if day.weekday() == SUNDAY else []


def _week_batch(paths: list[Path], ids: IdRange) -> pa.Table:
    meter_id = sorted_unique([read_range(path, "meter_id", ids, ["slots_read"])["meter_id"] for path in paths])
    week = summarise_week(Summary.stack([StoredSummaries.read(path, ids, meter_id).summary() for path in paths]))
    return pa.table({"meter_id": meter_id, **summary_columns(week)}).filter(~np.isnan(week.level_kw))


@stage(Read("raw_readings", lambda _: WEEK_DAYS - 1, only=_week_ending))
def meter_weeks(build: Build) -> Iterator[pa.Table] | None:
    """On a Sunday, the medians of each meter's daily summaries since Monday. On other days there are no rows.

    The method is ``methods.cleaning.summaries.summarise_week``.
    """
    paths = [path for path in build.store.paths("raw_readings", _week_ending(build.site, build.day)) if path]
    if not paths:
        return None
    ranges = id_ranges(paths, "meter_id", build.settings.compute.batch_meters * len(paths))
    return build.map_batches(_week_batch, ((paths, ids) for ids in ranges))
