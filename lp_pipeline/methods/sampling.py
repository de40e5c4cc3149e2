"""A sample on which to fit what would be slow to fit on everyone."""

from collections.abc import Iterable

import numpy as np

from lp_pipeline.methods.slots import Floats, Ints


def seeded_sample(count: int, size: int, columns: Iterable[Floats]) -> Ints:
    """Sorted row numbers: ``size`` of the ``count`` rows, and those with each column's lowest and highest values.

    The extremes let a scale from 0 to 1 that is fitted on the sample hold for all the rows.
    """
    if count <= size:
        return np.arange(count)
    rows = [np.random.default_rng(0).choice(count, size, replace=False)]
    for column in columns:
        if not np.isnan(column).all():
            rows.append(np.array([np.nanargmin(column), np.nanargmax(column)]))
    return np.unique(np.concatenate(rows))
