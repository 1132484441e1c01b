"""What the known columns say of a secret, as learned from other people. Only the scorer has it."""
