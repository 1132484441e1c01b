"""Checkpoints of formats 1 to 3. `upgrade.upgraded` is the one way in."""
