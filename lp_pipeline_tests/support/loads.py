"""Plain, noisy loads whose truth is known."""

import numpy as np

HOUR = np.arange(96) / 4


def offices_kw(meters, days, seed=0):
    """``(meters, days, 96)`` from a Monday: 30 kW of base load, and 100 kW more by day from Monday to Friday."""
    working_kw = 100 * np.clip(np.minimum(HOUR - 7, 19 - HOUR), 0, 1)
    is_workday = np.arange(days) % 7 < 5
    noise = np.random.default_rng(seed).normal(1, 0.03, (meters, days, 96))
    return ((30 + is_workday[:, None] * working_kw) * noise).round(2).astype(np.float32)
