"""One utility's folder: its settings, its store, and what its reference files say."""

from lp_pipeline.site.site import Site, find_site

__all__ = ["Site", "find_site"]
