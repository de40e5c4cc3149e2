"""What people have decided about suspect meters, in ``meter_reviews.csv``."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.methods.cleaning.repairs import Reviews
from lp_pipeline.methods.cleaning.summaries import Summary
from lp_pipeline.methods.slots import Mask
from lp_pipeline.store.columns import positions, to_numpy


@dataclass(frozen=True)
class MeterReviews:
    """The file's rows. An empty date is an open end. Where two overlap, the one that begins later holds."""

    rows: pa.Table

    def between(self, first_day: date, last_day: date) -> pa.Table:
        """The reviews of any of those days, cut to them, so that extending a review leaves earlier days alone."""
        rows = self.rows.take(pc.sort_indices(self.rows["from"].fill_null(date.min)))
        first = pc.max_element_wise(rows["from"], first_day)
        last = pc.min_element_wise(rows["to"], last_day)
        rows = rows.select(["meter_id", "verdict", "scale"]).append_column("from", first).append_column("to", last)
        return rows.filter(pc.less_equal(first, last))

    def on(self, day: date, meter_id: pa.Array) -> Reviews:
        """Each meter's review of one day."""
        if len(self.rows) == 0:
            return Reviews.none(len(meter_id))
        latest_first = self.between(day, day)[::-1]
        places = positions(meter_id, latest_first["meter_id"])
        # A meter with no review has position -1, which picks the value at the end.
        verdict = np.append(to_numpy(latest_first["verdict"]), "")[places]
        scale = np.append(to_numpy(latest_first["scale"]), np.nan)[places]
        return Reviews(verdict == "genuine", verdict == "faulty", scale)

    def correct(self, summaries: Summary, periods: list[list[date]], meter_id: pa.Array) -> Mask:
        """Rescale or forget the ``(periods, meters)`` summaries that are mostly faulty. Gives the genuine ones."""
        is_genuine = np.zeros((len(periods), len(meter_id)), dtype=bool)
        reviewed = np.flatnonzero(to_numpy(pc.is_in(meter_id, self.rows["meter_id"])))
        if len(reviewed) == 0:
            return is_genuine
        for number, days in enumerate(periods):
            if len(self.between(min(days), max(days))) == 0:
                continue
            reviews = [self.on(day, meter_id.take(reviewed)) for day in days]
            is_genuine[number, reviewed] = np.any([review.is_genuine for review in reviews], axis=0)
            scales = np.sort([np.where(review.is_faulty, review.scale, 1.0) for review in reviews], axis=0)
            summaries[number, reviewed] = summaries[number, reviewed].scaled(scales[len(days) // 2])
        return is_genuine
