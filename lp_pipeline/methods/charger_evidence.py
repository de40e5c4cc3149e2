"""A released import path. The code is in ``methods.chargers``."""

from lp_pipeline.methods.chargers.evidence import Evidence, weigh_evidence
from lp_pipeline.methods.chargers.verdict import FLAG_SCORE, misuse_score

__all__ = ["FLAG_SCORE", "Evidence", "misuse_score", "weigh_evidence"]
