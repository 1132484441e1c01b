"""From replies to claims about records."""
