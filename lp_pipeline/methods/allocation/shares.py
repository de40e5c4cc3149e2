"""Capacity cost shares under the allocation paper's two principles, their blend, and exact fees."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from lp_pipeline.methods.arguments import as_mask, as_number, as_numbers, as_share, require_values
from lp_pipeline.methods.arrays import ratio
from lp_pipeline.methods.parameters.allocation import Allocation
from lp_pipeline.methods.ranking import entropy_weights
from lp_pipeline.methods.slots import SLOT_HOURS, SLOTS, Floats, Ints, Mask

UNIT_BITS = 62  # shares become integers whose sum is this fine, so that dividing cents among them is exact
EXACT_ROWS = 16_384  # at a time in Python's integers, which can't overflow but are bulky
TOKEN_OUTPUT_SHARE = 0.01  # of the median output per peak kWh; below it, a declared output is no declaration


def above_mean(system_kw: ArrayLike) -> Mask:
    """Find the slots that count as peak for the deviation principle: r = +1 where S > mean(S).

    Parameters
    ----------
    system_kw : (96,) array-like
        S, the grid's mean day, in kW.

    Returns
    -------
    (96,) array of bool
        On a flat curve every slot counts, so that shares follow plain energy.

    References
    ----------
    "Design of user-side allocation mechanism for capacity compensation cost based on entropy weight method".
    """
    system_kw = as_numbers("system_kw", system_kw, (SLOTS,)).astype(float, copy=False)
    rounding_kw = 1e-9 * np.abs(system_kw).max()
    above = system_kw > system_kw.mean() + rounding_kw
    return above if above.any() else np.ones(SLOTS, dtype=bool)


def deviation_kwh(customer_kw: ArrayLike, system_kw: ArrayLike, peak: ArrayLike) -> Floats:
    """Measure how far each customer's day departs from the grid's shape.

    A = 0.25 h * sum(r * (S * mean(P) / mean(S) - P)), with r = +1 in peak slots and -1 elsewhere.

    Parameters
    ----------
    customer_kw : (customers, 96) array-like
        P, each customer's mean day, in kW.
    system_kw : (96,) array-like
        S, the grid's mean day, in kW.
    peak : (96,) array-like of bool
        The peak slots, as from :func:`above_mean`.

    Returns
    -------
    (customers,) array
        A, in kWh. It is negative for a customer that draws more of its energy at the peak than the grid does.
        It is NaN if the grid's mean is not above zero, since there is then no shape to compare with.

    References
    ----------
    "Design of user-side allocation mechanism for capacity compensation cost based on entropy weight method".
    """
    customer_kw = as_numbers("customer_kw", customer_kw, ("customers", SLOTS))
    system_kw = as_numbers("system_kw", system_kw, (SLOTS,))
    peak = as_mask("peak", peak, (SLOTS,))

    system_shape = ratio(system_kw, system_kw.mean())
    signed_hours = np.where(peak, SLOT_HOURS, -SLOT_HOURS)
    hours_of_mean = system_shape @ signed_hours
    # A BLAS product's last digit depends on the size of the batch, and einsum's doesn't.
    return np.einsum("cs,s->c", customer_kw, hours_of_mean / SLOTS - signed_hours)


def peak_energy_kwh(customer_kw: ArrayLike, peak: ArrayLike) -> Floats:
    """Sum each customer's energy in the peak slots, to which its deviation share is in proportion.

    The paper never turns its deviation A into a share. Ours is in proportion to E - A / 2s, where E is the customer's
    energy and s the grid's share of energy in the peak slots. E - A / 2s = peak energy / s, so only the peak energy
    is needed.

    Parameters
    ----------
    customer_kw : (customers, 96) array-like
        Each customer's mean day, in kW.
    peak : (96,) array-like of bool
        The peak slots, as from :func:`above_mean`.

    Returns
    -------
    (customers,) array
        In kWh; 0 for a customer that exports more than it draws in those slots.

    References
    ----------
    Ours. For A, see :func:`deviation_kwh`.
    """
    customer_kw = as_numbers("customer_kw", customer_kw, ("customers", SLOTS))
    peak = as_mask("peak", peak, (SLOTS,))
    energy_kwh = customer_kw[:, peak].sum(axis=1, dtype=float) * SLOT_HOURS
    return np.maximum(energy_kwh, 0)


def proportional_shares(amounts: ArrayLike) -> Floats:
    """Turn amounts into shares: share = amount / sum(amounts).

    Parameters
    ----------
    amounts : (customers,) array-like
        In any one unit, such as the kWh of :func:`peak_energy_kwh`. None may be negative or NaN.

    Returns
    -------
    (customers,) array
        Shares that sum to 1; equal ones if every amount is 0.

    References
    ----------
    Ours.
    """
    amounts = as_numbers("amounts", amounts, ("customers",), at_least=0).astype(float, copy=False)
    require_values("amounts", amounts)
    return ratio(amounts, amounts.sum(), 1 / len(amounts))


def pay_shares(annual_output: ArrayLike, deviation_share: ArrayLike) -> Floats:
    """Share a category's cost by ability to pay: share = output / sum(output).

    Ours: a customer whose output is unknown keeps its deviation share, so that it neither gains nor loses by the gap
    in the data. The others split the remainder by output. The pipeline first assesses the unknown outputs.

    Parameters
    ----------
    annual_output : (customers,) array-like
        The value of each customer's output in a year, in any one currency; NaN where it is unknown.
    deviation_share : (customers,) array-like
        Each customer's share under the deviation principle.

    Returns
    -------
    (customers,) array
        Shares with the same sum as ``deviation_share``.

    References
    ----------
    "Design of user-side allocation mechanism for capacity compensation cost based on entropy weight method".
    """
    annual_output = as_numbers("annual_output", annual_output, ("customers",), allow_nan=True, at_least=0)
    deviation_share = as_numbers("deviation_share", deviation_share, annual_output.shape, at_least=0)

    known = ~np.isnan(annual_output)
    shares = deviation_share.astype(float)
    if annual_output[known].sum() > 0:
        remainder = deviation_share[known].sum()
        shares[known] = proportional_shares(annual_output[known]) * remainder
    return shares


def is_declared(output: Floats, peak_kwh: Floats) -> Mask:
    """Which of a category's outputs stand: those that are not blank, zero, or a token amount for their load."""
    is_positive = output > 0
    comparable = is_positive & (peak_kwh > 0)
    if not comparable.any():
        return is_positive
    median_per_kwh = np.median(output[comparable] / peak_kwh[comparable])
    return is_positive & (output >= TOKEN_OUTPUT_SHARE * median_per_kwh * peak_kwh)


