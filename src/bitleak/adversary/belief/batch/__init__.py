"""Sums that are all known at once, as the rows of published tables are."""
