"""What a custodian can do about an attack: more noise, or other changes."""
