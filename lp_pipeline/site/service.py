"""Which of a customer's earlier days are still its own."""

from datetime import date

import pyarrow as pa

from lp_pipeline.site.references import References
from lp_pipeline.site.site import Site
from lp_pipeline.store.columns import text_array
from lp_pipeline.store.sql import select

# A meter that one of the two days doesn't list was, or is, the customer of its own id.
HANDOVERS = """
    SELECT DISTINCT
        coalesce(earlier.customer_id, meter_id) AS seller,
        coalesce(later.customer_id, meter_id) AS buyer
    FROM earlier FULL JOIN later USING (meter_id)
    WHERE seller <> buyer
"""


def _handed_over(earlier: References, later: References) -> pa.Array:
    """The customers between whom a meter has passed. One that is new or retired has passed between nobody."""
    if earlier.is_same("meters", later):
        return text_array([])
    pairs = select(HANDOVERS, earlier=earlier.table("meters"), later=later.table("meters"))
    pairs = pairs.filter(earlier.covers(pairs["seller"]) & later.covers(pairs["buyer"]))
    return text_array(pa.chunked_array([*pairs["seller"].chunks, *pairs["buyer"].chunks], pa.string())).unique()


def with_other_meters(site: Site, earlier_day: date, day: date) -> pa.Array:
    """The customers whose curve of an earlier day doesn't stand for them now, as a meter has changed hands since.

    Counting such days would charge the meter's load to both its owners.
    """
    return _handed_over(site.on(earlier_day).references, site.on(day).references)
