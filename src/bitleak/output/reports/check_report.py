"""The report of a check: one HTML page that shows the tables, with the findings marked in them."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from bitleak.checking.audit import Audit
from bitleak.checking.findings import spot_of
from bitleak.checking.result import CheckResult, Spot
from bitleak.checking.table import Place, letters
from bitleak.files import PathLike
from bitleak.output import check as words
from bitleak.output.reports.page import Verdict, write_page
from bitleak.reading.formats.pages import Page

_MOST_ROWS = 1000  # A longer page shows only its top, and the lines with a part in a finding.
_TOP = 10
_MOST_LIT = 500  # Findings whose sources light up.

_OUTCOMES = {
    "found": "with findings",
    "undecided": "undecided",
    "clear": "without findings",
    "unread": "not read",
    "published": "already out",
}


class _Finding(NamedTuple):
    number: int
    subject: str
    explanation: str


@dataclass
class _Marking:
    classes: list[str] = field(default_factory=list)
    finding: _Finding | None = None
    #: The findings whose links lead here. That of an implied count leads to one of its sources.
    anchors: list[int] = field(default_factory=list)


def write_report(path: PathLike, result: CheckResult, audit: Audit, command: str) -> None:
    kinds: dict[str, list[_Finding]] = defaultdict(list)
    markings: dict[Spot, _Marking] = defaultdict(_Marking)
    explain = words.Explainer(result)
    for number, disclosure in enumerate(result.findings, 1):
        finding = _Finding(number, words.subject(disclosure), explain(disclosure))
        kinds[disclosure.kind].append(finding)
        sources = (*disclosure.shown, *disclosure.percentages, *disclosure.hidden)
        if disclosure.place:
            markings[disclosure.place].finding = finding
            markings[disclosure.place].classes.append(disclosure.kind)
        for spot in [disclosure.place] if disclosure.place else sources[:1]:
            markings[spot].anchors.append(number)
        for spot in sources:
            if number <= _MOST_LIT:
                markings[spot].classes.append(f"s{number}")
            if disclosure.kind in ("implied", "narrowed", "uniform"):
                markings[spot].classes.append(disclosure.kind)
    roles = {
        number.place: "n hidden" if number.hidden else "n"
        for number in audit.model.numbers.values()
    }
    pages = [
        (
            page,
            list(map(letters, range(max(map(len, page.rows))))),
            list(_rows(page, roles, markings)),
        )
        for page in sorted(audit.pages, key=lambda page: page.file in audit.published_names)
    ]
    write_page(
        path,
        "check.html",
        _verdict(result, " ".join(map(str, audit.declared.rules.steps))),
        words.advice(result),
        title="Check of finished tables",
        result=result,
        command=command,
        outcomes=_OUTCOMES,
        published=audit.published_names,
        relations=words.relations_in_words(result),
        kinds=[(kind, heading, kinds[kind]) for kind, heading in words.HEADINGS.items()],
        pages=pages,
        lit=range(1, min(len(result.findings), _MOST_LIT) + 1),
    )


def _verdict(r: CheckResult, steps: str) -> Verdict:
    rules = f"{r.rules} ({steps})" if steps and steps != r.rules else r.rules
    limit = f"No hidden number may be worked out, and no shown one may breach the rules: {rules}."
    if r.small:
        limit += f" A count from 1 to {r.small} is too small to give away."
    outcomes = Counter(_OUTCOMES[file.outcome] for file in (*r.files, *r.published))
    facts = {
        "The question": "Whether a reader of these tables can work out a number that should "
        "stay hidden.",
        "The limit": limit,
        "What was found": words.verdict(r),
        "The files": ", ".join(f"{n:,} {outcome}" for outcome, n in outcomes.items()),
    }
    if r.found:
        count = r.given_away
        numbers = "1 number" if count == 1 else f"{count:,} numbers"
        numbers = numbers if count else "more than their cells show"
        todo = ["Do not publish these tables as they are."]
        if r.concealed:
            todo.append("Hand in new files that hold only the cells, as --mend writes them.")
        if count and not (r.mended and r.mended.files):
            todo.append("Have more numbers hidden or rounded, and check the new tables.")
        return Verdict("over", f"Over the limit: these tables give away {numbers}", facts, todo)
    if r.is_undecided:
        todo = ["Hold these tables back until each doubt and undecided number is settled."]
        return Verdict("undecided", "Undecided: some numbers may yet be worked out", facts, todo)
    return Verdict("within", "Within the limit: this check worked out no number", facts)


def _rows(
    page: Page, roles: dict[Place, str], markings: dict[Spot, _Marking]
) -> Iterator[tuple[int, list[tuple[str, str, _Marking]]]]:
    """Each line and its cells. A title or a note is one cell, which may span the page."""
    cited = {spot.line for spot in markings if (spot.file, spot.sheet) == (page.file, page.sheet)}
    width, unmarked = max(map(len, page.rows)), _Marking()
    for row, line in enumerate(page.lines):
        if len(page.rows) <= _MOST_ROWS or row < _TOP or line in cited:
            places = [Place(page, row, column) for column in range(width)]
            if not any(page.rows[row][1:]) and not any(place in roles for place in places):
                del places[1:]
            cells = [
                (page.text(row, p.column), roles.get(p, ""), markings.get(spot_of(p), unmarked))
                for p in places
            ]
            yield line, cells
