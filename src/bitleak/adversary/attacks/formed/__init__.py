"""Queries under a form."""
