"""From the user's own predicates to the groups of cells that they tell apart."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpstrf

from bitleak import limits
from bitleak.core.arrays import Bools, Ints
from bitleak.errors import InputError
from bitleak.files import PathLike
from bitleak.findings import Doubt, Finding
from bitleak.reading.column import Cells
from bitleak.reading.formats.packed import read_file
from bitleak.reading.formats.text import encoding_of, lines_of
from bitleak.sql.predicates.checking import Predicate, checked
from bitleak.sql.predicates.engine import dialect_of, evaluate
from bitleak.tables.table import Table


class Listing(NamedTuple):
    """The user's own predicates, and the groups that they tell apart."""

    texts: list[str]
    #: For each predicate, one bit for each group that any of them selects.
    packed: np.ndarray
    #: For each cell, its group. Cells that nothing selects form a last group, beyond `asked`.
    group_of_cell: Ints
    asked: int
    #: The dimension of what the predicates span.
    dims: int
    notes: list[Finding]
    #: For a log, the predicate of each of its rows.
    order: Ints | None = None


def read_workload(path: PathLike, encoding: str | None, table: Table) -> Listing:
    """One predicate a line. Blank lines, and those that start with -- or #, are passed over."""
    data, notes = read_file(path).data, list[Finding]()
    names = [column.name for column in table.cells.columns]
    lines = lines_of(data, encoding_of(data, encoding, notes, borrowed=True))
    predicates = [
        checked(f"Line {number} of {path}", line, dialect_of(table.cells), names)
        for number, line in enumerate(lines, 1)
        if line.strip() and not line.lstrip().startswith(("--", "#"))
    ]
    if not predicates:
        raise InputError(f"{path} holds no predicates. Write one a line, such as: age > 40")
    check_size(predicates, table.fine_cells)
    selections = evaluate(predicates, table.fine_cells, "one of the known columns", names)
    return list_predicates(predicates, selections, table, notes)


def check_size(predicates: Sequence[Predicate], cells: Cells) -> None:
    if len(predicates) * len(cells.sizes) > limits.PREDICATE_EVALUATIONS:
        raise InputError(
            f"{len(predicates):,} predicates on {len(cells.sizes):,} cells are over the limit of "
            f"{limits.PREDICATE_EVALUATIONS:,} evaluations. Use fewer, or a subgroup with --where."
        )


def list_predicates(
    predicates: Sequence[Predicate], selections: Iterable[Bools], table: Table, notes: list[Finding]
) -> Listing:
    """`selections` say, for a batch of predicates at a time, which fine cells each selects."""
    fine, cells = table.fine_cells, table.cells
    cell_of, example = np.empty(len(fine.sizes), np.int64), np.empty(len(cells.sizes), np.int64)
    cell_of[fine.of_record], example[cells.of_record] = cells.of_record, fine.of_record
    group = np.zeros(len(example), np.int64)
    parts: list[np.ndarray] = []
    done = 0
    for selected in selections:
        masks = selected[:, example]
        if len(split := np.flatnonzero((masks[:, cell_of] != selected).any(axis=1))):
            raise InputError(
                f"{predicates[done + split[0]].place} tells apart values that --bin puts together."
            )
        for byte in np.packbits(masks, axis=0):
            if group.max() + 1 < len(group):
                group = np.unique(group * 256 + byte, return_inverse=True)[1]
        parts.append(np.packbits(masks, axis=1))
        done += len(masks)
    return _grouped(predicates, np.concatenate(parts), group, notes)


def _grouped(
    predicates: Sequence[Predicate], packed: np.ndarray, group: Ints, notes: list[Finding]
) -> Listing:
    touched = np.unpackbits(np.bitwise_or.reduce(packed), count=len(group)).view(bool)
    if not touched.any():
        raise InputError("None of the predicates selects any record of the table.")
    if len(empty := np.flatnonzero(~packed.any(axis=1))):
        first = predicates[empty[0]].place
        found = Finding("select-nobody", {"count": len(empty), "place": first})
        # Then the table is likely to spell its values otherwise than the predicates do.
        mostly = 2 * len(empty) > len(packed)
        notes.append(Doubt(found.code, found.facts, "--table") if mostly else found)
    ranked = np.where(touched, group, len(group))
    _, examples, group = np.unique(ranked, return_index=True, return_inverse=True)
    examples = examples[touched[examples]]
    if len(examples) > limits.UNSPLIT_CELLS:
        notes.append(Doubt("many-groups", {"groups": len(examples)}, "--where"))
    packed = np.concatenate([np.packbits(masks, axis=1) for masks in _bits(packed, examples)])
    texts = [predicate.text for predicate in predicates]
    return Listing(texts, packed, group, len(examples), _dimension(packed, len(examples)), notes)


def _bits(packed: np.ndarray, columns: Ints) -> Iterator[np.ndarray]:
    """Some columns of a packed matrix, a few rows at a time."""
    step = max(1, 2**22 // len(columns))
    for start in range(0, len(packed), step):
        yield (packed[start : start + step, columns // 8] >> (7 - columns % 8).astype("B")) & 1


def _dimension(packed: np.ndarray, groups: int) -> int:
    """The rank of the predicates, summed over the sets of groups that no predicate links."""
    label, firsts = np.arange(groups), []
    packed = packed[packed.any(axis=1)]
    for row in packed:
        members = np.flatnonzero(np.unpackbits(row))
        firsts.append(members[0])
        if np.ptp(linked := label[members]):
            label[np.isin(label, linked)] = linked.min()
    return sum(
        _rank(packed[label[firsts] == component], np.flatnonzero(label == component))
        for component in np.unique(label)
    )


def _rank(packed: np.ndarray, columns: Ints) -> int:
    """Exact if either side is short enough for a dense matrix, and else its upper bound."""
    side = min(len(packed), len(columns))
    if side == 1 or side > limits.UNSPLIT_CELLS:
        return side
    parts: Iterable[np.ndarray] = _bits(packed, columns)
    if side < len(columns):
        slices = np.array_split(columns, -(-len(columns) // 1024))
        parts = (np.concatenate(list(_bits(packed, some))).T for some in slices)
    gram = np.zeros((side, side))
    for part in parts:
        weights = part.astype(float)
        gram += weights.T @ weights
    return int(dpstrf(gram, tol=1e-10 * gram.max(), overwrite_a=True)[2])
