"""Finding an interface's steps from its replies. This uses the truth, so it is no adversary."""
