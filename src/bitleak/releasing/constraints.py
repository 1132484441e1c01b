"""The tables that agree with every published number, as an integer program."""

from __future__ import annotations

import math
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bitleak.core.arrays import Floats, Ints
from bitleak.interfaces.steps import AddNoise, FixedStep, Span, counts_behind
from bitleak.ranges.program import Builder, Sums
from bitleak.releasing.publication import Publication


class Agreeing(NamedTuple):
    program: Sums
    #: One solution: that of the true table.
    known: Floats
    #: The variables for those with the secret: in each group, and in each of the `rows`.
    #: A secret with many values has a column of them for each.
    of_groups: Ints
    of_rows: Ints
    #: The rows of the publication that hold anyone.
    rows: Ints


def agreeing_tables(publication: Publication, sums: Ints) -> Agreeing:
    """The constraints come from the publication alone. The true `sums` are a first solution."""
    layout, steps = publication.layout, publication.interface.steps
    row_sizes = layout.members @ layout.sizes
    rows = np.flatnonzero(row_sizes)
    members, row_sizes = layout.members[rows], row_sizes[rows]

    behind = cache(lambda reply: counts_behind(steps, math.nan if reply is None else reply))
    shown = [[None if math.isnan(n) else n for n in row] for row in publication.shown[rows]]
    sizes, values, many = layout.sizes, publication.shown.shape[1], sums.ndim == 2
    if many:  # Each value of a group is then a group of its own, and so it is for rows.
        members = sparse.csr_array(sparse.kron(members, sparse.eye_array(values, dtype=np.int64)))
        members.eliminate_zeros()
        sizes, sums = np.repeat(sizes, values), sums.ravel()
        allowed = [
            _agreeing_counts([(0, size)], behind(reply), size)
            for row, size in zip(shown, row_sizes, strict=True)
            for reply in row
        ]
    else:
        allowed = [
            _agreeing_counts(behind(no), behind(yes), size)
            for (no, yes), size in zip(shown, row_sizes, strict=True)
        ]
    totals = members @ sums
    least, most = np.array([(spans[0][0], spans[-1][1]) for spans in allowed]).T

    builder = Builder()
    of_groups = builder.add_variables(0, sizes, sums)
    of_rows = builder.add_variables(least, most, totals)
    builder.add_rows(0, 0, (of_groups, members), (of_rows, -1))
    for variables, people in ((of_groups, layout.sizes), (of_rows, row_sizes)) if many else ():
        builder.add_rows(
            people, people, *((variables[value::values], 1) for value in range(values))
        )

    # A count lies before or after each gap between its spans. A 0/1 variable says which.
    gaps = [(row, a[1], b[0]) for row, spans in enumerate(allowed) for a, b in pairwise(spans)]
    row, before, after = np.array(gaps, np.int64).reshape(-1, 3).T
    past = builder.add_variables(0, 1, totals[row] >= after)
    builder.add_rows(-math.inf, before, (of_rows[row], 1), (past, before - most[row]))
    builder.add_rows(least[row], math.inf, (of_rows[row], 1), (past, least[row] - after))

    if publication.interface.keyed and not all(isinstance(step, FixedStep) for step in steps):
        numbers = _Numbers(publication, rows, members, of_rows, np.array([least, most]))
        _one_reply_for_nobody(builder, numbers, numbers.base + numbers.sign * totals[numbers.row])
        _one_reply_for_the_same_people(builder, numbers, of_groups, sizes)
    shape = (-1, values) if many else (-1,)
    of_groups, of_rows = of_groups.reshape(shape), of_rows.reshape(shape)
    return Agreeing(builder.sums(), builder.known, of_groups, of_rows, rows)


def _agreeing_counts(without: list[Span], having: list[Span], size: int) -> list[Span]:
    """How many of a row's people can have the secret, given both of its numbers."""
    both = ((max(a, size - d), min(b, size - c)) for a, b in having for c, d in without)
    return sorted((low, high) for low, high in both if low <= high)


