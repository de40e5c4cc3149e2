"""The layouts in which readings come, a module each. ``interface`` says what each must do."""

from lp_pipeline.ingest.layouts.day_columns import DayColumns
from lp_pipeline.ingest.layouts.green_button import GreenButton
from lp_pipeline.ingest.layouts.interface import Candidate, Layout
from lp_pipeline.ingest.layouts.long import Long
from lp_pipeline.ingest.layouts.meter_columns import MeterColumns
from lp_pipeline.ingest.layouts.nem12 import Nem12
from lp_pipeline.ingest.layouts.wide import Wide

LAYOUTS: tuple[type[Layout], ...] = (GreenButton, Nem12, DayColumns, Wide, MeterColumns, Long)
"""The first to claim a sheet reads it, so the most particular come first."""


def find_layout(candidate: Candidate) -> Layout | None:
    """The sheet's layout, or None if it holds no readings. Refuses a sheet that can't be read without guessing."""
    return next(filter(None, (layout.claim(candidate) for layout in LAYOUTS)), None)
