"""Which days are stale, and the Dagster runs that bring them up to date."""
