"""A released import path. The code is in ``methods.chargers.evidence``."""

from lp_pipeline.methods.chargers.evidence import misuse_score, weigh_evidence

__all__ = ["misuse_score", "weigh_evidence"]
