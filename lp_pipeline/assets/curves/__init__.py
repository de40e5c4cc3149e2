"""Load curves: from the delivered readings to each customer's typical days."""
