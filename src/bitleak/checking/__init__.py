"""Finished tables: how they are read, what they give away, and how they are mended."""
