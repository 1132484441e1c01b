"""The audit: an adversary plays against an interface, and a scorer holds the truth."""
