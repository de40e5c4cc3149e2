"""Checks on the arguments of public functions.

Kernels don't check their bounds, so nothing reaches one before its shape and type are known. Each check returns the
argument in the form that the mathematics expects, or raises a ValueError or TypeError that names it.
"""

import math
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lp_pipeline.methods.slots import SLOTS, Floats, Ints, Mask

Shape = tuple[int | str, ...]
"""For each axis, its required length, or a word for what it counts if any length will do."""

Kind = TypeVar("Kind")


def as_numbers(
    name: str,
    values: ArrayLike,
    shape: Shape,
    *,
    allow_nan: bool = False,
    allow_infinite: bool = False,
    at_least: float | None = None,
) -> Floats:
    """An array of floats. Single precision is kept, and no copy is made unless one is needed."""
    array = _floats(name, _array(name, values))
    _require_shape(name, array, shape)
    if not allow_infinite and np.isinf(array).any():
        raise ValueError(f"{name} holds an infinite value")
    if not allow_nan and np.isnan(array).any():
        raise ValueError(f"{name} must have no gaps, but holds NaN; fill them or leave those rows out")
    if at_least is not None and (array < at_least).any():
        raise ValueError(f"{name} must be at least {at_least:g}, but holds {np.nanmin(array):g}")
    return array


def as_whole_numbers(name: str, values: ArrayLike, shape: Shape, *, within: tuple[int, int]) -> Ints:
    """An array of integers from the first to the last of ``within``."""
    array = as_numbers(name, values, shape)
    lowest, highest = within
    if ((array != np.floor(array)) | (array < lowest) | (array > highest)).any():
        raise ValueError(f"{name} must hold whole numbers from {lowest} to {highest}")
    return array.astype(np.int64)


def as_mask(name: str, values: ArrayLike, shape: Shape) -> Mask:
    """An array of True and False, for which 1 and 0 may stand."""
    array = _array(name, values)
    if array.dtype == object and all(isinstance(value, bool | np.bool_) for value in array.flat):
        array = array.astype(bool)
    if array.dtype != bool:
        array = _floats(name, array, wanted="True or False")
        if not np.isin(array, (0, 1)).all():
            raise ValueError(f"{name} must be a mask, with True or False in each place")
    _require_shape(name, array, shape)
    return array.astype(bool, copy=False)


def one_or_each(values: ArrayLike, count: int) -> ArrayLike:
    """A single value repeated ``count`` times. Anything else is left for the check that follows."""
    is_single = np.isscalar(values) or (isinstance(values, np.ndarray) and values.ndim == 0)
    return np.full(count, values) if is_single else values


def as_number(name: str, value: object, *, above: float = -math.inf, below: float = math.inf) -> float:
    """One finite number, strictly between the bounds."""
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise TypeError(f"{name} must be a number, not {type(value).__name__}")
    if not above < float(value) < below:
        bounds = [f" above {above:g}"] * math.isfinite(above) + [f" below {below:g}"] * math.isfinite(below)
        raise ValueError(f"{name} must be a finite number{' and'.join(bounds)}, not {value}")
    return float(value)


def as_share(name: str, value: object) -> float:
    """One number from 0 to 1, both included."""
    share = as_number(name, value)
    if not 0 <= share <= 1:
        raise ValueError(f"{name} must be from 0 to 1, not {value}")
    return share


def as_whole_number(name: str, value: object, *, at_least: int, below: float = math.inf) -> int:
    """One integer."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {type(value).__name__}")
    if not at_least <= int(value) < below:
        upper = f" and below {below:g}" if math.isfinite(below) else ""
        raise ValueError(f"{name} must be at least {at_least}{upper}, not {value}")
    return int(value)


def as_window(name: str, window: object) -> slice:
    """A stretch of the day's slots, such as ``slice(56, 64)`` for 14:00 to 16:00."""
    window = as_instance(name, window, slice)
    start = as_whole_number(f"{name}.start", window.start, at_least=0, below=SLOTS)
    stop = as_whole_number(f"{name}.stop", window.stop, at_least=start + 1, below=SLOTS + 1)
    if window.step not in (None, 1):
        raise ValueError(f"{name} must not skip slots")
    return slice(start, stop)


def as_instance(name: str, value: object, kind: type[Kind]) -> Kind:
    """An object of one class."""
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a {kind.__name__}, not {type(value).__name__}")
    return value


def as_parameters(name: str, value: object, kind: type[Kind]) -> Kind:
    """A group of parameters, with None for its defaults."""
    return kind() if value is None else as_instance(name, value, kind)


def require_values(name: str, array: np.ndarray) -> None:
    """For methods that have no answer for an empty array."""
    if array.size == 0:
        raise ValueError(f"{name} is empty: its shape is {array.shape}")


def _array(name: str, values: Any) -> np.ndarray:
    if np.ma.is_masked(values):
        # NumPy's own conversion drops the mask, and would show the values beneath it.
        return np.where(np.ma.getmaskarray(values), np.nan, _floats(name, values.data))
    try:
        return np.asarray(values)
    except (ValueError, TypeError):
        raise ValueError(f"{name} must be an array whose rows are all of one length") from None


def _floats(name: str, array: np.ndarray, wanted: str = "numbers") -> Floats:
    if array.dtype in (np.float32, np.float64):
        return array
    if array.dtype.kind in "iuf" or array.size == 0:
        return array.astype(float)
    if array.dtype != object or array.ndim == 0:
        found = type(array.item()).__name__ if array.ndim == 0 else array.dtype.name
        raise TypeError(f"{name} must hold {wanted}, not {found}")
    # Nullable pandas columns, and lists with None or Decimal in them, come as objects.
    is_missing = pd.isna(array)
    for value in array[~is_missing]:
        if isinstance(value, bool) or not isinstance(value, Real | Decimal):
            raise TypeError(f"{name} must hold {wanted}, not {type(value).__name__}")
    return np.where(is_missing, np.nan, array).astype(float)


def _require_shape(name: str, array: np.ndarray, shape: Shape) -> None:
    axes = zip(shape, array.shape, strict=False)
    if array.ndim != len(shape) or any(isinstance(wanted, int) and wanted != found for wanted, found in axes):
        described = ", ".join(map(str, shape)) + "," * (len(shape) == 1)
        raise ValueError(f"{name} must have the shape ({described}), not {array.shape}")
