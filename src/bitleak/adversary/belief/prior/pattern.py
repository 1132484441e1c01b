"""How the secret may follow the known columns: a logistic model, whose terms the replies weigh."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.belief.joint import Joint, rows_of
from bitleak.adversary.roles import KnownColumn
from bitleak.core.arrays import Floats, Ints


class PatternPrior:
    """A cell's log odds are `features @ terms`. The terms of one block share a prior variance."""

    def __init__(
        self, sizes: Ints, columns: tuple[KnownColumn, ...], detail: int = 1, among: int = 0
    ) -> None:
        """With more `detail`, each column may have that many times as many terms.

        A value that is one `among` many is at first taken to have an even share.
        """
        affordable = tuning.FEATURE_WORK / (len(sizes) * max(among, 1)) ** 0.5
        room = int(np.clip(min(len(sizes) / 3, affordable), 8, tuning.MOST_TERMS))
        columns = tuple(column for column in columns if column.codes.any())
        own = [_shapes(sizes, column, max(room // len(columns), 1), detail) for column in columns]
        # People who stand alone are often unlike those in a crowd.
        crowding = [_centred(np.log(sizes)[:, None], sizes) / 2] * bool(np.ptp(sizes))
        blocks = [np.ones((len(sizes), 1)), *own, *crowding]
        usual = [tuning.SHARE_VARIANCE] + [tuning.COLUMN_VARIANCE] * (len(blocks) - 1)
        room -= sum(block.shape[1] for block in blocks)
        for first, second in combinations(own, 2):
            pairs = first[:, : tuning.PAIR_SHAPES, None] * second[:, None, : tuning.PAIR_SHAPES]
            if (room := room - pairs[0].size) >= 0:
                blocks.append(pairs.reshape(len(sizes), -1))
                usual.append(tuning.PAIR_VARIANCE)
        self.features = np.hstack(blocks)
        self._block = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
        self._usual, self._variances = np.array(usual), np.array(usual)
        terms = self.features.shape[1]
        #: What the cells, and rows that have left the joint law, say of the terms.
        self._precision, self._pull = np.zeros((terms, terms)), np.zeros(terms)
        if among:
            self._pull[0] = -np.log(among - 1) / tuning.SHARE_VARIANCE

    @property
    def factor(self) -> tuple[Floats, Floats]:
        """The precision and the pull on the terms, from all but the joint law's rows."""
        return self._precision + np.diag(1 / self._variances[self._block]), self._pull

    def hear(self, cells: Ints, change: Floats) -> None:
        """These cells have changed the precision and the pull that they put on their log odds."""
        features = rows_of(self.features, cells)
        self._precision += (features.T * change[0]) @ features
        self._pull += change[1] @ features

    def make_up(self, before: Joint, after: Joint) -> None:
        """Keep what rows had said of the terms, where their cells did not carry it away."""
        strengths, axes = np.linalg.eigh(before.precision - after.precision)
        lost = axes * np.maximum(strengths, 0) @ axes.T
        self._precision += lost
        self._pull += (after.precision + lost) @ before.terms - after.precision @ after.terms

    def learn(self, joint: Joint, widest: float) -> None:
        """How far each block's terms spread (MacKay, "Bayesian interpolation", 1992)."""
        left = np.einsum("ij,ij->j", joint.root, joint.root) / self._variances[self._block]
        measured = np.bincount(self._block, np.maximum(1 - left, 0)) + tuning.SPREAD_WORTH
        squares = np.bincount(self._block, joint.terms**2) + tuning.SPREAD_WORTH * self._usual
        self._variances[1:] = np.minimum((squares / measured)[1:], widest)


def _shapes(sizes: Ints, column: KnownColumn, room: int, detail: int) -> Floats:
    """The ways in which log odds may vary with one column, the broadest first."""
    people = np.bincount(column.codes, sizes)
    if column.ordered:
        # Waves over the column's ranks, which fade as those of a random walk do.
        weight = people / people.sum() + 1 / len(people)
        place = (weight.cumsum() - weight / 2) / 2
        waves = np.arange(1, min(len(people) - 1, detail * min(tuning.MOST_WAVES, room)) + 1)
        shapes = np.cos(np.pi * place[:, None] * waves) / waves
    else:
        commonest = np.argsort(-people, kind="stable")[: detail * min(tuning.MOST_VALUES, room)]
        shapes = (np.arange(len(people))[:, None] == commonest).astype(float)
    return _centred(shapes[column.codes], sizes)


def _centred(shapes: Floats, sizes: Ints) -> Floats:
    return np.asarray(shapes - sizes @ shapes / sizes.sum())
