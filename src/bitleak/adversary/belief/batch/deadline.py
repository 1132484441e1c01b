"""Stopping inference at a deadline, which is a time on the clock of `time.monotonic`."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")


class OutOfTimeError(Exception):
    """Unfinished inference claims nothing, as early rounds may be sure without cause."""


def until(deadline: float, items: Iterable[T], every: int = 1) -> Iterator[T]:
    """The items, with a look at the clock before the first and then after `every` so many."""
    for position, item in enumerate(items):
        if position % every == 0 and time.monotonic() >= deadline:
            raise OutOfTimeError
        yield item
