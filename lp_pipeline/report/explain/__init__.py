"""Why one customer got its rank, fee, potential or flag."""
