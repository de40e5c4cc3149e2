"""Each meter finding in a sentence."""

import numpy as np

from lp_pipeline.messages import Message
from lp_pipeline.methods.cleaning.findings import ESTIMATED, KEPT, REJECTED, Fault
from lp_pipeline.methods.slots import SLOT_HOURS, SLOTS, Floats, Ints, Mask, clock
from lp_pipeline.store.message_columns import MessageColumn

SIZED_FAULTS = (Fault.SCALE, Fault.LOST_PHASE, Fault.OVER_CAPACITY, Fault.CLOCK_SHIFT, Fault.ZEROS, Fault.CATCH_UP)
UNBROKEN_SHARE = 0.75  # of the slots from the first to the last, which leaves room for missing readings


def _when(start: int, end: int, is_scattered: bool) -> Message:
    if is_scattered:
        return Message("fault.at_times", start=clock(start), end=clock(end))
    if end - start == SLOTS:
        return Message("fault.all_day")
    return Message("fault.between", start=clock(start), end=clock(end))


def _what(fault: int, size: float, when: Message) -> Message:
    match fault:
        case Fault.SCALE if abs(size) >= 1:
            return Message("fault.too_high", when=when, factor=_significant(size))
        case Fault.SCALE:
            return Message("fault.too_low", when=when, factor=_significant(1 / size))
        case Fault.SIGN:
            return Message("fault.sign", when=when)
        case Fault.ZEROS if size:
            return Message("fault.lasting_zeros", when=when, hours=size * SLOT_HOURS)
        case Fault.ZEROS:
            return Message("fault.zeros", when=when)
        case Fault.CATCH_UP if size:
            return Message("fault.late_catch_up", when=when, hours=size * SLOT_HOURS)
        case Fault.CATCH_UP:
            return Message("fault.catch_up", when=when)
        case Fault.LOST_PHASE:
            return Message("fault.lost_phase", share=size)
        case Fault.CLOCK_SHIFT if size > 0:
            return Message("fault.clock_late", hours=size)
        case Fault.CLOCK_SHIFT:
            return Message("fault.clock_early", hours=-size)
        case Fault.FLAT_LINE:
            return Message("fault.flat_line", when=when)
        case Fault.OVER_CAPACITY:
            return Message("fault.over_capacity", factor=_significant(size))
        case Fault.ERROR_CODE:
            return Message("fault.error_code", when=when)
        case Fault.SPIKE:
            return Message("fault.spike", when=when)
    return Message("fault.reported")


def _significant(factor: float) -> str:
    return f"{factor:,.0f}" if abs(factor) >= 10 else f"{factor:.1f}"


def _what_was_done(fault: int, action: str, is_genuine: bool) -> Message:
    if action == KEPT:
        return Message("fault.kept")
    if action == REJECTED:
        return Message("fault.rejected")
    if action == ESTIMATED and fault == Fault.CATCH_UP:
        return Message("fault.spread")
    if action == ESTIMATED:
        return Message("fault.estimated")
    return Message("fault.reviewed_genuine") if is_genuine else Message("fault.reviewed_faulty")


def _sentence(
    fault: int, action: str, size: float, start: int, end: int, is_scattered: bool, is_genuine: bool
) -> Message:
    what = _what(fault, size, _when(start, end, is_scattered))
    return Message("fault.finding", what=what, done=_what_was_done(fault, action, is_genuine))


def describe_findings(fault: Ints, action: np.ndarray, size: Floats, slots: Mask, is_genuine: Mask) -> MessageColumn:
    """A sentence for each finding. ``slots`` marks the readings concerned, and ``size`` is as in ``meter_repairs``."""
    start = slots.argmax(axis=1)
    end = SLOTS - slots[:, ::-1].argmax(axis=1)
    size = np.where(np.isin(fault, SIZED_FAULTS), np.nan_to_num(size, nan=1.0), 0.0)
    is_scattered = slots.any(axis=1) & (np.count_nonzero(slots, axis=1) < UNBROKEN_SHARE * (end - start))
    everyone = np.ones(len(fault), dtype=bool)
    return MessageColumn.where(everyone, _sentence, fault, action, size, start, end, is_scattered, is_genuine)
