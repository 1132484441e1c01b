"""Columns into people, cells and a secret."""
