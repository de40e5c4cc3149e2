"""Nightly load analytics for electric utilities."""
