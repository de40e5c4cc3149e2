"""Cleaning: find faulty readings, fill the gaps, and give each meter's day a status.

``day`` is the whole process. ``validation`` finds the faults, ``gaps`` and ``similar_days`` fill them, and
``registers`` turns cumulative readings into power.
"""

from lp_pipeline.methods.cleaning.day import STATUSES, CleanDay, clean_day

__all__ = ["STATUSES", "CleanDay", "clean_day"]
