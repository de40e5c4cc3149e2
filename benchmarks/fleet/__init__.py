"""A simulated fleet of home chargers, minute by minute: honest cars, loads wired in, and the meters that see them."""
