"""Array arithmetic with defined answers for zero denominators and empty slices."""

import numpy as np
from numpy.typing import ArrayLike

from lp_pipeline.methods.slots import Floats, Mask


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: float = np.nan) -> Floats:
    """Divide, giving ``otherwise`` where the denominator is zero or negative. NaN stays NaN."""
    top, bottom = np.broadcast_arrays(np.asarray(numerator, float), np.asarray(denominator, float))
    return np.divide(top, bottom, out=np.full(top.shape, otherwise), where=~(bottom <= 0))


def mean_where(values: Floats, keep: Mask | bool = True, axis: int = -1) -> Floats:
    """The mean of the kept values that are not NaN; NaN where there are none."""
    keep = keep & ~np.isnan(values)
    total = np.sum(values, axis=axis, where=keep, dtype=float)
    return ratio(total, np.sum(keep, axis=axis))


def centred(rows: Floats, known: Mask) -> Floats:
    """Each row less the mean of its known values, with 0 in place of the others."""
    return np.where(known, rows - mean_where(rows, known)[:, None], 0.0)


def min_max_scale(columns: Floats) -> Floats:
    """Scale each column to run from 0 to 1. A constant column becomes 0."""
    lowest = columns.min(axis=0)
    scaled = ratio(columns - lowest, columns.max(axis=0) - lowest, 0.0)
    return np.where(varies(columns), scaled, 0.0)


def varies(columns: Floats) -> Mask:
    """Which columns differ between rows by more than rounding."""
    magnitude = np.maximum(np.abs(columns).max(axis=0), 1e-3)
    return np.ptp(columns, axis=0) > 1e-9 * magnitude


def fill_with_median(columns: Floats) -> Floats:
    """Replace NaN by its column's median, or by 0 in a column that has no values."""
    medians = [0.0 if np.isnan(column).all() else np.nanmedian(column) for column in columns.T]
    return np.where(np.isnan(columns), medians, columns)