class _Numbers:
    """The numbers of each row that holds anyone. Each counts `base` + `sign`·`variable`."""

    def __init__(
        self,
        publication: Publication,
        rows: Ints,
        members: sparse.csr_array,
        of_rows: Ints,
        ends: Floats,
    ) -> None:
        """`members` and `ends` are those of the variables `of_rows`."""
        signs = [1] if publication.interface.scale.many else [-1, 1]
        self.row = np.repeat(np.arange(len(of_rows)), len(signs))
        self.members, self.variable = members[self.row], of_rows[self.row]
        self.sign = np.tile(signs, len(of_rows))
        layout, values = publication.layout, publication.shown.shape[1]
        self.base = np.repeat((layout.members @ layout.sizes)[rows], values) * (self.sign < 0)
        self.least = self.base + (self.sign * ends[:, self.row]).min(axis=0)
        replies, codes = np.unique(publication.shown, return_inverse=True)
        #: Codes, which are equal where the replies are.
        self.reply = codes.reshape(-1, values)[rows].ravel()
        self.replies_for_nobody = np.unique(np.delete(codes.reshape(-1, values), rows, axis=0))
        noises = (step.law for step in publication.interface.steps if isinstance(step, AddNoise))
        #: For each code, whether it holds a continuous draw, which other people would never get.
        self.never_twice = (replies % 1 > 0) & any(not law.whole for law in noises)


def _one_reply_for_nobody(builder: Builder, numbers: _Numbers, counts: Ints) -> None:
    """Under keyed noise, all counts of 0 look alike. A number that looks different is not 0."""
    base, sign, variable, reply = numbers.base, numbers.sign, numbers.variable, numbers.reply
    for_nobody, may_be_zero = numbers.replies_for_nobody, np.flatnonzero(numbers.least == 0)
    codes = np.union1d(reply[may_be_zero], for_nobody)
    given = np.isin(codes, for_nobody)
    # A 0/1 variable for each reply says whether it is the one that a count of 0 gets.
    chosen = builder.add_variables(given, 1, given | np.isin(codes, reply[counts == 0]))
    builder.add_rows(0, 1, (chosen, sparse.coo_array(np.ones((1, len(codes))))))
    is_chosen = chosen[np.searchsorted(codes, reply[may_be_zero])]
    count = variable[may_be_zero], sign[may_be_zero]
    builder.add_rows(1 - base[may_be_zero], math.inf, count, (is_chosen, 1))
    zero = np.flatnonzero(numbers.never_twice[reply] & np.isin(reply, for_nobody))
    builder.add_rows(-base[zero], -base[zero], (variable[zero], sign[zero]))


def _one_reply_for_the_same_people(
    builder: Builder, numbers: _Numbers, of_groups: Ints, sizes: Ints
) -> None:
    """Under keyed noise, two numbers differ only if someone is counted in just one of them."""
    n = numbers
    overlaps = sparse.triu((n.members * sizes) @ n.members.T, 1).tocoo()
    i, j = overlaps.row, overlaps.col
    could_be_one = (n.sign[i] == n.sign[j]) & (np.maximum(n.least[i], n.least[j]) <= overlaps.data)
    differing = np.c_[i, j][could_be_one & (n.reply[i] != n.reply[j])]
    order = np.argsort(n.reply, kind="stable")
    i, j = order[:-1], order[1:]
    alike = np.c_[i, j][(n.reply[i] == n.reply[j]) & n.never_twice[n.reply[i]]]

    for (i, j), low, high in (differing.T, 1, math.inf), (alike.T, 0, 0):
        # Those in just one are the two counts, less twice those in both.
        shared = n.members[i] * n.members[j] * (n.sign[i] == n.sign[j])[:, None]
        base = n.base[i] + n.base[j] - 2 * (n.sign[i] < 0) * (shared @ sizes)
        both = (of_groups, shared * (-2 * n.sign[i])[:, None])
        counts = (n.variable[i], n.sign[i]), (n.variable[j], n.sign[j])
        builder.add_rows(low - base, high - base, *counts, both)
