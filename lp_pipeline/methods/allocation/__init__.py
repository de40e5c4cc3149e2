"""Capacity cost allocation: who pays what share of a pool.

``labels`` describes each customer's behaviour, for grouping by fuzzy c-means. ``shares`` has the paper's two
principles, ability to pay and deviation, with their blend and the fees. A month's bill adds up ``determinants``,
fills in unread days by ``estimation``, and prices the sums with ``charges``.
"""

from lp_pipeline.methods.allocation.shares import (
    above_mean,
    blend,
    deviation_kwh,
    entropy_pay_weight,
    pay_shares,
    peak_energy_kwh,
    proportional_shares,
    split_pool,
)

__all__ = [
    "above_mean",
    "blend",
    "deviation_kwh",
    "entropy_pay_weight",
    "pay_shares",
    "peak_energy_kwh",
    "proportional_shares",
    "split_pool",
]