def assessed_output(output: Floats, peak_kwh: Floats, quantile: float) -> Floats | None:
    """A category's outputs, with one assessed for each customer that declares none. None if they can't be.

    Ours: it is the customer's peak energy times a high quantile of the declared outputs per peak kWh, so that keeping
    quiet doesn't pay. The quantile weighs customers by peak energy, which makes it blind to how accounts are split.
    """
    declared = is_declared(output, peak_kwh)
    if declared.all():
        return output
    comparable = declared & (peak_kwh > 0)
    if not comparable.any():
        return None
    per_kwh = output[comparable] / peak_kwh[comparable]
    # The nudge settles an exact tie, as among ten equal loads, the same way however the weights were added up.
    nudged = min(quantile + 1e-6, 1.0)
    assessed_per_kwh = np.quantile(per_kwh, nudged, weights=peak_kwh[comparable], method="inverted_cdf")
    return np.where(declared, output, assessed_per_kwh * peak_kwh)


def category_parts(peak_kwh: dict[str, float], rules: Allocation) -> dict[str, float]:
    """The part of the pool of each category that pays, from its peak energy. They sum to 1, unless all are set to 0.

    Ours: the parts follow peak energy. Once any is set, they follow the settings, with 1 for the unset.
    """
    amounts = np.array(list(peak_kwh.values()), dtype=float)
    if set_parts := rules.set_parts:
        amounts = np.array([set_parts.get(category, 1.0) for category in peak_kwh])
    elif not amounts.any():
        amounts = np.ones(len(amounts))
    return dict(zip(peak_kwh, ratio(amounts, amounts.sum(), 0.0).tolist(), strict=True))


