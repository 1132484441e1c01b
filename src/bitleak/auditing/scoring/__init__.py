"""The truth, and how claims and replies fare against it."""
