"""The table registry, day partitions and the DuckDB catalog."""
