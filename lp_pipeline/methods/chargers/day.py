"""One charger's day, in the form that the screen's kernels take."""

from typing import NamedTuple

from lp_pipeline.methods.slots import Floats


class ChargerDay(NamedTuple):
    kw: Floats
    """Each of the meter's own readings, so 24 for an hourly one. NaN where it was not measured."""
    reading_slots: int
    """The slots that one reading fills."""
    step_kw: float
    """The meter's resolution; 0 if it is too fine to matter."""
    floor_kw: float
    """The lowest reading."""
    standby_kw: float
    """A reading up to this is standby."""
    charging_kw: float
    """A reading from this up may be charging."""
