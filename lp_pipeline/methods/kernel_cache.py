"""Tell Numba when a kernel on disk is out of date.

Numba looks only at the kernel's own file. But the kernels that it calls and the constants that it reads are compiled
into it too, so after an upgrade that changed one of those in another file, it would go on giving the old results.
"""

import hashlib
import linecache
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import Enum, EnumMeta
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import caching
from numba.extending import is_jitted

PACKAGE = __name__.partition(".")[0]
NAME = re.compile(r"\b(?!__)\w+")
"""Not ``__file__`` and its like, which differ from one process to the next."""

_fingerprints: dict[str, str] = {}
"""For each module with kernels, a hash of all that is compiled into them."""


def _compiled_in(value: Any, words: frozenset[str], outer: tuple[ModuleType, ...] = ()) -> object:
    """What a kernel could take from a global, as plain data. Of a module, only the names among ``words`` count."""
    if is_jitted(value):
        return _fingerprints.get(value.py_func.__module__)
    if isinstance(value, ModuleType) and value not in outer and value.__name__.partition(".")[0] == PACKAGE:
        members = sorted(words.intersection(vars(value)))
        return [_compiled_in(getattr(value, name), words, (*outer, value)) for name in members]
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return (value.dtype, value.shape, hashlib.sha256(value.tobytes()).hexdigest())
    if isinstance(value, tuple | EnumMeta):
        return [_compiled_in(item, words, outer) for item in value]
    if isinstance(value, int | float | complex | str | bytes | np.generic | Enum):
        return value
    return getattr(value, "_fields", None) if isinstance(value, type) else None


def _fingerprint(function: Callable, options: dict[str, Any]) -> str:
    source = "".join(linecache.getlines(function.__code__.co_filename))
    words = frozenset(NAME.findall(source))
    names = sorted(words.intersection(function.__globals__))
    taken = [_compiled_in(function.__globals__[name], words) for name in names]
    return hashlib.sha256(repr((source, taken, options)).encode()).hexdigest()


class _Stamped:
    """Numba compiles a kernel again, and replaces its files, when their stamp differs."""

    def __init__(self, function: Callable, path: str) -> None:
        super().__init__(function, path)  # type: ignore[call-arg]
        self._fingerprint = _fingerprints.get(function.__module__)

    def get_source_stamp(self) -> object:
        return (super().get_source_stamp(), self._fingerprint)  # type: ignore[misc]


class UserProvidedCacheLocator(_Stamped, caching.UserProvidedCacheLocator):
    """In ``NUMBA_CACHE_DIR``."""


class InTreeCacheLocator(_Stamped, caching.InTreeCacheLocator):
    """In ``__pycache__``."""


class UserWideCacheLocator(_Stamped, caching.UserWideCacheLocator):
    """In the user's home."""


LOCATORS = [locator.__name__ for locator in (UserProvidedCacheLocator, InTreeCacheLocator, UserWideCacheLocator)]


@contextmanager
def watching_callees(function: Callable, options: dict[str, Any]) -> Iterator[None]:
    """Decorate a function within this. Numba chooses its locator then, so others' kernels keep their own."""
    _fingerprints[function.__module__] = _fingerprint(function, options)
    users_choice = numba.config.CACHE_LOCATOR_CLASSES  # type: ignore[attr-defined]
    chosen = [name.strip() for name in users_choice.split(",")] if users_choice else LOCATORS
    ours = [f"{__name__}.{name}" if name in LOCATORS else name for name in chosen]
    numba.config.CACHE_LOCATOR_CLASSES = ",".join(ours)  # type: ignore[attr-defined]
    try:
        yield
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = users_choice  # type: ignore[attr-defined]
