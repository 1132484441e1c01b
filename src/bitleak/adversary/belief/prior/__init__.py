"""What a cell may hold before any reply about it."""
