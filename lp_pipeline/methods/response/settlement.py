"""What each customer delivered in an event, and how satisfied it should be."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lp_pipeline.methods.arguments import as_numbers, as_parameters, as_share, as_window, one_or_each
from lp_pipeline.methods.arrays import ratio
from lp_pipeline.methods.parameters import Response
from lp_pipeline.methods.slots import SLOTS, Floats, Mask

Direction = Literal["shed", "fill"]


def sign_of(direction: Direction) -> int:
    """What turns baseline less actual load into a response: 1 for ``shed``, and -1 for ``fill``."""
    if not isinstance(direction, str) or direction not in ("shed", "fill"):
        raise ValueError(f"direction must be 'shed' or 'fill', not {direction!r}")
    return 1 if direction == "shed" else -1


@dataclass(frozen=True)
class Settlement:
    """For each customer, means over the event's window. They are NaN where a curve is."""

    baseline_kw: Floats
    actual_kw: Floats
    response_kw: Floats
    is_valid: Mask


def settle(
    baseline_kw: ArrayLike,
    actual_kw: ArrayLike,
    window: slice,
    award_kw: ArrayLike,
    valid_share: float = 0.5,
    direction: Direction = "shed",
    credited: ArrayLike | None = None,
) -> Settlement:
    """Measure each customer's response, and judge whether it counts.

    response = mean(baseline) - mean(actual), in the window. It is valid if the actual maximum and mean are both below
    the baseline's, and response >= valid_share * award. A ``fill`` event is the mirror: the response is load added, and
    the actual minimum and mean must both be above the baseline's.

    Parameters
    ----------
    baseline_kw, actual_kw : (customers, 96) array-like
        The baseline and the event day's load, in kW; NaN where unknown.
    window : slice
        The event's slots, counted from 0: ``slice(56, 64)`` is 14:00 to 16:00.
    award_kw : float or (customers,) array-like
        What each customer was called for, in kW.
    valid_share : float, default 0.5
        From 0 to 1.
    direction : {"shed", "fill"}, default "shed"
        Whether load was to be shed or added.
    credited : (customers, 96) array-like, optional
        The share of each slot's change that counts for this event, where another event claims the rest.

    Returns
    -------
    Settlement

    References
    ----------
    Wu et al. 2022, doi 10.16081/j.epae.202206001.
    """
    baseline_kw = as_numbers("baseline_kw", baseline_kw, ("customers", SLOTS), allow_nan=True)
    customers = len(baseline_kw)
    actual_kw = as_numbers("actual_kw", actual_kw, (customers, SLOTS), allow_nan=True)
    window = as_window("window", window)
    award_kw = as_numbers("award_kw", one_or_each(award_kw, customers), (customers,), at_least=0)
    valid_share = as_share("valid_share", valid_share)
    sign = sign_of(direction)

    change_kw = sign * (baseline_kw.astype(float) - actual_kw)
    if credited is not None:
        change_kw *= as_numbers("credited", credited, (customers, SLOTS), at_least=0)
    response_kw = change_kw[:, window].mean(axis=1) + 0.0  # turns -0.0 into 0.0
    baseline_kw = baseline_kw[:, window].astype(float)
    actual_kw = actual_kw[:, window].astype(float)
    mean_baseline_kw = baseline_kw.mean(axis=1)
    # Curves are single precision, so a response of exactly the required share may fall short by rounding.
    rounding_kw = 1e-6 * np.abs(mean_baseline_kw)
    is_enough = response_kw + rounding_kw >= valid_share * award_kw
    stays_clear = ((sign * actual_kw).max(axis=1) < (sign * baseline_kw).max(axis=1)) & (response_kw > 0)
    return Settlement(mean_baseline_kw, actual_kw.mean(axis=1), response_kw, stays_clear & is_enough)


def satisfaction(
    baseline_kw: ArrayLike,
    actual_kw: ArrayLike,
    window: slice,
    comfort_kw: ArrayLike,
    comfort_weight: ArrayLike,
    rules: Response | None = None,
    direction: Direction = "shed",
) -> Floats:
    """Score how satisfied each customer should be with one event day.

    R = w * comfort + (1 - w) * bill, with comfort = 1 - sum(|actual - baseline|) / sum(baseline), at least 0, and
    bill = 1 - (new bill - old bill) / old bill.

    In the new bill, the window's load has the within-comfort price if the reduction was at most ``comfort_kw``, and
    the beyond-comfort price if it was more. All other load has the unadjusted price.

    Parameters
    ----------
    baseline_kw, actual_kw : (customers, 96) array-like
        The baseline and the event day's load, in kW; NaN where unknown.
    window : slice
        The event's slots, counted from 0.
    comfort_kw : float or (customers,) array-like
        The largest reduction that is within comfort, in kW.
    comfort_weight : float or (customers,) array-like
        w, from 0 to 1.
    rules : Response, optional
        Gives the three prices, relative to the ordinary one.
    direction : {"shed", "fill"}, default "shed"
        In a ``fill`` event, load added takes the place of the reduction.

    Returns
    -------
    (customers,) array
        R, kept from 0 to 1: a lower bill makes up for discomfort, and no more. At the default prices it is 1 for a day
        with no change. It is NaN for a customer with an unknown value or no baseline load.

    References
    ----------
    The selection paper; see docs/methods.md.
    """
    baseline_kw = as_numbers("baseline_kw", baseline_kw, ("customers", SLOTS), allow_nan=True)
    customers = len(baseline_kw)
    actual_kw = as_numbers("actual_kw", actual_kw, (customers, SLOTS), allow_nan=True)
    window = as_window("window", window)
    comfort_kw = as_numbers("comfort_kw", one_or_each(comfort_kw, customers), (customers,), allow_nan=True)
    weight = as_numbers("comfort_weight", one_or_each(comfort_weight, customers), (customers,), at_least=0)
    rules = as_parameters("rules", rules, Response)
    if (weight > 1).any():
        raise ValueError("comfort_weight must be from 0 to 1")

    # At the ordinary price of 1, the day's load is also its bill.
    old_bill = baseline_kw.sum(axis=1)
    changed_share = ratio(np.abs(actual_kw - baseline_kw).sum(axis=1), old_bill)
    comfort = np.clip(1 - changed_share, 0, 1)

    reduction_kw = sign_of(direction) * (baseline_kw - actual_kw)[:, window].mean(axis=1)
    window_price = np.select(
        [reduction_kw <= 0, reduction_kw <= comfort_kw, reduction_kw > comfort_kw],
        [rules.unadjusted_price, rules.within_comfort_price, rules.beyond_comfort_price],
        np.nan,
    )
    in_window = actual_kw[:, window].sum(axis=1)
    outside_window = actual_kw.sum(axis=1) - in_window
    new_bill = in_window * window_price + outside_window * rules.unadjusted_price
    bill = 1 - ratio(new_bill - old_bill, old_bill)
    return np.clip(weight * comfort + (1 - weight) * bill, 0, 1)
