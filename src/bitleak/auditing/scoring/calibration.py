"""The scorer's check of the adversary: are its sure claims wrong as seldom as it says?"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import pdtrc

from bitleak.core.arrays import Bools, Floats, Ints

#: How seldom luck alone may raise the alarm. A run is checked some tens of times.
_LUCK = 1e-4
#: The mistakes that the worst group counts for. Its records are wrong together, on one bad draw.
_ONE_GROUP = 2


class Mistakes(NamedTuple):
    """Of some sure claims, in records."""

    claims: int
    wrong: int
    #: By the adversary's own confidence.
    expected: float


def too_many(
    count: Ints, group: Ints, wrong: Bools, stated: Floats, allowed: Floats
) -> Mistakes | None:
    """The mistakes among some kinds of record, if they are far more than confidence allows.

    `stated` is the chance of a mistake by the adversary's word, and `allowed` the most with which
    the claim would still count. Mistakes within that do no harm, whatever was stated.
    """
    if not wrong.any():
        return None
    made, worst = int(count @ wrong), int(np.bincount(group[wrong], count[wrong]).max())
    expected, counted = float(count @ stated), made - max(worst - _ONE_GROUP, 0)
    # One expected mistake more, or three among very few claims would be an alarm.
    if pdtrc(counted - 1, count @ allowed + expected + 1) > _LUCK:
        return None
    return Mistakes(int(count.sum()), made, expected)
