"""Screening of home EV chargers for other load wired to them.

``rule`` is the published test of Wei et al. 2025. ``evidence`` is our screen, which decides the flags.
"""

from lp_pipeline.methods.chargers.evidence import Evidence, misuse_score, weigh_evidence
from lp_pipeline.methods.chargers.rule import RuleResult, published_rule

__all__ = ["Evidence", "RuleResult", "misuse_score", "published_rule", "weigh_evidence"]
