"""Demand response: settlement, features, potential and selection."""
