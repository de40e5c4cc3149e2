"""How much of a day has arrived, in meters and in load."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from lp_pipeline.methods.arrays import ratio
from lp_pipeline.methods.slots import Floats, Ints, Mask
from lp_pipeline.site.references import look_up_meters
from lp_pipeline.site.summaries import StoredSummaries
from lp_pipeline.store.columns import as_array, positions, to_numpy
from lp_pipeline.store.sorted_files import IdRange, read_range

COMPARED_DAYS = 7


@dataclass(frozen=True)
class Tally:
    """One batch of meters, today and on each compared day."""

    arrived: Ints
    """Today's ``[usable meters that are not chargers, usable chargers]``."""
    usable: Ints
    """``(days, 2)``: the same for the earlier days."""
    load_kw: Floats
    """Each earlier day's load."""
    absent_kw: Floats
    """The part of it whose meters have not arrived today."""
    largest_absent_kw: Floats


def tally_batch(
    earlier: list[Path],
    ids: IdRange,
    today: pa.Table,
    has_arrived: Mask,
    meters: pa.Table,
    least_slots: float,
    only_listed: bool,
) -> Tally:
    """``today`` is ``look_up_meters`` of today's meters, and ``meters`` the listed ones in the range."""
    usable = np.zeros((len(earlier), 2), dtype=int)
    load_kw, absent_kw, largest_absent_kw = np.zeros((3, len(earlier)))
    for day, path in enumerate(earlier):
        rows = read_range(path, "meter_id", ids, ["slots_read", "level_kw"])
        meter_id = as_array(rows["meter_id"])
        known = today if meter_id.equals(as_array(today["meter_id"])) else look_up_meters(meter_id, meters)
        was_usable = to_numpy(rows["slots_read"]) >= least_slots
        usable[day] = np.bincount(to_numpy(known["is_charger"])[was_usable], minlength=2)
        level_kw = to_numpy(rows["level_kw"])
        if rows["level_kw"].null_count == len(rows):  # an earlier release stored the curves alone
            level_kw = StoredSummaries.read(path, ids, meter_id).summary().level_kw
        # The load of a meter that the customer list no longer covers is not missed.
        is_expected = was_usable & (to_numpy(known["category"].is_valid()) | (not only_listed))
        level_kw = np.where(is_expected, np.nan_to_num(level_kw), 0).astype(float)
        # A meter with no row today has position -1, which picks the False at the end.
        is_absent = ~np.append(has_arrived, False)[positions(meter_id, today["meter_id"])]
        load_kw[day] = level_kw.sum()
        absent_kw[day] = level_kw.sum(where=is_absent)
        largest_absent_kw[day] = level_kw.max(where=is_absent, initial=0)
    arrived = np.bincount(to_numpy(today["is_charger"])[has_arrived], minlength=2)
    return Tally(arrived, usable, load_kw, absent_kw, largest_absent_kw)


def meter_completeness(tallies: list[Tally]) -> float:
    """Today's usable meters over the recent median, for chargers or for the rest, whichever is lower.

    The two are counted apart because chargers can be so many that missing businesses would go unnoticed.
    A drop of a single meter is ignored, so that one fault doesn't hold back a small site.
    """
    usable = np.sum([tally.usable for tally in tallies], axis=0)
    if len(usable) == 0:
        return 1.0
    arrived = np.sum([tally.arrived for tally in tallies], axis=0)
    usual = np.median(usable, axis=0)
    return min([1.0, *(today / before for today, before in zip(arrived, usual, strict=True) if before - today > 1)])


def load_completeness(tallies: list[Tally]) -> float:
    """The share of a recent day's load whose meters have arrived today, as the median over those days.

    Today's own load plays no part, so a holiday is complete. Here too a single meter, the largest, is let off.
    """
    load_kw = np.sum([tally.load_kw for tally in tallies], axis=0)
    if len(load_kw) == 0:
        return 1.0
    absent_kw = np.sum([tally.absent_kw for tally in tallies], axis=0)
    largest_kw = np.max([tally.largest_absent_kw for tally in tallies], axis=0)
    shares = ratio(load_kw - absent_kw, load_kw - largest_kw, otherwise=1.0)
    # Rounding keeps the figure the same however the meters were split into batches.
    return round(float(np.median(shares)), 6)
