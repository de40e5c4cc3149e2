"""What can be wrong with a meter's day, and what is done about it."""

from enum import IntEnum

FINDINGS = (
    "none",
    "scale",
    "sign",
    "zeros",
    "catch_up",
    "lost_phase",
    "clock_shift",
    "flat_line",
    "over_capacity",
    "error_code",
    "spike",
    "reported",
)
ACTIONS = ("kept", "estimated", "rejected", "reviewed")
KEPT, ESTIMATED, REJECTED, REVIEWED = ACTIONS


class Fault(IntEnum):
    """A position in ``FINDINGS``."""

    NONE = 0
    SCALE = 1
    SIGN = 2
    ZEROS = 3
    CATCH_UP = 4
    LOST_PHASE = 5
    CLOCK_SHIFT = 6
    FLAT_LINE = 7
    OVER_CAPACITY = 8
    ERROR_CODE = 9
    SPIKE = 10
    REPORTED = 11
