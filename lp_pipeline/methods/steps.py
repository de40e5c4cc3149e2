"""A released import path. The code is in ``methods.response.steps``."""

from lp_pipeline.methods.response.steps import LoadShape, interruptible_kw, load_shape

__all__ = ["LoadShape", "interruptible_kw", "load_shape"]
