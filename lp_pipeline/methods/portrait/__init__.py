"""The load-control portrait: indices, scores and groups."""

from lp_pipeline.methods.portrait.scores import group_customers, score_potentials

__all__ = ["group_customers", "score_potentials"]
