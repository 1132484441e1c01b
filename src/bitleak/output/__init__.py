"""Presentation: the terminal and the HTML report. Nothing here computes a score."""
