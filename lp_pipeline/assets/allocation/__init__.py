"""Capacity cost allocation over the trailing window: behaviour labels, fuzzy groups, and the daily shares."""
