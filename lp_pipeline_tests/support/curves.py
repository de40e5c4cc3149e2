"""Curves that are hard to store."""

import numpy as np


def awkward_curves(count, seed):
    """Every size and number of decimals, with gaps, odd values, negative zeros and empty days."""
    random = np.random.default_rng(seed)
    kw = random.normal(1, 0.6, (count, 96)) * 10.0 ** random.integers(-3, 3, (count, 1))
    kw += 10.0 ** random.integers(0, 11, (count, 1)) * (random.random((count, 1)) < 0.2)
    steps_per_kw = 10.0 ** random.integers(0, 7, (count, 1))
    kw = np.rint(kw * steps_per_kw) / steps_per_kw
    for value in (np.nan, np.pi, -0.0):
        kw[random.random(kw.shape) < random.choice([0, 0, 0.03, 0.5], (count, 1))] = value
    kw[::41] = np.nan
    return kw.astype(np.float32)
