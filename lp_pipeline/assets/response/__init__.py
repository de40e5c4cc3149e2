"""Demand response: settlement, features, forecasts and selection."""
