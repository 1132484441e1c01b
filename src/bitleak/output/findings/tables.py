"""What is to be said of a table's people and secret, and of logs and predicates."""

from __future__ import annotations

from collections.abc import Callable

SENTENCES: dict[str, str | Callable[..., str]] = {}
