"""Who may not be called to an event, by the master data alone."""

from datetime import date

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from lp_pipeline.ingest.reference.periods import in_force
from lp_pipeline.messages import Message
from lp_pipeline.methods.slots import Mask
from lp_pipeline.site.events import Event
from lp_pipeline.site.references import References
from lp_pipeline.store.columns import is_among, text_array


def _details_on(references: References, customers: pd.Index, day: date) -> pd.DataFrame:
    """Region, enrolment and ``is_in_service`` on an event's day, as far as this master data knows them."""
    periods = references.every_period("customers")
    periods = periods.filter(pc.is_in(periods["customer_id"], text_array(customers)))
    details = in_force(periods, day).to_pandas().set_index("customer_id")
    is_listed = is_among(customers, periods["customer_id"])
    is_in_service = np.where(is_listed, is_among(customers, details.index), references.covers(customers))
    return details[["region", "dr_enrolled"]].reindex(customers).assign(is_in_service=is_in_service)


def master_data_bars(references: References, event: Event, customers: pd.Index) -> list[tuple[Message, Mask]]:
    """Each reason that bars a customer whatever its forecast, and to which of these it applies."""
    details = _details_on(references, customers, event.day)
    return [
        (Message("bar.not_in_service"), ~details.is_in_service.to_numpy(bool)),
        (Message("bar.other_region"), ~event.reaches(details.region)),
        (Message("bar.not_enrolled"), details.dr_enrolled.eq(False).to_numpy(bool)),
    ]
