"""One function for each command. Its arguments are the flags, and it returns a result."""
