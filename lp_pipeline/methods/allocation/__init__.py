"""Capacity cost allocation: behaviour labels, shares and fees."""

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
