"""A released import path. The code is in ``methods.response.ranked``."""

from lp_pipeline.methods.response.ranked import ranked_plan, ranked_rounds

__all__ = ["ranked_plan", "ranked_rounds"]
