"""The uncalled customers that show what an event's day was like."""

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from lp_pipeline.assets.response.measurement import Curves, Occasion
from lp_pipeline.assets.stage import Build
from lp_pipeline.methods.slots import SLOTS, Floats, Ints
from lp_pipeline.site.comparable_days import days_to_pass_over
from lp_pipeline.site.events import Event
from lp_pipeline.store.columns import as_array, text_array

LEAST_IN_REGION = 20  # with fewer than this in the event's region, the whole site's serve
MOST_RUNS = 10  # a sample spread evenly over a province would touch every row group of every day's curves


def control_load_kw(build: Build, event: Event, occasion: Occasion) -> Floats:
    """``(controls, days, 96)``, with NaN on the days on which one was called or its readings are in doubt."""
    controls = _choose(build, event)
    if controls.empty:
        return np.empty((0, len(occasion.days), SLOTS), dtype=np.float32)
    is_left_out = days_to_pass_over(build.site, build.day, controls, occasion.days)
    return Curves.read(occasion.paths, text_array(controls), is_left_out).sound_kw(event.window)


def _choose(build: Build, event: Event) -> pd.Index:
    """A sample of those who were asked for nothing that day: homes if most of the called are, else the rest."""
    references = build.references
    listed = references.table("customers")
    homes = listed["customer_id"].filter(pc.equal(listed["category"], "residential"))
    is_for_homes = (references.describe(event.awards_kw.index).category == "residential").mean() > 0.5
    ids = build.read("customer_curves", ["customer_id"])["customer_id"]
    ids = ids.filter(pc.equal(pc.is_in(ids, as_array(homes)), bool(is_for_homes)))

    refusers = [customer for other in references.events.on(event.day) for customer in other.refusers]
    asked = text_array([*references.events.called_on(event.day), *refusers])
    ids = ids.filter(pc.invert(pc.is_in(ids, asked)))
    if event.region is not None:
        local = ids.filter(event.reaches(references.describe(ids).region))
        ids = local if len(local) >= LEAST_IN_REGION else ids
    sample = runs_of_neighbours(len(ids), build.settings.verification.max_controls)
    return pd.Index(ids.take(sample).to_pandas())


def runs_of_neighbours(total: int, most: int) -> Ints:
    """Up to ``most`` of ``total`` positions, in a few evenly spaced runs."""
    count = min(most, total)
    taken = np.arange(count)
    run = taken * MOST_RUNS // max(count, 1)
    skipped_between_runs = (total - count) // (MOST_RUNS - 1)
    return taken + run * skipped_between_runs
