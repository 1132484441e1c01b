"""The user's own queries about a table: logs, and files of predicates."""
