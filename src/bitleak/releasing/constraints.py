"""The tables that agree with every published number, as an integer program."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bitleak.core.arrays import Floats, Ints
from bitleak.interfaces.description import Interface
from bitleak.interfaces.steps import AddNoise, Span, Step, counts_behind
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
    #: The variable for each group's people who have one of the named values, if any are named.
    of_named: Ints


def agreeing_tables(
    publication: Publication, sums: Ints, named: Sequence[int], deadline: float
) -> Agreeing:
    """The constraints come from the publication alone. The true `sums` are a first solution.

    Past the `deadline` it leaves out those of keyed noise, which take longest. Proofs still hold.
    """
    layout = publication.layout
    row_sizes = layout.members @ layout.sizes
    rows = np.flatnonzero(row_sizes)
    members, row_sizes = layout.members[rows], row_sizes[rows]

    sizes, values, many = layout.sizes, publication.shown.shape[1], sums.ndim == 2
    if many:  # Each value of a group is then a group of its own, and so it is for rows.
        members = sparse.csr_array(sparse.kron(members, sparse.eye_array(values, dtype=np.int64)))
        members.eliminate_zeros()
        sizes, sums = np.repeat(sizes, values), sums.ravel()
    least, most, gaps = _allowed(publication, rows, row_sizes, many)
    totals = members @ sums

    builder = Builder()
    of_groups = builder.add_variables(0, sizes, sums)
    of_rows = builder.add_variables(least, most, totals)
    builder.add_rows(0, 0, (of_groups, members), (of_rows, -1))
    for variables, people in ((of_groups, layout.sizes), (of_rows, row_sizes)) if many else ():
        builder.add_rows(
            people, people, *((variables[value::values], 1) for value in range(values))
        )

    # A count lies before or after each gap between its spans. A 0/1 variable says which.
    row, before, after = gaps
    past = builder.add_variables(0, 1, totals[row] >= after)
    builder.add_rows(-math.inf, before, (of_rows[row], 1), (past, before - most[row]))
    builder.add_rows(least[row], math.inf, (of_rows[row], 1), (past, least[row] - after))

    row_of_variable = np.repeat(rows, values if many else 1)
    for rules, part in publication.parts:
        if not rules.keyed or rules.deterministic or time.monotonic() >= deadline:
            continue
        own = slice(*np.searchsorted(row_of_variable, [part.start, part.stop]))
        shown, people = publication.shown[part], layout.members[part] @ layout.sizes
        ends = np.array([least[own], most[own]])
        numbers = _Numbers(rules, shown, people, members[own], of_rows[own], ends)
        counts = numbers.base + numbers.sign * totals[own][numbers.row]
        _one_reply_for_nobody(builder, numbers, counts)
        _one_reply_for_the_same_people(builder, numbers, of_groups, sizes)
    shape = (-1, values) if many else (-1,)
    of_groups, of_rows = of_groups.reshape(shape), of_rows.reshape(shape)
    of_named = _one_of(builder, of_groups, sums.reshape(shape), named) if named else rows[:0]
    return Agreeing(builder.sums(), builder.known, of_groups, of_rows, rows, of_named)


def _one_of(builder: Builder, of_groups: Ints, counts: Ints, named: Sequence[int]) -> Ints:
    """The second set of rows follows from the first, but lets subtraction alone go further."""
    sizes, others = counts.sum(axis=1), np.delete(of_groups, named, axis=1)
    of_named = builder.add_variables(0, sizes, counts[:, named].sum(axis=1))
    builder.add_rows(0, 0, (of_named, -1), *((of_groups[:, value], 1) for value in named))
    builder.add_rows(sizes, sizes, (of_named, 1), *((variables, 1) for variables in others.T))
    return of_named


def _allowed(
    publication: Publication, rows: Ints, sizes: Ints, many: bool
) -> tuple[Floats, Floats, Ints]:
    """The least and the most of each variable of the rows, and the gaps in between.

    A gap is a column: its variable, and the last count before it and the first after it.
    """
    shown, behind = publication.shown[rows], list[list[Span]]()
    kinds = np.empty(shown.shape, np.int64)
    for rules, part in publication.parts:
        own = slice(*np.searchsorted(rows, [part.start, part.stop]))
        replies, codes = np.unique(shown[own], return_inverse=True)
        spans, kind_of_reply = _spans_behind(rules.steps, replies)
        kinds[own] = len(behind) + kind_of_reply[codes].reshape(shown[own].shape)
        behind += spans
    if many:  # The other values of a row are bound by their sum, which is a row of the program.
        no, yes = np.full(kinds.size, len(behind)), kinds.ravel()
        behind, sizes = [*behind, [(0, math.inf)]], np.repeat(sizes, shown.shape[1])
    else:
        no, yes = kinds.T
    # Most rows are like many others, so each case is worked out once.
    pair = np.unique(no * len(behind) + yes, return_inverse=True)[1]
    _, firsts, case = np.unique(
        pair * (sizes.max() + 1) + sizes, return_index=True, return_inverse=True
    )
    allowed = [
        _agreeing_counts(behind[no[first]], behind[yes[first]], int(sizes[first]))
        for first in firsts.tolist()
    ]
    least, most = np.array([(spans[0][0], spans[-1][1]) for spans in allowed], float)[case].T
    broken = np.flatnonzero(np.array([len(spans) > 1 for spans in allowed])[case]).tolist()
    gaps = [(row, a[1], b[0]) for row in broken for a, b in pairwise(allowed[case[row]])]
    return least, most, np.array(gaps, np.int64).reshape(-1, 3).T


def _spans_behind(steps: Sequence[Step], replies: Floats) -> tuple[list[list[Span]], Ints]:
    """The sets of counts that lie behind some sorted replies, and which it is for each reply.

    Under continuous noise no two replies are equal. But where two near ones have the same counts
    behind them, so have all those in between.
    """
    sets: dict[tuple[Span, ...], int] = {}

    @cache
    def kind(place: int) -> int:
        return sets.setdefault(tuple(counts_behind(steps, float(replies[place]))), len(sets))

    kinds = np.empty(len(replies), np.int64)
    # A whole number, which a step may treat apart, is a run by itself.
    halves = np.floor(2 * replies) + np.ceil(2 * replies)
    runs = list(pairwise([0, *(np.flatnonzero(np.diff(halves)) + 1).tolist(), len(replies)]))
    while runs:
        start, end = runs.pop()
        if kind(start) == kind(end - 1):
            kinds[start:end] = kind(start)
        else:
            runs += [(start, (start + end) // 2), ((start + end) // 2, end)]
    return list(map(list, sets)), kinds


def _agreeing_counts(without: list[Span], having: list[Span], size: int) -> list[Span]:
    """How many of a row's people can have the secret, given both of its numbers."""
    both = ((max(a, size - d), min(b, size - c)) for a, b in having for c, d in without)
    return sorted((low, high) for low, high in both if low <= high)


