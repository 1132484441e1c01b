"""The report of an audit, a plan or a release: the verdict, and then the method and the plots."""

from __future__ import annotations

from bitleak.auditing.results import Result
from bitleak.files import PathLike
from bitleak.output.audits import attack_in_words
from bitleak.output.recommendation import side_by_side
from bitleak.output.reports.page import write_page
from bitleak.output.reports.plots import plots
from bitleak.output.reports.verdict import verdict_of
from bitleak.output.sentences import About, Rows
from bitleak.output.summary import summarise
from bitleak.output.text import ForAnalysts
from bitleak.planning.result import PlanResult


def write_report(path: PathLike, result: Result, about: About) -> None:
    summary = summarise(result)
    header, *rows = summary.rows
    of_method = [row for row in rows if isinstance(row[0], ForAnalysts)]
    remarks = [text for text in summary.remarks if not isinstance(text, ForAnalysts)]
    runners_up = result.runners_up if isinstance(result, PlanResult) else ()
    others = {f"Runner-up {place}": choice for place, choice in enumerate(runners_up, 1)}
    write_page(
        path,
        "report.html",
        verdict_of(result, about.tested, summary.finding),
        [*summary.advice, *(text for text in summary.remarks if text not in remarks)],
        title=summary.title,
        summary=summary._replace(
            rows=[header, *(r for r in rows if r not in of_method)], remarks=remarks
        ),
        of_method=[header, *of_method] if of_method else [],
        runners_up=side_by_side(others, result)
        if isinstance(result, PlanResult) and others
        else [],
        attack=attack_in_words(result),
        plots=plots(result),
        result=result,
        about=about,
        in_words=_in_words,
    )


def _in_words(rows: Rows) -> list[bool]:
    """For each column, whether it holds words and not figures, and so is set to the left."""
    return [
        position == 0 or not any(text[:1].isdigit() or text.startswith("no") for text in column[1:])
        for position, column in enumerate(zip(*rows, strict=True))
    ]
