"""What one set of tables gives away of each group, by proof and by inference together."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bitleak.adversary.belief.batch.belief import infer
from bitleak.adversary.belief.batch.deadline import OutOfTimeError
from bitleak.adversary.belief.batch.values import infer_counts
from bitleak.adversary.belief.claims import claims_from_counts
from bitleak.adversary.roles import Claims
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.releasing.proof import Proof
from bitleak.releasing.publication import Publication


class GroupVerdicts(NamedTuple):
    """Each has an entry for each group."""

    proved: Bools
    undecided: Bools
    claims: Claims
    #: The chance that someone in it has one of the values that --protect names, if it names many.
    one_of: Floats

    def of_parts(self, merged: Ints) -> GroupVerdicts:
        """For smaller groups, each of which lies in the one that `merged` gives."""
        claims = Claims(self.claims.guess[merged], self.claims.confidence[merged])
        return GroupVerdicts(
            self.proved[merged], self.undecided[merged], claims, self.one_of[merged]
        )


class Inferred(NamedTuple):
    claims: Claims
    one_of: Floats


def inferred(
    publication: Publication, proof: Proof, named: Sequence[int], deadline: float
) -> Inferred | None:
    """None if the time ran out."""
    parts, sizes = publication.batch(proof.bounds), publication.layout.sizes
    try:
        if not publication.interface.scale.many:
            return Inferred(infer(parts, deadline), np.zeros(len(sizes)))
        counts = infer_counts(parts, deadline, every_value=bool(named))
    except OutOfTimeError:
        return None
    # Each value is inferred by itself, so a group's counts need not add up to its size.
    one_of = counts[:, list(named)].sum(axis=1) / np.maximum(counts.sum(axis=1), 1e-12)
    return Inferred(claims_from_counts(sizes, counts), one_of)


def joined(proof: Proof, found: Inferred | None, finished: bool = True) -> GroupVerdicts:
    """Unless inference has `finished`, anyone who is not proved may yet be exposed."""
    values, proved, one_of = proof.values, proof.proved, proof.share_named
    claims = Claims(values.clip(0).astype(float), np.where(values >= 0, 1, 0.5))
    if found:
        claims = overlaid(found.claims, claims, values >= 0)
        one_of = np.maximum(one_of, found.one_of)
    return GroupVerdicts(proved, proof.undecided if found and finished else ~proved, claims, one_of)


def overlaid(under: Claims, over: Claims, where: Bools) -> Claims:
    return Claims(*np.where(where, over, under))
