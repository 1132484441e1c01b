"""Several columns of labels side by side: which say nothing new, and what their blanks mean."""

from __future__ import annotations

import re
from itertools import pairwise

from bitleak.checking.declared import Declared
from bitleak.checking.labels import plain, says_only_count
from bitleak.reading.words import TOTAL

#: Labels as they are written. None where a row or column is not divided that way.
Labels = list[str | None]

_SUBTOTAL = re.compile(rf"^{TOTAL}:? (?:for )?|[ ,:-]+{TOTAL}$")


def redundant(levels: dict[int, list[str]], declared: Declared) -> list[int]:
    """Columns that say nothing new: a code beside a name, or which level of a total a row is."""
    dropped: list[int] = []
    sizes = {at: len(set(texts)) for at, texts in levels.items()}
    totals = {
        at: {text for text in set(texts) if not text or declared.is_total(plain(text))}
        for at, texts in levels.items()
    }
    for at in sorted(levels, key=lambda at: (any(totals[at]), levels[at][:1] > ["9"])):
        others = [other for other in levels if other != at and other not in dropped]
        if not others:
            break
        if all(says_only_count(plain(text)) for text in set(levels[at])) or (
            sizes[at] > 1
            and any(
                sizes[other] == sizes[at] == len(set(zip(levels[at], levels[other], strict=True)))
                for other in others
            )
        ):
            dropped.append(at)
        elif sizes[at] > 1 and not totals[at]:
            kinds = [[text in totals[other] for text in levels[other]] for other in others]
            if len(set(zip(*kinds, strict=True))) == len(set(zip(*kinds, levels[at], strict=True))):
                dropped.append(at)
    return dropped


def without_blanks(levels: list[list[str]], declared: Declared) -> list[Labels]:
    """A blank repeats the label above it, or is part of a total, or else is a label of its own."""
    if "" in declared.totals or len(levels) < 2:
        return [list(level) for level in levels]
    filled: list[Labels] = []
    in_total = [
        any(declared.is_total(plain(text)) for text in row) for row in zip(*levels, strict=True)
    ]
    for level in levels:
        repeats = any(a and a == b for a, b in pairwise(level))
        ditto = level is not levels[-1] and bool(level[0]) and not repeats
        outer = [a for a, b in zip(filled[-1], level, strict=True) if not b] if filled else []
        inner = {a for a, b in zip(filled[-1], level, strict=True) if b} if filled else set()
        alone = bool(outer) and not inner.issuperset(outer)
        own: Labels = []
        for row, text in enumerate(level):
            fresh = any(above[row] != above[row - 1] for above in filled)
            if text:
                own.append(text)
            elif ditto and not fresh:
                own.append(own[-1])
            else:
                own.append(None if in_total[row] or alone or ditto else "")
        filled.append(own)
    return filled


def join_subtotals(levels: list[Labels]) -> None:
    """A pivot table writes "North Total", with no inner label, for all of "North"."""
    for level, inner in pairwise(levels):
        divided = {
            plain(own): own for own, label in zip(level, inner, strict=True) if own and label
        }
        for at, own in enumerate(level):
            stem = own and not inner[at] and _SUBTOTAL.sub("", plain(own))
            if stem and stem in divided and stem != plain(own or ""):
                level[at], inner[at] = divided[stem], None
