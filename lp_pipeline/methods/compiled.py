"""The one way in which hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import DTypeLike

from lp_pipeline.methods.kernel_cache import watching_callees

Function = TypeVar("Function", bound=Callable)
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}

uncached_kernels: list[str] = []
"""The kernels that each process has to compile anew. The results are the same, so a run only mentions it."""


def _compiled(function: Function, **options: Any) -> Function:
    try:
        with watching_callees(function, OPTIONS | options):
            return cast(Function, numba.njit(function, cache=True, **OPTIONS, **options))
    except RuntimeError:
        # Numba found no folder to write to: the install is read-only, and the user has no home.
        uncached_kernels.append(function.__name__)
        return cast(Function, numba.njit(function, **OPTIONS, **options))


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. The GIL is released, so batches can run on threads."""
    return _compiled(function)


def for_kernel(array: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """The array in one type and memory layout. Numba would spend seconds compiling again for each other one."""
    return np.require(array, dtype, ["C_CONTIGUOUS", "ALIGNED", "WRITEABLE"])


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be added in any order, which lets the compiler use vector instructions."""
    return _compiled(function, fastmath={"reassoc"})
