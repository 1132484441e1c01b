"""Putting the counts of a release through its steps."""

from __future__ import annotations

import os
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from bitleak.core.arrays import Floats, Ints
from bitleak.core.noise import Noise
from bitleak.interfaces.description import Interface
from bitleak.interfaces.exchange import Queries
from bitleak.interfaces.simulated import Simulated
from bitleak.interfaces.steps import through

#: The most numbers that go through the simulation at once, and the most weights that they have.
_PAGE, _PAGE_WEIGHTS = 512, 2**22


def shown_numbers(
    interface: Interface,
    members: sparse.csr_array,
    sums: Ints,
    sizes: Ints,
    seed: int | None,
    first_row: int,
) -> Floats:
    """For each row of `members`, a number for each value. Without a seed it cannot be repeated.

    Rows that start at another `first_row` get other noise from the same seed.
    """
    values = interface.scale.values or 2
    if seed is None or interface.deterministic:
        counts = sums if interface.scale.many else np.c_[sizes - sums, sums]
        return _unrepeatable(interface, members, counts).reshape(-1, values)
    rng = np.random.default_rng([seed, first_row])
    oracle = Simulated(interface, sums.astype(float), sizes, rng)
    replies = [oracle.reply(queries, rng).shown for queries in _pages(members, values)]
    return np.concatenate(replies).reshape(-1, values)


def _unrepeatable(interface: Interface, members: sparse.csr_array, counts: Ints) -> Floats:
    """Every draw comes from the operating system.

    A secret seed would not do. An empty row shows its noise, and a simulation's generator is not
    made to keep the rest of its draws from someone who has seen many.
    """
    answers = (members @ counts).ravel().astype(float)
    draw_of_number = np.arange(len(answers))
    if interface.keyed:  # Numbers that count the same people have the same sum of keys.
        keys = _random_words(counts.size).reshape(counts.shape) * (counts > 0)
        marks = (members.astype(np.uint64) @ keys).ravel()
        draw_of_number = np.unique(marks, return_inverse=True)[1]

    def draw(law: Noise) -> Floats:
        uniform = ((_random_words(len(answers)) >> 12) + 0.5) / 2**52
        return law.quantile(uniform[draw_of_number])

    return through(interface.steps, answers, draw)


def _random_words(count: int) -> np.ndarray:
    return np.frombuffer(os.urandom(8 * count), np.uint64)


def _pages(members: sparse.csr_array, values: int) -> Iterator[Queries]:
    """For each row, a query for each value."""
    start = 0
    while start < members.shape[0]:
        ends = members.indptr[start : start + _PAGE // values + 1].astype(np.int64)
        most_groups = np.minimum(ends - ends[0], members.shape[1])
        weights = np.arange(len(ends)) * values * most_groups
        length = max(int(np.searchsorted(weights, _PAGE_WEIGHTS, side="right")) - 1, 1)
        rows, start = members[start : start + length], start + length
        groups, places = np.unique(rows.indices, return_inverse=True)
        selected = np.zeros((length, len(groups)))
        selected[np.repeat(np.arange(length), np.diff(rows.indptr)), places] = 1
        queries = Queries.of(groups.astype(np.int64), np.repeat(selected, values, axis=0))
        yield queries._replace(counted=np.arange(queries.length) % values)
