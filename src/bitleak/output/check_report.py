"""The report of a check: one HTML page that shows the tables, with the findings marked in them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import jinja2

from bitleak import __version__
from bitleak.files import PathLike, replacing
from bitleak.finished.audit import Audit
from bitleak.finished.findings import spot_of
from bitleak.finished.result import CheckResult, Spot
from bitleak.finished.table import Place, letters
from bitleak.output import check as words
from bitleak.tables.formats.pages import Page

_MOST_ROWS = 1000  # A longer page shows only its top, and the lines with a part in a finding.
_TOP = 10
_MOST_LIT = 500  # Findings whose sources light up.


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


def write_report(path: PathLike, result: CheckResult, audit: Audit) -> None:
    kinds: dict[str, list[_Finding]] = defaultdict(list)
    markings: dict[Spot, _Marking] = defaultdict(_Marking)
    explain = words.Explainer(result)
    for number, own in enumerate(result.findings, 1):
        finding = _Finding(number, words.subject(own), explain(own))
        kinds[own.kind].append(finding)
        sources = (*own.shown, *own.percentages, *own.hidden)
        if own.place:
            markings[own.place].finding = finding
            markings[own.place].classes.append(own.kind)
        for spot in [own.place] if own.place else sources[:1]:
            markings[spot].anchors.append(number)
        for spot in sources:
            markings[spot].classes += [f"s{number}"] if number <= _MOST_LIT else []
            markings[spot].classes += [] if own.place else ["implied"]
    roles = {
        own.place: "n hidden" if own.hidden else "n"
        for own, _ in audit.model.number.values()
        if own.place
    }
    checked = {table.page for table in audit.tables}  # Another sheet may hold people's records.
    pages = [
        (
            page,
            list(map(letters, range(max(map(len, page.rows))))),
            list(_rows(page, roles, markings)),
        )
        for document in audit.documents
        for page in document.pages
        if page in checked
    ]
    loader = jinja2.PackageLoader("bitleak.output", "")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    text = environment.get_template("check.html").render(
        result=result,
        verdict=words.verdict(result),
        advice=list(words.advice(result)),
        relations=words.relations_in_words(result),
        kinds=[(kind, heading, kinds[kind]) for kind, heading in words.HEADINGS.items()],
        pages=pages,
        lit=range(1, min(len(result.findings), _MOST_LIT) + 1),
        steps=" ".join(map(str, audit.declared.rules.steps)),
        today=date.today().isoformat(),
        version=__version__,
    )
    with replacing(path) as file:
        file.write(text.encode(errors="replace"))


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
