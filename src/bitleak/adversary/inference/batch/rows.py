"""All that the reader of some tables knows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bitleak.adversary.roles import KnownColumn
from bitleak.core.arrays import Floats, Ints
from bitleak.interfaces.description import Interface


@dataclass(frozen=True)
class Batch:
    #: The records in each group.
    sizes: Ints
    columns: tuple[KnownColumn, ...]
    interface: Interface
    #: For each row, 1 for each of its groups.
    members: sparse.csr_array
    #: Rows of one table have no group in common.
    table_of_row: Ints
    #: For each row, the number shown for those without the secret and with it. NaN is withheld.
    shown: Floats
    #: Each group's count of yeses is proved to lie from the first row to the second.
    bounds: Ints

    def groups_in(self, row: int) -> Ints:
        start, end = self.members.indptr[row : row + 2]
        return np.sort(self.members.indices[start:end]).astype(np.int64)
