"""Whether groups of rows, or of columns, are different people, or the same ones divided anew.

"North" and "South" are different people. "Smoking" and "Stage", in a Table 1, are the same.
"""

from __future__ import annotations

import re
from collections import defaultdict
from itertools import pairwise

from bitleak.checking.declared import Declared
from bitleak.checking.labels import is_total_like, plain
from bitleak.checking.table import Axis, FinishedTable, Number, added, evidence

_VARIABLE = re.compile(r"(?:variables?|characteristics?|var|attribute|breakdown|measure)(?: name)?")
_SIZE = re.compile(r"n|number(?: of \w+)?|no\. of \w+")
_ENOUGH = 4  # Bits of evidence that two groups have the same total.


def unstack(table: FinishedTable, sections: int, declared: Declared) -> None:
    """Where groups are the same people, each gets an axis of its own."""
    for across in False, True:
        for depth, (outer, inner) in enumerate(
            pairwise(a for a in table.axes if a.across == across)
        ):
            headed = across or depth < sections
            if _is_stacked(table, outer, inner, headed, declared):
                _split(table, outer, inner, declared)
                break
            inner.guessed |= (
                not across and headed and not any(map(declared.is_total, inner.written))
            )


def _means_all(label: str, declared: Declared) -> bool:
    return declared.is_total(label) or bool(_SIZE.fullmatch(label))


def _is_stacked(
    table: FinishedTable, outer: Axis, inner: Axis, headed: bool, declared: Declared
) -> bool:
    """The numbers decide, and the labels where they cannot."""
    labels: dict[str, set[str]] = defaultdict(set)
    lines: dict[object, dict[str | None, list[Number]]] = defaultdict(lambda: defaultdict(list))
    for number in table.numbers:
        group, label = number.key.get(outer), number.key.get(inner)
        if group is not None and _means_all(group, declared):
            if label is not None and not _means_all(label, declared) and label != group:
                return False  # A total over the groups, for one label.
            group = None
        if group is not None and label is not None and not declared.is_total(label):
            labels[group].add(label)
        others = frozenset(pair for pair in number.key.items() if pair[0] not in (outer, inner))
        lines[others][group].append(number)
    every = set().union(*labels.values())
    distinct = 2 * len(every) > sum(map(len, labels.values()))
    named = bool(_VARIABLE.fullmatch(plain(outer.name or inner.name)))
    if not (headed or named or (distinct and len(labels) > 1)):
        return False
    same, apart, sized = 0.0, 0, 0
    for line in lines.values():
        sums = [_size(own, inner, declared) for group, own in line.items() if group is not None]
        if None in line:
            whole = line[None][0].low, line[None][0].high
            together = sum(low for low, _ in sums), sum(high for _, high in sums)
            sized, apart = sized + 1, apart + (evidence(together, whole) is not None)
            same += max((evidence(own, whole) or 0 for own in sums), default=0)
        else:
            same += max((evidence(*pair) or 0 for pair in pairwise(sorted(sums))), default=0)
    if sized:
        return (apart < sized or len(labels) < 2) and (headed or named or same >= _ENOUGH)
    return named or same >= _ENOUGH * len(lines) / 2 or (headed and distinct and len(labels) > 2)


def _size(numbers: list[Number], inner: Axis, declared: Declared) -> tuple[float, float]:
    totals = [n for n in numbers if inner not in n.key or declared.is_total(n.key[inner])]
    return added(totals[:1] or numbers)


def _split(table: FinishedTable, outer: Axis, inner: Axis, declared: Declared) -> None:
    divided = {n.key[outer] for n in table.numbers if outer in n.key and inner in n.key}
    axes = {
        group: Axis(_name(written), outer.across, guessed=True)
        for group, written in outer.written.items()
        if group in divided and not _means_all(group, declared)
    }
    loose = Axis("", outer.across, guessed=True, loose=True)
    wholes: dict[Axis, list[str]] = defaultdict(list)
    for number in table.numbers:
        group, label = number.key.pop(outer, None), number.key.pop(inner, None)
        if group is None or _means_all(group, declared):
            continue
        axis = axes.get(group, loose)
        if axis is loose:
            label, written = group, outer.written[group]
        elif label is None or declared.is_total(label) or label == "denominator":
            # It may leave out those whose value is missing, so it is not the table's own total.
            label, written = f"{label or 'all'} of {group}", f"all of {axis.name}"
            wholes[axis].append(label)
        else:
            written = inner.written[label]
        axis.written.setdefault(label, written)
        number.key = {axis: label} | number.key if not axis.across else number.key | {axis: label}
    for axis, labels in wholes.items():
        for label in labels:
            axis.parts[label] = [
                own for own in axis.written if own not in labels and not is_total_like(own)
            ]
    at = table.axes.index(outer)
    table.axes[at : at + 2] = [*axes.values(), *([loose] if loose.written else [])]


def _name(heading: str) -> str:
    return re.sub(r"(?i)[,;:]? *(?:n|no\.) *\(%\)$|:$", "", heading)
