"""What has changed between days' master data: meters that changed hands, or lost their multiplier."""

from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.days import days_back
from lp_pipeline.ingest.reference.revision import with_unknown_multipliers
from lp_pipeline.messages import Message, examples
from lp_pipeline.site.history.versions import read_rows
from lp_pipeline.site.references import ReferenceFile, References
from lp_pipeline.site.site import Site
from lp_pipeline.store.columns import as_array, look_up, sorted_unique, text_array
from lp_pipeline.store.sql import select

RECENT_DAYS = 7
# A meter that one of the two days doesn't list was, or is, the customer of its own id.
HANDOVERS = """
    SELECT DISTINCT
        coalesce(earlier.customer_id, meter_id) AS seller,
        coalesce(later.customer_id, meter_id) AS buyer
    FROM earlier FULL JOIN later USING (meter_id)
    WHERE seller <> buyer
"""


@dataclass(frozen=True)
class _MasterData:
    """A day's references, which count as another day's if they have the same customers and meters."""

    files: tuple[ReferenceFile | None, ...]
    has_customer_list: bool
    references: References = field(compare=False)

    @classmethod
    def of(cls, references: References) -> "_MasterData":
        return cls((references.file("meters"), references.file("customers")), references.has_customer_list, references)


# Most of a window's days have the same files, and several stages ask about each.
@lru_cache(maxsize=64)
def _handed_over(earlier: _MasterData, later: _MasterData) -> pa.Array:
    """The customers between whom a meter has passed. One that is new or retired has passed between nobody."""
    before = earlier.references
    after = later.references
    if before.file("meters") == after.file("meters"):
        return text_array([])
    pairs = select(HANDOVERS, earlier=before.table("meters"), later=after.table("meters"))
    pairs = pairs.filter(before.covers(pairs["seller"]) & after.covers(pairs["buyer"]))
    return text_array(pa.chunked_array([*pairs["seller"].chunks, *pairs["buyer"].chunks], pa.string())).unique()


def with_other_meters(site: Site, earlier_day: date, day: date) -> pa.Array:
    """The customers whose curve of an earlier day doesn't stand for them now, as a meter has changed hands since.

    Counting such days would charge the meter's load to both its owners.
    """
    return _handed_over(_MasterData.of(site.on(earlier_day).references), _MasterData.of(site.on(day).references))


@lru_cache(maxsize=RECENT_DAYS + 1)
def _with_multipliers(path: Path) -> pa.Array:
    """The meters that a version of ``meters.csv`` multiplies, in any period."""
    return pc.unique(read_rows(path, "meters").filter(pc.field("multiplier") != 1)["meter_id"])


def multiplier_warnings(site: Site, day: date) -> list[Message]:
    """Of meters whose multiplier is unknown, or seems to have been lost."""
    unknown = with_unknown_multipliers(site.on(day).references.table("meters"))["meter_id"]
    warnings = [Message("master.multipliers_unknown", ids=examples(as_array(unknown)))] if len(unknown) else []
    return warnings + _lost_multiplier_warnings(site, day)


def _lost_multiplier_warnings(site: Site, day: date) -> list[Message]:
    """Of meters that were read on a day with no multiplier, but have one in another period or had one that week."""
    files = (site.on(recent).references.file("meters") for recent in days_back(day, RECENT_DAYS + 1))
    paths = {file.path for file in files if file}
    multiplied = sorted_unique([text_array([]), *map(_with_multipliers, paths)])
    today = look_up(site.on(day).references.table("meters"), "meter_id", multiplied)
    lacking = multiplied.filter(as_array(today["multiplier"].is_null()))
    read = site.store.frame_of(lacking, "raw_readings", [day], ["slots_read"]).meter_id
    return [Message("master.multipliers_lost", ids=examples(read))] if len(read) else []
