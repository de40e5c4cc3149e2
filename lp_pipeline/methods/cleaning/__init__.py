"""Cleaning: find faulty readings, fill the gaps, and give each meter's day a status."""

from lp_pipeline.methods.cleaning.day import STATUSES, CleanDay, clean_day

__all__ = ["STATUSES", "CleanDay", "clean_day"]
