"""The check of finished tables in words. No sentence holds a value from the tables."""

from __future__ import annotations

import shutil
import textwrap
from collections.abc import Iterator, Sequence
from itertools import groupby

from bitleak.checking.cells import FURTHER
from bitleak.checking.result import CheckResult, Disclosure, Mended, Spot
from bitleak.checking.table import letters
from bitleak.output.findings.doubts import doubts_and_warnings
from bitleak.output.sentences import counted
from bitleak.output.text import ForAnalysts

HEADINGS = {
    "worked_out": "Worked out",
    "implied": "Implied",
    "narrowed": "Narrowed",
    "uniform": "Everyone under one label",
    "breach": "In breach of the rules",
    "undecided": "Undecided",
}
_BREACHES = {
    "too small": "It is too small to show.",
    "not rounded": "It is not rounded.",
    "too few": "It is a figure about too few people.",
}
_MOST_FINDINGS = 10  # Of each kind, in the terminal.
_MOST_NOTES = 8


def render(result: CheckResult) -> str:
    width = max(40, min(shutil.get_terminal_size().columns, 88))

    def wrapped(text: str, first: str = "", later: str = "") -> str:
        printable = "".join(char if char.isprintable() else " " for char in text)
        return textwrap.fill(
            printable, width, initial_indent=first, subsequent_indent=later, break_on_hyphens=False
        )

    def listed(heading: str, items: Sequence[str], count: int, most: int) -> str:
        lines = [wrapped(item, "  ", "    ") for item in items[:most]]
        more = [f"  {count - most:,} more are in --report and --json."] if count > most else []
        return "\n".join([f"{heading}:", *lines, *more]) if items else ""

    parts, explain = [wrapped(verdict(result))], Explainer(result)
    if len(files := [*result.files, *result.published]) > 1:
        items = [f"{file.outcome:<9}  {file.name}{file.note and ': '}{file.note}" for file in files]
        parts.append(listed("Files", items, len(items), len(items)))
    for kind, heading in HEADINGS.items():
        of_kind = [finding for finding in result.findings if finding.kind == kind]
        if kind == "undecided":  # The doubts say why, and once.
            of_kind = [finding for finding in of_kind if not finding.fault]
        items = [f"{subject(f)}. {explain(f)}".strip() for f in of_kind[:_MOST_FINDINGS]]
        parts.append(listed(heading, items, len(of_kind), _MOST_FINDINGS))
    held = [found.message for found in result.concealed]
    parts.append(listed("Held beyond the cells", held, len(held), _MOST_FINDINGS))
    parts += map(wrapped, doubts_and_warnings(result))
    relations = [f"{n}. {text}" for n, text in enumerate(relations_in_words(result), 1)]
    parts.append(
        listed("How the tables were read", result.reading, len(result.reading), _MOST_NOTES)
    )
    parts.append(listed("Relations that were used", relations, len(relations), _MOST_NOTES))
    parts += map(wrapped, advice(result))
    return "\n\n".join(filter(None, parts))


def verdict(result: CheckResult) -> str:
    r, sentences = result, []
    if r.worked_out:
        least = "At least " if r.undecided else ""
        sentences.append(f"{least}{r.worked_out:,} of {_hidden(r.hidden)} can be worked out.")
    elif r.is_undecided and not r.found:
        sentences.append("Undecided.")
    elif r.hidden > 1 and not r.undecided:
        sentences.append(f"None of the {r.hidden:,} hidden numbers was worked out.")
    elif not r.undecided:
        sentences.append(
            "The hidden number was not worked out." if r.hidden else "No number is hidden."
        )
    if r.implied:
        counts = counted(r.implied, "count", "counts")
        verb = "follows" if r.implied == 1 else "follow"
        sentences.append(f"{counts} of {r.small} or less that no table shows {verb} from them.")
    if r.narrowed:
        sets = counted(r.narrowed, "set of hidden numbers has", "sets of hidden numbers have")
        sentences.append(f"{sets} a known sum of {r.small} or less.")
    if r.uniform and r.uniform_is_finding:
        sentences.append(f"In {counted(r.uniform, 'row', 'rows')}, everyone has the same label.")
    if r.breaches:
        breach = counted(r.breaches, "shown number breaches", "shown numbers breach")
        sentences.append(f"{breach} the rules.")
    if r.concealed:
        sentences.append("The files hold more than their cells show.")
    doubted = _doubted(r)
    if r.doubts:
        about = f", about {counted(doubted, 'number', 'numbers')}" if doubted else ""
        sentences.append(f"{counted(len(r.doubts), 'doubt stands', 'doubts stand')}{about}.")
    if late := r.undecided - doubted:
        sentences.append(f"The time limit left {counted(late, 'number', 'numbers')} undecided.")
    return " ".join(sentences)


def _hidden(count: int) -> str:
    return counted(count, "hidden number", "hidden numbers")


def _doubted(result: CheckResult) -> int:
    """How many numbers are undecided for another reason than time."""
    return sum(finding.kind == "undecided" and bool(finding.fault) for finding in result.findings)


