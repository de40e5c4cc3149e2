"""Screening of home EV chargers for other load."""

from lp_pipeline.methods.chargers.rule import published_rule

__all__ = ["published_rule"]
