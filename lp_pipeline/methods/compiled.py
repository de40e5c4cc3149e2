"""The one way in which hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import DTypeLike

Function = TypeVar("Function", bound=Callable)
OPTIONS: dict[str, Any] = {"cache": True, "nogil": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. The GIL is released, so batches can run on threads."""
    return cast(Function, numba.njit(**OPTIONS)(function))


def for_kernel(array: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """The array in one type and memory layout. Numba would spend seconds compiling again for each other one."""
    return np.require(array, dtype, ["C_CONTIGUOUS", "ALIGNED", "WRITEABLE"])


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be added in any order, which lets the compiler use vector instructions."""
    return cast(Function, numba.njit(**OPTIONS, fastmath={"reassoc"})(function))
