"""Screening of home EV chargers for other load wired to them.

``rule`` is the published test of Wei et al. 2025. Our screen decides the flags: ``evidence`` is what one day shows,
and ``verdict`` weighs it against the meter's own past.
"""

from lp_pipeline.methods.chargers.evidence import Evidence, weigh_evidence
from lp_pipeline.methods.chargers.rule import RuleResult, published_rule
from lp_pipeline.methods.chargers.verdict import Verdict, misuse_score, screen_chargers

__all__ = ["Evidence", "RuleResult", "Verdict", "misuse_score", "published_rule", "screen_chargers", "weigh_evidence"]
