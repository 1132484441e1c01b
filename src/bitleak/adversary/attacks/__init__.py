"""Ways to pick the next queries."""
