"""What `check` has to say of finished tables. A `place` is a cell, and prints as where it is."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

from bitleak.checking.table import Place, some

_MOST_CELLS = 11  # Of one page, after the first, that a contradiction names.
_MOST_NAMES = 8
_MOST_MARKS = 6
Form = str | Callable[..., str]


def _table_read(
    table: str,
    numbers: int,
    hidden: int,
    labels: Sequence[str],
    counts: Sequence[str],
    figures: Sequence[str],
    marks: Mapping[str, tuple[float, float]],
) -> str:
    roles = {"labels": labels, "counts": counts, "other figures": figures}
    parts = [f"{numbers:,} numbers, {hidden:,} hidden"]
    parts += [f"{role} in {some(names, _MOST_NAMES)}" for role, names in roles.items() if names]
    parts += [f"“{mark}” is {_span(*ends)}" for mark, ends in list(marks.items())[:_MOST_MARKS]]
    return f"{table}: {'; '.join(parts)}."


def _span(low: float, high: float) -> str:
    if high == math.inf:
        return f"{low:.0f} or more" if low else "any number"
    return f"{low:.0f} to {high:.0f}" if low < high else "one number only"


def _marks_unclear(marks: Mapping[str, Place]) -> str:
    found = [f"{repr(text[:60]) if text else 'a blank'} ({at})" for text, at in marks.items()]
    more = f", and {len(found) - 2 * _MOST_MARKS:,} more" if found[2 * _MOST_MARKS :] else ""
    flags = [repr(text[:60])[1:-1] for text in marks][: 2 * _MOST_MARKS]
    hiding = " ".join(f'--mark="{flag}"' for flag in flags)
    return (
        f"Among the counts there is {'; '.join(found[: 2 * _MOST_MARKS])}{more}. For what hides a "
        f'number, add {hiding}, or a range as in --mark="{flags[0]}=1-5". For what means zero or '
        f'"does not apply", write --mark="{flags[0]}=0". If a column holds no counts, name those '
        "that do with --numbers."
    )


def _total_contradicted(place: Place, parts: str, over: bool, rules: str) -> str:
    advice = "If it is not the sum of all these, name its parts, as in --group Total=A,B"
    if not over:
        advice = "If a mark hides larger numbers too, give its range, as in --mark x=0-"
    return (
        f"{place}: the numbers contradict this total. {parts} come to {'more' if over else 'less'} "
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
        f"The numbers contradict a relation that they also suggest, so it was not used there "
        f"({relation}). See {_cells(pages)}. If it is right, the numbers or --rules are not."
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


def _parts_add_up(table: str, parts: str, total: str) -> str:
    return f"{table}: {parts} add up to {f'“{total}”' if total else 'their total'}"


def _parts_leave_rest(table: str, total: str) -> str:
    whole = f"“{total}”" if total else "a total"
    return f"{table}: what is listed under {whole} leaves a rest that is not shown"


def _row_steps(table: str, column: str, falls: bool, by: Sequence[str]) -> str:
    step = some(by) if by else "a count that is not shown"
    return f"{table}: from line to line, “{column}” {'falls' if falls else 'rises'} by {step}"


def _same_people(one: str, other: str, subset: str, by: Sequence[str]) -> str:
    text = f"{one} and {other} count the same people"
    if subset:
        text += f", or in {subset} a subset"
    return f"{text}, by {some(by)}" if by else text


def _relation_possible(relation: str, numbers: int, flag: str) -> str:
    settle = f"If it holds, give {flag}." if " " in flag else "If it holds, --mend hides more."
    return (
        f"Too few numbers show whether this holds, and it would give away {numbers:,} more: "
        f"{relation}. {settle}"
    )


SENTENCES: dict[str, Form] = {
    # How the tables were read.
    "table-read": _table_read,
    "page-without-counts": "{page}: no table of counts.",
    "totals-as-shown": "{table}: the totals add up the numbers as they are shown.",
    "shares-attached": "{place}: the percentages from here on are those of {table}.",
    "shares-of-rounded": "{table}: the percentages are those of the rounded counts.",
    "tables-differ": (
        "{one} and {other} were not linked, as they differ in their numbers, or nothing tests "
        "them. If one is a part of the other, give --subset."
    ),
    # Relations, which are quoted in other sentences and so have no full stop.
    "parts-add-up": _parts_add_up,
    "parts-leave-rest": _parts_leave_rest,
    "parts-fill-denominator": "{table}: the counts with one denominator add up to it",
    "lines-balance": "{table}: {parts} come to as much as {wholes}",
    "total-is-true": "{table}: the total of {parts} is that of the true counts",
    "total-in-text": "{table}: the number in {cell} is its total",
    "sections-agree": "{table}: the sections with “{one}” and “{other}” count the same people",
    "sum-of-counts": "{table}: the counts add up to the total of their percentages",
    "row-steps": _row_steps,
    "starts-from-nothing": "{table}: “{column}” starts from 0",
    "shares-of-total": "{table}: each figure in column {columns} is a share of {total}",
    "shares-leave-rest": "{table}: each share leaves a rest that is not shown",
    "sums-over-means": "{table}: “{sums}” over “{means}” is the count",
    "same-people": _same_people,
    "subsets-add-up": "{table}: its subsets by “{column}” share nobody",
    "sums-of-one-table": "{tables} are all sums of one table",
    # Doubts.
    "relation-possible": _relation_possible,
    "total-contradicted": _total_contradicted,
    "guess-given-up": _guess_given_up,
    "figures-not-understood": (
        "{place}: the figures of “{name}” stand beside hidden numbers, and may give them back. "
        "--mend takes them out."
    ),
    "sum-of-few": (
        "{place}: “{name}” stands beside a small count, and may be a sum over those few people. "
        "--mend takes it out."
    ),
    "shares-against-rules": (
        "{place}: the percentages from here on fix a total that the counts cannot add up to. "
        "Either the hidden numbers are not as --rules and --mark say, or some are not listed."
    ),
    "shares-without-total": (
        "{place}: the percentages from here on fit no total, and may give back the hidden numbers "
        "beside them. Check --rules and --numbers, or have --mend take them out."
    ),
    "shares-undo-rounding": (
        "{place}: the figures from here on are not those of the rounded counts, so they may "
        "undo the rounding. --mend takes them out."
    ),
    "joined-in-pairs": (
        "{tables} were joined only on the totals that they share. One table of all their columns "
        "would have over {cells:,} cells, or their labels differ. That can miss a finding. Check "
        "them in smaller parts."
    ),
    "nothing-to-check": (
        "No table of counts was found in {file}, so nothing in it was checked. Name its columns of "
        "counts with --numbers, or what splits its columns with --delimiter."
    ),
    "marks-not-checked": (
        "{page}: {lines:,} of the lines, first line {first}, seem to hide a number in a cell that "
        "was not read as a count. Give each number a cell of its own, or name the columns that "
        "hold counts with --numbers."
    ),
    "small-without-rule": (
        "Counts of 1 to 4 are shown ({counts:,}, first at {place}), and no rule says whether they "
        "may be. Give --rules, such as hide:1-4, or --rules none if they may."
    ),
    "small-among-labels": (
        "{place}: this small number was taken as a label, but may be a count. If the table has no "
        "header, give it one. --numbers names the columns that hold counts."
    ),
    "reading-cut-short": (
        "The check was cut short, so relations may have been missed. Raise --time-limit, or check "
        "fewer tables at once."
    ),
    # Warnings.
    "of-file": "{file}: {note}",
    "lines-not-checked": (
        "{page}: {lines:,} of the lines, first line {first}, hold numbers but lie in no table of "
        "counts, and were not checked. If they are counts, name their columns with --numbers."
    ),
    "total-not-used": (
        "{table}: “{label}” looks like a total, but the numbers show no parts of it, so it was not "
        "used. If it has some, name them with --group."
    ),
    "under-total": (
        "{place}: {parts} come to less than this total, so the rest were taken as people whom the "
        "table does not list. If the counts are rounded, give --rules."
    ),
    "over-total": (
        "{place}: {parts} come to more than this total, so they were not added up. If only some "
        "add up, name those with --group."
    ),
    "rounding-not-stated": (
        "{table}: some totals hold only if the numbers were rounded, so they were taken as "
        "rounded. --rules says so for certain."
    ),
    "separator-guessed": (
        "{table}: numbers such as 1.234 were read as {read_as}. If wrongly, give --decimal."
    ),
    "shares-not-used": (
        "{place}: the percentages from here on fit no total of the table, and were not used."
    ),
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
    "marks-unclear": _marks_unclear,
    "numbers-contradict": _numbers_contradict,
    "subset-fits-nothing": _subset_fits_nothing,
}
