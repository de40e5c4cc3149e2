"""Why one customer got its rank, fee, forecast or flag."""