def advice(result: CheckResult) -> Iterator[str]:
    if any(finding.fault == "change" and finding.kind == "implied" for finding in result.findings):
        yield (
            "The cause is the few people who are in one version of a table and not in the other. "
            "Rounding does not hide them from someone who knows how many they are. Hide the rows "
            "that have changed, or wait until more people have come or gone."
        )
    if result.uniform and not result.uniform_is_finding:
        yield ForAnalysts(
            "Whoever knows someone in a row with one label knows that label. If it is sensitive, "
            "give --uniform, which makes such rows findings."
        )
    if not result.relations and not any(f.fault == "change" for f in result.findings):
        yield ForAnalysts(
            "No total, percentage or second table ties these numbers together. If a label means "
            "all, or is the sum of others, say so with --total or --group."
        )
    if result.undecided > _doubted(result):
        yield ForAnalysts("An undecided number may yet be worked out: raise --time-limit.")
    if result.mended:
        yield from _mended(result.mended)
    elif result.found:
        yield ForAnalysts(
            "Do not publish these tables as they are. --mend FOLDER writes mended copies."
        )
    elif not result.is_undecided:
        yield (
            "This covers only these files, as they were read. Add every table of the same people "
            "that is public, or will be."
        )


def _mended(mended: Mended) -> Iterator[str]:
    costs = [
        (mended.hidden_by_rules, "small count", "small counts", "hidden by the rules"),
        (mended.rounded, "number", "numbers", "rounded"),
        (mended.further, "further number", "further numbers", f"hidden as {FURTHER}"),
        (mended.marks_widened, "mark", "marks", f"changed to {FURTHER}"),
        (
            mended.percentages,
            "percentage or other figure",
            "percentages or other figures",
            "hidden",
        ),
    ]
    spent = [f"{counted(count, one, many)} {done}" for count, one, many, done in costs if count]
    if mended.files:
        cost = f"They cost: {', '.join(spent)}." if spent else "Nothing had to change."
        outcome = "found nothing in"
        if mended.doubts:
            outcome = f"is undecided ({', '.join(mended.doubts)}) about"
        yield f"A second check {outcome} these copies: {', '.join(mended.files)}. {cost}"
        if spent:
            yield "Notes and other figures are as they were. See that they give nothing back."
    if mended.rounding:
        left = mended.left_by_rounding
        outcome = f"would still give {left:,} away" if left else "would be enough"
        yield (
            f"In place of further hiding, rounding all counts to {mended.rounding} and showing no "
            f"percentages {outcome}."
        )


def relations_in_words(result: CheckResult) -> list[str]:
    return [
        f"{relation.text}{' (a guess that the numbers bear out)' if relation.guess else ''}."
        for relation in result.relations
    ]


def subject(finding: Disclosure) -> str:
    if finding.fault == "change":
        return f"{finding.table}, the change in {finding.labels}"
    if finding.kind == "uniform":
        return f"{finding.table}, {finding.labels}"
    if finding.kind == "narrowed" and finding.place:
        return f"{_page(finding.place)}, {_cells(finding.hidden, finding.place)} ({finding.labels})"
    if finding.place:
        return f"{_page(finding.place)}, {cell(finding.place)} ({finding.labels})"
    return f"{finding.table}, the count of {finding.labels}"


class Explainer:
    """Says what a finding follows from, so that a checker can verify it by hand."""

    def __init__(self, result: CheckResult) -> None:
        self._relations = result.relations
        self._known = {finding.place for finding in result.findings if finding.kind == "worked_out"}

    def __call__(self, finding: Disclosure) -> str:
        if finding.kind == "breach":
            return _BREACHES[finding.fault]
        if finding.kind == "undecided":
            return f"See the doubt {finding.fault}." if finding.fault else ""
        if finding.kind == "narrowed":
            return "Their sum follows, and is small."
        if not (finding.relations or finding.shown or finding.hidden):
            return "Its mark and the rules leave it only one value."
        sources = {
            "": finding.shown,
            "the percentage in ": finding.percentages,
            "the worked-out ": [spot for spot in finding.hidden if spot in self._known],
            "the mark in ": [spot for spot in finding.hidden if spot not in self._known],
        }
        cited = [words + _cells(spots, finding.place) for words, spots in sources.items() if spots]
        if not finding.relations:
            return f"It follows from {'; '.join(cited)}."
        numbers = ", ".join(str(position + 1) for position in finding.relations)
        how = f"relations {numbers}" if finding.relations[1:] else f"relation {numbers}"
        how += "" if finding.by_sums else " and by trying whole numbers"
        guess = any(self._relations[position].guess for position in finding.relations)
        doubt = " That rests on a guess." if guess else ""
        return f"It follows from {'; '.join(cited) or 'the labels'}, by {how}.{doubt}"


def cell(spot: Spot) -> str:
    return f"{letters(spot.column - 1)}{spot.line}"


def _cells(spots: Sequence[Spot], near: Spot | None) -> str:
    """Neighbours are written as a spreadsheet would: B2:B9."""
    pages, here = [], near and {_page(spot) for spot in spots} == {_page(near)}
    for page, on_page in groupby(spots, _page):
        runs: list[list[Spot]] = []
        for spot in on_page:
            run = next((run for run in runs[-40:] if _continues(run, spot)), None)
            if run:
                run.append(spot)
            else:
                runs.append([spot])
        texts = (
            f"{cell(r[0])}:{cell(r[-1])}" if len(r) > 2 else ", ".join(map(cell, r)) for r in runs
        )
        pages.append(", ".join(texts) + ("" if here else f" of {page}"))
    return " and ".join(pages)


def _continues(run: list[Spot], spot: Spot) -> bool:
    first, last = run[0], run[-1]
    down = first.column == last.column == spot.column and spot.line == last.line + 1
    return down or (first.line == last.line == spot.line and spot.column == last.column + 1)


def _page(spot: Spot) -> str:
    return f"{spot.file}, sheet {spot.sheet}" if spot.sheet else spot.file
