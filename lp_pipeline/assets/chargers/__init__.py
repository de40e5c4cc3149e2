"""Charger screening: each day's evidence and flags, and the cases to visit."""
