"""The SQL that users and their systems write: checking it, and finding whom it selects."""
