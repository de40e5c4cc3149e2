"""A released import path. The code is in ``methods.chargers``."""

from lp_pipeline.methods.chargers.evidence import FLAG_SCORE, Evidence, misuse_score, weigh_evidence

__all__ = ["FLAG_SCORE", "Evidence", "misuse_score", "weigh_evidence"]
