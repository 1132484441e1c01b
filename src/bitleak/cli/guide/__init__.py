"""Completing a command that lacks flags: by a suggestion, or on a terminal by questions."""
