"""Predicates out and in, and logs of them."""
