"""Array types, and the checks that every entry point shares."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import count, dropwhile

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bitleak.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Bounds = tuple[float, float]
#: State as it is stored: arrays by name.
Arrays = dict[str, np.ndarray]


def floats(name: str, values: ArrayLike) -> Floats:
    """View `values` as contiguous doubles, copying only if need be."""
    try:
        return np.ascontiguousarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {name} is not an array of numbers: {error}") from None


def finite(name: str, values: ArrayLike, ndim: int) -> Floats:
    """A non-empty array of `ndim` dimensions with no NaN or infinity."""
    array = floats(name, values)
    if array.ndim != ndim or array.size == 0:
        raise InputError(f"The {name} must be a non-empty {ndim}-D array, not {array.shape}.")
    if not np.isfinite(array).all():
        raise InputError(f"The {name} holds NaN or infinite values.")
    return array


def checked_bounds(bounds: Bounds) -> Bounds:
    """Two finite numbers, the lower first."""
    pair = finite("pair of bounds", bounds, 1)
    if len(pair) != 2 or pair[0] >= pair[1]:
        raise InputError(f"Bounds must be two numbers, the lower first, not {bounds}.")
    return float(pair[0]), float(pair[1])


def in_digits(number: float, digits: int = 2) -> float:
    return float(f"{number:.{digits}g}")


def log_spaced(per_decade: int) -> Iterator[int]:
    """Rising whole numbers from 1, evenly spaced in log and including every power of ten."""
    last = 0
    for step in count():
        exact = 10 ** (step / per_decade)
        point = int(round(exact, min(0, 1 - math.floor(math.log10(exact)))))
        if point > last:
            yield point
            last = point


@lru_cache(maxsize=4096)
def next_point(per_decade: int, after: int) -> int:
    """The first of `log_spaced` that is greater than `after`."""
    return next(dropwhile(lambda point: point <= after, log_spaced(per_decade)))
