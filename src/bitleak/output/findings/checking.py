"""What `check` has to say of finished tables. A `place` is a cell, and prints as where it is."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

from bitleak.checking.table import Place, letters, some

_MOST_CELLS = 11  # Of one page, after the first, that a contradiction names.
_MOST_PARTS = 8  # That are named of a total that they contradict.
_MOST_NAMES = 8
_MOST_MARKS = 6
_MOST_LINES = 10


def _table_read(
    table: str,
    numbers: int,
    hidden: int,
    lines: tuple[int, int],
    roles: Mapping[str, Sequence[str]],
    sections: Sequence[str] | None,
    marks: Sequence[tuple[str, float, float]],
    unused_columns: Sequence[str],
    unused_lines: Sequence[int],
) -> str:
    parts = [f"{numbers:,} numbers, {hidden:,} hidden, in lines {lines[0]} to {lines[1]}"]
    parts += [f"{role} in {some(names, _MOST_NAMES)}" for role, names in roles.items() if names]
    if sections is not None:
        parts.append(f"sections {some(sections)}")
    parts += [f"“{mark}” is {_span(low, high)}" for mark, low, high in marks[:_MOST_MARKS]]
    if unused_columns:
        parts.append(f"not used: {some(unused_columns, _MOST_NAMES)}")
    if unused_lines:
        others = " and others" if len(unused_lines) > _MOST_LINES else ""
        parts.append(f"no counts in line {', '.join(map(str, unused_lines[:_MOST_LINES]))}{others}")
    return f"{table}: {'; '.join(parts)}."


def _span(low: float, high: float) -> str:
    if high == math.inf:
        return f"{low:.0f} or more" if low else "any number"
    return f"{low:.0f} to {high:.0f}" if low < high else "one number only"


def _label(label: str | None) -> str:
    return "a blank" if label is None else f"“{label}”"


def _total_taken(table: str, label: str | None, parts: Sequence[str]) -> str:
    return f"{table}: {_label(label)} was taken as the total of {some(parts)}."


def _total_possible(table: str, label: str | None, parts: Sequence[str]) -> str:
    return (
        f"{table}: {_label(label)} may be the total of {some(parts)}, but too few numbers show it. "
        "If it is, give it to --total."
    )


def _under_total(place: Place, axis: str, rows_left_out: bool, has_rules: bool) -> str:
    taken = "the rest were taken as people whom the table does not list"
    if rows_left_out:
        taken = "rows that are left out were taken as hidden"
    advice = "" if has_rules else " If the counts are rounded, give --rules."
    return f"{place}: the numbers for {axis} come to less than this total, so {taken}.{advice}"


def _over_total(place: Place, axis: str, labels: Sequence[str]) -> str:
    return (
        f"{place}: the numbers for {axis} come to more than this total, so {some(labels)} stayed "
        "out of the sum. If they are rounded, give --rules. If only some add up, name those with "
        "--group."
    )


def _total_contradicted(
    place: Place, parts: Sequence[Place], over: bool, hidden: bool, rules: str
) -> str:
    cells = ", ".join(part.cell for part in parts[:_MOST_PARTS])
    if len(parts) > _MOST_PARTS:
        cells += " and the rest"
    advice = "If it is not the sum of all these, name its parts, as in --group Total=A,B"
    if hidden and not over:
        advice = (
            "If larger numbers were hidden under the same mark, give its range, as in --mark x=0-"
        )
    return (
        f"{place}: the numbers contradict this total. {cells} come to {'more' if over else 'less'} "
        f"than it, under the rules “{rules}”. If they are rounded, give --rules. {advice}."
    )


def _cells(pages: Sequence[Sequence[Place]]) -> str:
    named = []
    for first, *rest in pages:
        others = ", ".join(place.cell for place in rest[:_MOST_CELLS])
        named.append(f"{first}, with {others}" if others else str(first))
    return "; ".join(named)


def _guess_given_up(relation: str, pages: Sequence[Sequence[Place]]) -> str:
    return (
        f"The numbers contradict a guess, so it was not used ({relation}). See {_cells(pages)}. "
        "If the guess is right, the numbers or --rules are not."
    )


def _numbers_contradict(
    rules: str, pages: Sequence[Sequence[Place]], relations: Sequence[str]
) -> str:
    return (
        f"The numbers contradict each other under the rules “{rules}”: see {_cells(pages)}. This "
        f"cannot hold: {'; '.join(relations[:3])}. Check them, and --rules and --mark."
    )


def _subset_fits_nothing(file: str, remarks: Sequence[str]) -> str:
    start = (
        f"--subset: {file} fits within no other table. It must share their labels, and none of its "
        "numbers may be larger."
    )
    return " ".join([start, *remarks[:1]])


def _parts_add_up(table: str, parts: str, rest: bool, total: str | None) -> str:
    end = "can be added up" if total is None else f"add up to “{total}”"
    return f"{table}: {_with_rest(parts, rest)} {end}"


def _axis_adds_up(table: str, axis: str, rest: bool) -> str:
    return f"{table}: the numbers for {_with_rest(axis, rest)} add up to their total"


def _with_rest(parts: str, rest: bool) -> str:
    return f"{parts} and the unlisted rest" if rest else parts


def _row_steps(table: str, column: int, falls: bool, by: Sequence[int]) -> str:
    step = f"column {' and '.join(map(letters, by))}" if by else "a count that is not shown"
    way = "falls" if falls else "rises"
    return f"{table}: from row to row, column {letters(column)} {way} by {step}"


def _same_people(names: str, subsets: Sequence[str], axes: Sequence[str]) -> str:
    text = f"{names} count the same people"
    if subsets:
        text += f", or in {' and '.join(subsets)} a subset"
    if axes:
        text += f", by {' and by '.join(axes)}"
    return text


def _may_give_back(name: str) -> str:
    return f"{some([name])} may give it back"


SENTENCES: dict[str, str | Callable[..., str]] = {
    # How the tables were read.
    "table-read": _table_read,
    "page-without-counts": "{page}: no table of counts.",
    "total-taken": _total_taken,
    "blank-is-label": (
        '{table}: a blank under {axis} was taken as a label. If it means all, add --total "".'
    ),
    "shares-attached": "{place}: the percentages from here on are those of {table}.",
    "shares-of-rounded": (
        "{table}: the percentages in column {columns} are those of the rounded counts."
    ),
    "tables-differ": (
        "{one} and {other} were not linked, as they differ in {difference}. If one is a part of "
        "the other, give --subset."
    ),
    "link-untestable": (
        "{one} and {other} were not linked, as nothing tests whether they count the same people. "
        "A range in --mark may."
    ),
    "more-not-linked": "{pairs:,} more pairs of tables were not linked.",
    # Relations, which are quoted in other sentences and so have no full stop.
    "sum-of-counts": "{table}: each number is the sum of the counts that its labels cover",
    "shown-twice": "{table}: a count that is shown twice is the same",
    "parts-add-up": _parts_add_up,
    "axis-adds-up": _axis_adds_up,
    "row-steps": _row_steps,
    "shares-of-total": "{table}: each percentage in column {columns} is of {total}",
    "shares-leave-rest": "{table}: the shares in column {columns} leave an unlisted rest",
    "same-people": _same_people,
    "sums-of-one-table": "{tables} are all sums of one table",
    # Why a hidden number is undecided. These have no full stop either.
    "may-give-back": _may_give_back,
    "shares-against-numbers": "The percentages from {cell} on contradict the other numbers",
    "shares-against-rules": "The percentages from {cell} on contradict the rules or the marks",
    "shares-without-total": "The percentages from {cell} on fit no total",
    # Warnings.
    "of-file": "{file}: {note}",
    "lines-not-checked": (
        "{page}: {lines:,} of the lines, first line {first}, hold numbers but lie in no table of "
        "counts, and were not checked. If they are counts, name their columns with --numbers."
    ),
    "separator-guessed": (
        "{table}: numbers such as 1.234 were read as {read_as}. If wrongly, give --decimal."
    ),
    "total-possible": _total_possible,
    "under-total": _under_total,
    "over-total": _over_total,
    "shares-not-attached": (
        "{place}: no table of counts has the labels of these percentages, so they were not used. "
        "They may still give hidden numbers away."
    ),
    "shares-of-unshown-total": (
        "{place}: the percentages from here on fix a total that the counts cannot add up to. "
        "Either the hidden numbers are not as --rules and --mark say, or some people are not "
        "listed. They were taken as shares of a total that is not shown."
    ),
    "shares-not-used": (
        "{place}: the percentages from here on fit no total of the table, and were not used. If "
        "they are not weighted, they or the counts are wrong, or a total is left out."
    ),
    "shares-undo-rounding": (
        "{place}: the percentages from here on are not those of the rounded counts, so they may "
        "undo the rounding."
    ),
    "link-untested": (
        "Too few numbers are shown to test the guess that {names} count the same people. If they "
        "do not, check them one by one."
    ),
    "joined-in-pairs": (
        "{tables} were joined only on the totals that they share. One table of all their columns "
        "would have over {cells:,} cells, or their labels differ. That can miss a finding, and "
        "cannot invent one."
    ),
    "small-not-given": (
        "The tables imply counts that they do not show. To look for small ones, say what is small "
        "with --small or --rules."
    ),
    "guess-given-up": _guess_given_up,
    "label-not-found": "{flag} has no effect for {label!r}, which stands in no table.",
    "unused-for-files": "{flag} has no effect on these files.",
    "ranges-too-wide": (
        "The time limit may have left {ranges:,} of the ranges in --hidden-out too wide."
    ),
    "copies-not-checked": "No copies were written, as they could not be checked. {error}",
    "copies-not-found": (
        "No copies were written, as none kept to the rules. Try a longer --time-limit."
    ),
    # Why the tables cannot be checked at all.
    "total-contradicted": _total_contradicted,
    "numbers-contradict": _numbers_contradict,
    "subset-fits-nothing": _subset_fits_nothing,
}
