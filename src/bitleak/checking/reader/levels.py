"""Several lines of labels side by side: which say nothing new, and what their blanks mean."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Container, Sequence
from itertools import pairwise

import numpy as np

from bitleak.checking.declared import Declared
from bitleak.checking.labels import plain, says_only_count
from bitleak.checking.table import Key, Side
from bitleak.reading.words import TOTAL

#: Labels as they are written. None where a row or column is not divided that way.
Labels = list[str | None]

_SUBTOTAL = re.compile(rf"^{TOTAL}:? (?:for )?|[ ,:-]+{TOTAL}$")


def redundant(levels: dict[int, list[str]], declared: Declared) -> list[int]:
    """Columns that say nothing new: a code beside a name, or which level of a total a row is."""
    dropped: list[int] = []
    sizes = {column: len(set(texts)) for column, texts in levels.items()}
    totals = {
        column: {text for text in set(texts) if not text or declared.is_total(plain(text))}
        for column, texts in levels.items()
    }
    for column in sorted(
        levels, key=lambda c: (any(totals[c]), sum(map(str.islower, "".join(set(levels[c])))))
    ):
        texts, others = levels[column], [c for c in levels if c != column and c not in dropped]
        if not others:
            break
        kinds = [[text in totals[other] for text in levels[other]] for other in others]
        repeats_another = any(
            sizes[other] == sizes[column] == len(set(zip(texts, levels[other], strict=True)))
            for other in others
        )
        names_the_level = not totals[column] and len(set(zip(*kinds, strict=True))) == len(
            set(zip(*kinds, texts, strict=True))
        )
        if all(says_only_count(plain(text)) for text in set(texts)) or (
            sizes[column] > 1 and (repeats_another or names_the_level)
        ):
            dropped.append(column)
    return dropped


def without_blanks(levels: list[list[str]], declared: Declared) -> list[Labels]:
    """In a column that repeats no label, a blank stands for the one above it."""
    filled: list[Labels] = []
    for level in levels:
        repeats = any(a and a == b for a, b in pairwise(level))
        is_ditto = level is not levels[-1] and not repeats and "" not in declared.totals
        labels: Labels = []
        for row, text in enumerate(level):
            is_fresh = not row or any(above[row] != above[row - 1] for above in filled)
            labels.append(labels[-1] if is_ditto and not (text or is_fresh) else text)
        filled.append(labels)
    return filled


def join_subtotals(levels: list[Labels]) -> None:
    """A pivot table writes "North Total", with no inner label, for all of "North"."""
    for level, inner in pairwise(levels):
        pairs = zip(level, inner, strict=True)
        divided = {plain(outer): outer for outer, label in pairs if outer and label}
        for line, outer in enumerate(level):
            stem = outer and not inner[line] and _SUBTOTAL.sub("", plain(outer))
            if stem and stem in divided and stem != plain(outer or ""):
                level[line], inner[line] = divided[stem], "Total"


def side_of(
    names: list[str],
    levels: list[Labels],
    positions: Sequence[int | None],
    counted: Sequence[bool],
    heads: Container[int | None],
    declared: Declared,
) -> Side:
    """A total has no label in the dimension that it adds up. A blank may be a total too."""
    if not levels:
        names, levels = [""], [[f"#{line + 1}" for line in range(len(positions))]]
    meanings = [{text: plain(text) for text in set(level) if text} for level in levels]
    totals = [{text for text, label in of.items() if declared.is_total(label)} for of in meanings]
    declared.used.update(("--total", label) for of in meanings for label in of.values())
    declared.used.update(("--total", "") for level in levels if "" in level)
    written: list[Key] = list(zip(*levels, strict=True))
    keys, stated = [], set()
    for line, texts in enumerate(written):
        is_total = [text in words for text, words in zip(texts, totals, strict=True)]
        if any(is_total) or positions[line] in heads or ("" in texts and "" in declared.totals):
            stated.add(line)
        key = [
            None if text is None or is_total[n] else meanings[n].get(text) or None
            for n, text in enumerate(texts)
        ]
        if "" in texts and line not in stated:  # Beside a total, a blank is a label like any other.
            key = ["" if t == "" and totals[n] else key[n] for n, t in enumerate(texts)]
        keys.append(tuple(key))
    _tell_apart(keys, written)
    return Side(names, list(positions), keys, written, stated, np.array(counted, bool))


def _tell_apart(keys: list[Key], written: list[Key]) -> None:
    """Lines with the same labels are numbered. Of several totals, none need hold all."""
    times = Counter(keys)
    for line, key in enumerate(keys):
        if times[key] > 1:
            last = max((n for n, text in enumerate(written[line]) if text), default=len(key) - 1)
            label = f"{plain(written[line][last] or '')} #{line + 1}"
            keys[line] = (*key[:last], label, *key[last + 1 :])
