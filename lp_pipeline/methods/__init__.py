"""The mathematics, as a library: arrays in, arrays out, and no site needed.

The names in ``__all__`` are public. Each function takes array-likes, by position and never by a pandas index, and
raises a ValueError or TypeError that names an argument of the wrong shape or type.

A day of curves is a ``(meters, 96)`` array in kW, with NaN where a value is missing. Where a method has to break a tie
it prefers the earlier row, so pass rows sorted by id.

There is a package for each subject: ``cleaning``, ``portrait``, ``allocation``, ``response`` and ``chargers``.
"""

import lazy_loader

# The names are listed in __init__.pyi, and each is imported on first use. Reading the settings needs only
# `parameters`, and should not wait for Numba and OR-Tools.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
