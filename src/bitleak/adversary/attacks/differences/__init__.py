"""Candidates that differ from an earlier query by a few cells, where the reply will show it."""
