"""Results as plain text, and a progress bar for long runs."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from bitleak.auditing.results import Result
from bitleak.output.findings.doubts import doubts_and_warnings
from bitleak.output.sentences import Rows
from bitleak.output.summary import summarise
from bitleak.output.text import wrapped
from bitleak.output.told import told

DEMO_BEFORE = (
    "944 people told the 1996 American National Election Study (public domain) how they would "
    "vote. Suppose that outsiders may ask how many in any group of ages and educations vote for "
    "Dole, and learn only whether that count, plus noise of about 3, is above a number that they "
    "name."
)
DEMO_AFTER = "Now try a table of your own: bitleak audit TABLE.csv"


def render(result: Result, before: str = "", after: str = "") -> str:
    """A text `before` the result has to say what the adversary was told."""
    summary = summarise(result)
    parts = [*map(wrapped, (before, summary.finding, "" if before else told(result)))]
    parts += [_table(summary.rows), _code(summary.code)]
    for section in summary.sections:
        parts += [wrapped(section.text), _table(section.rows)]
        parts.append(_code(section.code))
    parts += map(wrapped, (result.reading, *summary.remarks, *doubts_and_warnings(result)))
    parts += map(wrapped, [after] if after else summary.advice)
    return "\n\n".join(filter(None, parts))


def _code(lines: Sequence[str]) -> str:
    return "\n".join(f"  {line}" for line in lines)


def _table(rows: Rows) -> str:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ([row[0].ljust(first), *map(str.rjust, row[1:], widths)] for row in rows)
    return "\n".join(f"  {'   '.join(line)}".rstrip() for line in lines)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None] | None]:
    """On a terminal only, and only once a run has proved long."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    # The time that is left would be a guess, so it shows the time that has gone.
    columns = SpinnerColumn(), *Progress.get_default_columns()[:-1], TimeElapsedColumn()
    console = Console(file=sys.stderr)
    bar = Progress(
        *columns, console=console, transient=True, redirect_stdout=False, redirect_stderr=False
    )
    task, timer = bar.add_task(label, total=None), threading.Timer(1, bar.start)
    timer.start()  # It shows even while the first piece of work is still under way.
    try:
        yield lambda done, total: bar.update(task, completed=done, total=total)
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()
