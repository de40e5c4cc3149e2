"""Nightly load analytics for electric utilities."""

import lazy_loader

# Dagster takes seconds to import, so `build_definitions` is loaded on first use. __init__.pyi says from where.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
