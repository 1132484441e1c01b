"""Which known columns do most to single people out."""

from __future__ import annotations

import numpy as np

from bitleak.planning.result import SinglingOut
from bitleak.reading.column import Cells


def singling_out(cells: Cells) -> tuple[SinglingOut, ...]:
    """First comes the column without which the fewest people are alone in their cell."""
    found = []
    for column in cells.columns:
        others = Cells.of(
            [other for other in cells.columns if other is not column], len(cells.sizes)
        )
        alone = int(np.sum(np.bincount(others.of_record, cells.sizes) == 1))
        found.append(SinglingOut(column.name, len(column.levels), alone))
    return tuple(sorted(found, key=lambda singling: (singling.alone_without, -singling.values)))
