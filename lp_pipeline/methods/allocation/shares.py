"""Capacity cost shares under the two principles, their blend, and exact fees."""

from decimal import Decimal

import numpy as np

from lp_pipeline.methods.arrays import ratio
from lp_pipeline.methods.ranking import entropy_weights
from lp_pipeline.methods.slots import SLOT_HOURS, Floats, Ints, Mask


def above_mean(system_kw: Floats) -> Mask:
    """The slots where the system is above its daily mean. On a flat curve, all slots count alike."""
    above = system_kw > system_kw.mean() + 1e-9 * np.abs(system_kw).max()
    return above if above.any() else ~above


def deviation_kwh(customer_kw: Floats, system_kw: Floats, peak: Mask) -> Floats:
    """The paper's A for ``(customers, 96)`` days. The lower it is, the more a customer adds to the peak."""
    shaped_like_system = np.outer(customer_kw.mean(axis=1, dtype=float), ratio(system_kw, system_kw.mean()))
    return (shaped_like_system - customer_kw) @ np.where(peak, SLOT_HOURS, -SLOT_HOURS)


def peak_energy_kwh(customer_kw: Floats, peak: Mask) -> Floats:
    """Energy drawn in the peak slots, or 0 for a net exporter there.

    Shares in proportion to this equal shares in proportion to ``E - A / 2s``, where ``s`` is the system's
    share of energy in those slots.
    """
    return np.maximum(customer_kw[:, peak].sum(axis=1, dtype=float) * SLOT_HOURS, 0)


def proportional_shares(amounts: Floats) -> Floats:
    """Shares that sum to 1; equal ones if every amount is 0."""
    return ratio(amounts, amounts.sum(), 1 / len(amounts))


def pay_shares(annual_output: Floats, deviation_share: Floats) -> Floats:
    """Shares by ability to pay.

    A customer whose output is unknown keeps its deviation share, so it neither gains nor loses by the gap
    in the data. The others split the remainder by output.
    """
    known = ~np.isnan(annual_output)
    shares = deviation_share.copy()
    if annual_output[known].sum() > 0:
        shares[known] = proportional_shares(annual_output[known]) * deviation_share[known].sum()
    return shares


def entropy_pay_weight(pay_share: Floats, deviation_share: Floats, group: Ints) -> float:
    """The entropy weight of ability to pay, from the groups' two columns of shares."""
    _, row = np.unique(group, return_inverse=True)
    totals = np.column_stack([np.bincount(row, pay_share), np.bincount(row, deviation_share)]).astype(float)
    return float(entropy_weights(totals)[0])


def blend(pay_share: Floats, deviation_share: Floats, pay_weight: float) -> Floats:
    """The weighted mean of the two principles."""
    return pay_weight * pay_share + (1 - pay_weight) * deviation_share


def split_pool(pool: Decimal, shares: Floats) -> list[Decimal]:
    """Fees in whole cents that add up to the pool. Leftover cents go to the largest remainders."""
    units = [round(share * 2**62) for share in shares.tolist()]
    pool_cents, total = int(pool * 100), sum(units)
    parts = [divmod(pool_cents * unit, total) for unit in units]
    cents = [whole for whole, _ in parts]
    for row in sorted(range(len(parts)), key=lambda row: -parts[row][1])[: pool_cents - sum(cents)]:
        cents[row] += 1
    return [Decimal(fee).scaleb(-2) for fee in cents]
