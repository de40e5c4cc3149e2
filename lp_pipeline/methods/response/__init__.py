"""Demand response: baselines, settlement, forecasts and selection."""
