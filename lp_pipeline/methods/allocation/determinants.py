"""What a bill is in proportion to, for one day of each meter. Only imports count: an export offsets nothing."""

from typing import NamedTuple

import numpy as np

from lp_pipeline.methods.allocation.shares import above_mean
from lp_pipeline.methods.arrays import mean_where
from lp_pipeline.methods.parameters.allocation import Tariff
from lp_pipeline.methods.parameters.billing import Billing, Periods
from lp_pipeline.methods.slots import SLOT_HOURS, SLOTS, Floats, Mask, period_mask

DETERMINANTS = ("energy_kwh", "peak_kwh", "weighted_kwh", "peak_hour_kw")
HOUR_SLOTS = round(1 / SLOT_HOURS)


class PeakHour(NamedTuple):
    """The clock hour in which a day's load is highest."""

    hour: int
    kw: float


def peak_hour(system_kw: Floats) -> PeakHour:
    """The earliest, if several tie."""
    hourly_kw = system_kw.reshape(-1, HOUR_SLOTS).mean(axis=1, dtype=float)
    hour = int(hourly_kw.argmax())
    return PeakHour(hour, float(hourly_kw[hour]))


def time_of_use_factors(month: int, rules: Billing, tariff: Tariff) -> Floats:
    """Each slot's factor in a month. Sharp hours may lie inside the peak, and deep ones inside the valley."""
    from_tariff = Periods(months=(month,), peak=tariff.peak_hours, valley=tariff.valley_hours)
    periods = next((listed for listed in rules.periods if month in listed.months), from_tariff)
    factors = np.full(SLOTS, rules.factors.flat)
    for name in ("valley", "deep_valley", "peak", "sharp"):
        factors[period_mask(getattr(periods, name))] = getattr(rules.factors, name)
    return factors


def usual_peak_slots(week_kw: Floats) -> Mask:
    """The slots in which the median of the system's last few days is above its mean, with the days at one level.

    With a median, one large meter that is late doesn't move the slots for everyone. Absent meters lower a whole day
    of a summed curve, so without levelling they would decide which day is the median.
    """
    day_mean_kw = week_kw.mean(axis=1, keepdims=True, dtype=float)
    # The week's level stays in, because above_mean tells a flat curve from rounding by the size of the load.
    levelled_kw = week_kw - day_mean_kw + day_mean_kw.mean()
    return above_mean(np.median(levelled_kw, axis=0))


def slot_weights(system_kw: Floats, week_kw: Floats, peak_hours: tuple[str, ...], factors: Floats) -> Floats:
    """``(DETERMINANTS, 96)``: what one kW in each slot of a day adds to each determinant.

    ``week_kw`` holds the system's last few days, which give the peak slots unless ``peak_hours`` does.
    """
    is_peak = period_mask(peak_hours) if peak_hours else usual_peak_slots(week_kw)
    in_peak_hour = np.arange(SLOTS) // HOUR_SLOTS == peak_hour(system_kw).hour
    return SLOT_HOURS * np.stack([np.ones(SLOTS), is_peak, factors, in_peak_hour])


def imports_kw(kw: Floats) -> Floats:
    """The curves with 0 for an export, and for a slot that has no value."""
    return np.fmax(kw, 0, dtype=float)


def day_determinants(imported_kw: Floats, weights: Floats) -> Floats:
    """``(DETERMINANTS, meters)`` from ``(meters, 96)`` ``imports_kw`` and the day's ``slot_weights``."""
    # A BLAS product's last digit depends on the size of the batch, and einsum's doesn't.
    return np.einsum("qs,ms->qm", weights, imported_kw)


def coincident_kw(peak_hour_kw: Floats, in_service: Mask, system_peak_kw: Floats, count: int) -> Floats:
    """Each meter's mean load in the system's ``count`` highest daily peak hours.

    The arrays are ``(meters, days)``, and ``system_peak_kw`` is -inf for a day with no curve. A meter that was not
    in service for one of those hours takes the next highest for which it was. One with none gets NaN.
    """
    highest_first = np.argsort(-system_peak_kw, kind="stable")
    served = in_service[:, highest_first]
    is_counted = served & (served.cumsum(axis=1) <= count)
    return mean_where(peak_hour_kw[:, highest_first], is_counted)
