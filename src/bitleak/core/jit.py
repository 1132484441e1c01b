"""The one place that says how kernels are compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])

# Sums may be reordered so that they vectorise. NaN and infinity keep their meaning.
_FAST = {"reassoc", "contract", "nsz", "arcp"}
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": _FAST}


def kernel(function: F) -> F:
    """Compile on first use, and cache the result wherever a folder is writable."""
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(F, numba.njit(**_OPTIONS)(function))


def inlined(function: F) -> F:
    """A helper that is compiled into each kernel that calls it. It may not allocate."""
    # Without the runtime, its arrays are not reference-counted at every call.
    return cast(F, numba.njit(forceinline=True, _nrt=False, **_OPTIONS)(function))