def entropy_pay_weight(pay_share: ArrayLike, deviation_share: ArrayLike, group: ArrayLike) -> float:
    """Weigh ability to pay against deviation, by how unevenly each spreads the cost over the groups.

    w = entropy_weights(G)[0], where G has a row for each group and its total share under each principle.

    Parameters
    ----------
    pay_share, deviation_share : (customers,) array-like
        Each customer's share under the two principles, with no unit.
    group : (customers,) array-like
        The number of each customer's group.

    Returns
    -------
    float
        The weight of ability to pay, from 0 to 1.

    References
    ----------
    "Design of user-side allocation mechanism for capacity compensation cost based on entropy weight method".
    """
    pay_share = as_numbers("pay_share", pay_share, ("customers",), at_least=0)
    require_values("pay_share", pay_share)
    deviation_share = as_numbers("deviation_share", deviation_share, pay_share.shape, at_least=0)
    group = as_numbers("group", group, pay_share.shape)

    _, row = np.unique(group, return_inverse=True)
    group_shares = np.column_stack([np.bincount(row, pay_share), np.bincount(row, deviation_share)])
    pay_weight, _ = entropy_weights(group_shares)
    return float(pay_weight)


def blend(pay_share: ArrayLike, deviation_share: ArrayLike, pay_weight: float) -> Floats:
    """Blend the two principles: share = w * pay_share + (1 - w) * deviation_share.

    Parameters
    ----------
    pay_share, deviation_share : (customers,) array-like
        Each customer's share under the two principles, with no unit.
    pay_weight : float
        w, from 0 to 1. The paper's own figures come out with 0.5.

    Returns
    -------
    (customers,) array

    References
    ----------
    "Design of user-side allocation mechanism for capacity compensation cost based on entropy weight method".
    """
    pay_share = as_numbers("pay_share", pay_share, ("customers",), at_least=0)
    deviation_share = as_numbers("deviation_share", deviation_share, pay_share.shape, at_least=0)
    pay_weight = as_share("pay_weight", pay_weight)
    return pay_weight * pay_share + (1 - pay_weight) * deviation_share


def split_pool(pool: Decimal | float, shares: ArrayLike) -> list[Decimal]:
    """Split money into fees that add up to it exactly.

    fee = pool * share / sum(shares), rounded down to a cent. The cents left over go to the largest remainders, and
    among equal ones to the earlier rows.

    Parameters
    ----------
    pool : Decimal, int or float
        The money, in any currency, with at most two decimals.
    shares : (customers,) array-like
        None negative or NaN, and not all 0. They need not sum to 1.

    Returns
    -------
    list of Decimal
        Each customer's fee, in the pool's currency.

    References
    ----------
    Ours, by the largest remainder method.
    """
    as_number("pool", pool)
    pool_cents = Fraction(str(pool)) * 100
    if pool_cents.denominator != 1:
        raise ValueError(f"pool must be a whole number of cents, not {pool}")
    shares = as_numbers("shares", shares, ("customers",), at_least=0)
    if not shares.any():
        raise ValueError("shares must hold a value above 0")

    return [Decimal(fee).scaleb(-2) for fee in split_cents(int(pool_cents), shares).tolist()]


def split_cents(pool_cents: int, shares: Floats) -> Ints:
    """``split_pool`` in whole cents, for shares that are known to be sound."""
    # Scaling by a power of two loses nothing, so remainders that are equal stay equal.
    _, exponent = np.frexp(shares.max())
    shares = np.ldexp(shares.astype(float), -exponent)
    _, exponent = np.frexp(shares.sum())
    units = np.rint(np.ldexp(shares, UNIT_BITS - exponent)).astype(np.int64)
    total_units = int(units.sum())

    cents = np.zeros(len(units), dtype=np.int64 if pool_cents.bit_length() < 63 else object)
    remainders = np.zeros(len(units), dtype=np.int64)
    for start in range(0, len(units), EXACT_ROWS):
        rows = slice(start, start + EXACT_ROWS)
        products = units[rows].astype(object) * pool_cents
        cents[rows] = products // total_units
        remainders[rows] = products % total_units
    left_over = pool_cents - cents.sum()
    cents[np.argsort(-remainders, kind="stable")[:left_over]] += 1
    return cents