class _Numbers:
    """The numbers of each row that holds anyone. Each counts `base` + `sign`·`variable`."""

    def __init__(
        self,
        interface: Interface,
        shown: Floats,
        people: Ints,
        members: sparse.csr_array,
        of_rows: Ints,
        ends: Floats,
    ) -> None:
        """`shown` and `people` are those of all rows; `members` and `ends`, those of `of_rows`."""
        rows, values = np.flatnonzero(people), shown.shape[1]
        signs = [1] if interface.scale.many else [-1, 1]
        self.row = np.repeat(np.arange(len(of_rows)), len(signs))
        self.members, self.variable = members, of_rows[self.row]
        self.sign = np.tile(signs, len(of_rows))
        self.base = np.repeat(people[rows], values) * (self.sign < 0)
        self.least = self.base + (self.sign * ends[:, self.row]).min(axis=0)
        replies, codes = np.unique(shown, return_inverse=True)
        #: Codes, which are equal where the replies are.
        self.reply = codes.reshape(-1, values)[rows].ravel()
        self.replies_for_nobody = np.unique(np.delete(codes.reshape(-1, values), rows, axis=0))
        noises = (step.law for step in interface.steps if isinstance(step, AddNoise))
        #: For each code, whether it holds a continuous draw, which other people would never get.
        self.never_twice = (replies % 1 > 0) & any(not law.whole for law in noises)


class _Overlaps:
    """The groups that two rows share. Comparing rows would read a long one again and again."""

    def __init__(self, members: sparse.csr_array) -> None:
        self._height, width = members.shape
        entries = members.tocsc().sorted_indices().tocoo()
        row, group = entries.row.astype(np.int64), entries.col
        pairs, shared = [row[:0]], [group[:0]]
        for gap in range(1, np.bincount(group).max()):
            same = group[:-gap] == group[gap:]
            pairs.append((row[:-gap] * self._height + row[gap:])[same])
            shared.append(group[gap:][same])
        self._pairs, places = np.unique(np.concatenate(pairs), return_inverse=True)
        #: For each pair of rows that share any: the two rows, and 1 for each group of both.
        self.rows = np.divmod(self._pairs, self._height)
        ones = np.ones(len(places), np.int64), (places, np.concatenate(shared))
        self.groups = sparse.csr_array(ones, shape=(len(self._pairs), width))

    def of(self, first: Ints, second: Ints) -> sparse.csr_array:
        """For any pairs of different rows."""
        pairs = np.minimum(first, second) * self._height + np.maximum(first, second)
        places = np.searchsorted(self._pairs, pairs)
        found = np.flatnonzero(np.r_[self._pairs, -1][places] == pairs)
        ones = np.ones(len(found), np.int64), (found, places[found])
        return sparse.csr_array(ones, shape=(len(pairs), len(self._pairs))) @ self.groups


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
    overlaps, sides = _Overlaps(n.members), len(n.row) // n.members.shape[0]
    i, j = ((rows[:, None] * sides + np.arange(sides)).ravel() for rows in overlaps.rows)
    could_be_one = np.maximum(n.least[i], n.least[j]) <= np.repeat(overlaps.groups @ sizes, sides)
    differing = np.c_[i, j][could_be_one & (n.reply[i] != n.reply[j])]
    order = np.argsort(n.reply, kind="stable")
    i, j = order[:-1], order[1:]
    alike = np.c_[i, j][(n.reply[i] == n.reply[j]) & n.never_twice[n.reply[i]]]

    for (i, j), low, high in (differing.T, 1, math.inf), (alike.T, 0, 0):
        # Those in just one are the two counts, less twice those in both.
        shared = overlaps.of(n.row[i], n.row[j]) * (n.sign[i] == n.sign[j])[:, None]
        base = n.base[i] + n.base[j] - 2 * (n.sign[i] < 0) * (shared @ sizes)
        both = (of_groups, shared * (-2 * n.sign[i])[:, None])
        counts = (n.variable[i], n.sign[i]), (n.variable[j], n.sign[j])
        builder.add_rows(low - base, high - base, *counts, both)
