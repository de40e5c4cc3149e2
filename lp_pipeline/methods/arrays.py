"""Array arithmetic with defined answers for zero denominators and empty slices."""

from dataclasses import dataclass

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


@dataclass(frozen=True)
class MinMaxScale:
    """Takes each column that it was fitted to from 0 to 1. A constant column becomes 0."""

    lowest: Floats
    span: Floats

    @classmethod
    def fit(cls, columns: Floats) -> "MinMaxScale":
        return cls(columns.min(axis=0), np.where(varies(columns), np.ptp(columns, axis=0), 0.0))

    def of(self, columns: Floats) -> Floats:
        return ratio(columns - self.lowest, self.span, 0.0)


def varies(columns: Floats) -> Mask:
    """Which columns differ between rows by more than rounding."""
    magnitude = np.maximum(np.abs(columns).max(axis=0), 1e-3)
    return np.ptp(columns, axis=0) > 1e-9 * magnitude


def column_medians(columns: Floats) -> Floats:
    """Of the values that are not NaN; 0 for a column that has none."""
    return np.array([0.0 if np.isnan(column).all() else np.nanmedian(column) for column in columns.T])
