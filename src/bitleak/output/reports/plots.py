"""The report's figures, as inline SVG."""

from __future__ import annotations

import io
import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import astuple
from functools import partial
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bitleak.auditing.results import (
    AuditResult,
    BandPoint,
    CurvePoint,
    Result,
    SimulationResult,
    SizeBand,
)
from bitleak.output.plans import allowed
from bitleak.output.text import number
from bitleak.planning.result import PlanResult

_COLOURS = "#b3341f", "#1f5fa8", "#2b7a4b", "#8a5a00", "#6b4c9a", "#00798c"
_REFERENCE: dict[str, Any] = {"color": "#555555", "linestyle": "--", "linewidth": 1.2}
_STYLE: Any = {
    "font.size": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": f"cycler(color={list(_COLOURS)})",
    "legend.frameon": False,
    "lines.linewidth": 2,
    "svg.hashsalt": "bitleak",
    "text.parse_math": False,
}
_OF_THE_LIMIT = (
    " The dashed line is the least error that yes/no answers allow in the long run. Answers that "
    "are numbers, or noise that has bounds, can go below it."
)


class Plot(NamedTuple):
    title: str
    caption: str
    svg: str
    #: Whether it belongs with the method, and not with the findings.
    technical: bool = False


def plots(result: Result) -> list[Plot]:
    with matplotlib.rc_context(_STYLE):
        if isinstance(result, AuditResult):
            return list(_audit(result))
        if isinstance(result, PlanResult):
            return [] if result.recommending else list(_plan(result))
        return list(_simulation(result)) if isinstance(result, SimulationResult) else []


def _audit(result: AuditResult) -> Iterator[Plot]:
    curve = [point for point in result.curve if point.queries]
    queries = [point.queries for point in curve]
    if curve:
        yield _leaks(result)

        axes = _axes("queries", "error of an answer", log="xy")
        axes.plot(
            queries, [point.average_error for point in curve], ".-", label="on the queries so far"
        )
        axes.plot(
            queries,
            [point.final_error for point in curve],
            ".-",
            label="on new queries, at that point",
        )
        # The limit is asymptotic, and means nothing before there is a reply for each unknown.
        late = [point for point in curve if point.limit and point.queries >= result.dims]
        if late:
            limits = [point.limit or 0 for point in late]
            axes.plot(
                [point.queries for point in late], limits, label="best from yes/no", **_REFERENCE
            )
        yield _plot(
            axes,
            "Error against queries",
            "How far off the outsider is, on average, when they predict a true answer from the "
            "replies so far. The lower this is, the more of the table they have learned."
            + (_OF_THE_LIMIT if late else ""),
        )._replace(technical=True)

    if len(result.by_cell_size) > 1 and result.leaked:
        yield _who_leaks(result.by_cell_size)


def _sizes_in_words(band: SizeBand) -> str:
    if band.largest is None:
        return f"{band.smallest}+"
    return f"{band.smallest}–{band.largest}" if band.largest > band.smallest else str(band.smallest)


def _who_leaks(bands: Sequence[SizeBand]) -> Plot:
    names = [_sizes_in_words(band) for band in bands]
    axes = _axes("share leaked", "people with the same known values")
    bars = axes.barh(names, [band.leaked / band.records for band in bands])
    axes.bar_label(bars, [f"{band.leaked:,} of {band.records:,}" for band in bands], padding=4)
    axes.set_xticks([0, 0.5, 1], ["0%", "50%", "100%"])
    axes.set_xlim(0, 1.45)
    axes.grid(False)
    axes.invert_yaxis()
    return _plot(
        axes,
        "Who leaks",
        "As a rule, someone with no look-alike leaks most easily. Those who share their values "
        "with others leak only when nearly all of them have the same secret.",
    )


def _leaks(result: AuditResult) -> Plot:
    axes = _axes("queries", "records", log="x")
    for counts in "leaked", "exposed":
        if result.trials:
            _band(axes, result.trials.curve, counts, counts)
        else:
            _line(axes, result.curve, counts, counts)
    axes.lines[0].set_zorder(3)  # Where the two are the same, the leaks show.
    if (gate := result.gate) and gate.records == result.records:
        axes.axhline(gate.limit * gate.records, label=f"limit on {gate.counts}", **_REFERENCE)
    elif gate and not result.trials:  # The limit is on some people only, who need their own line.
        _line(axes, result.curve, f"protected_{gate.counts}", f"{gate.counts}, of the protected")
        axes.axhline(gate.limit * gate.records, label="limit on the protected", **_REFERENCE)
    _counts_from_zero(axes)
    caption = "Any gap between leaked and exposed is what general patterns give away."
    if result.trials:
        caption += " Lines are means, and bands hold 95% of the trials."
    return _plot(axes, "Leaks against queries", caption)


def _plan(result: PlanResult) -> Iterator[Plot]:
    if len(result.budgets) > 1:  # One bar compares nothing.
        yield _budgets(result)
    if not (traced := [budget for budget in result.budgets if budget.curve]):
        return
    axes = _axes("queries", f"records {result.counts}", log="x")
    for budget in traced:
        name = textwrap.shorten(budget.spec, 28, placeholder=" …")
        _band(axes, budget.curve, result.counts, name)
        if budget.queries and not result.allow:
            axes.axvline(budget.queries, color=axes.lines[-1].get_color(), linestyle=":")
    for records in dict.fromkeys(budget.protected for budget in traced):
        axes.axhline(result.limit * records, label=f"your limit, of {records:,}", **_REFERENCE)
    _counts_from_zero(axes)
    yield _plot(
        axes,
        f"Records {result.counts}, against queries",
        "Lines are means of the audits that went over the limit first, in the group of people that "
        "did. A dotted line marks the queries to allow.",
    )


def _budgets(result: PlanResult) -> Plot:
    budgets, seeking = result.budgets, result.allow is not None
    names = [textwrap.fill(budget.spec, 20, break_on_hyphens=False) for budget in budgets]
    axes = _axes("typical error of an answer" if seeking else "queries to allow", "")
    if seeking:
        sizes = [budget.typical_error or 0 for budget in budgets]
        labels = [number(b.typical_error) if b.noise else "over the limit" for b in budgets]
    else:
        sizes = [result.max_queries if b.queries is None else b.queries for b in budgets]
        labels = [allowed(budget.queries, result, result.settled) for budget in budgets]
    colours = [_COLOURS[i % len(_COLOURS)] for i in range(len(names))]
    bars = axes.barh(range(len(names)), sizes, 0.6, color=colours)
    axes.bar_label(bars, labels, padding=4)
    axes.set_yticks(range(len(names)), names)
    axes.set_xlim(0, 1.5 * max(*sizes, 1))
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(_tick))
    axes.grid(False)
    axes.invert_yaxis()
    return _plot(
        axes,
        "The noise that is needed" if seeking else "Queries to allow, for each noise",
        "More noise buys more queries, and costs an honest analyst accuracy.",
    )


def _simulation(result: SimulationResult) -> Iterator[Plot]:
    for field, title, caption in (
        ("average_error", "Average error", "The mean error of all answers so far."),
        ("final_error", "Final error", "The RMS error of the estimate on fresh queries."),
    ):
        axes, queries = _axes("queries", title.lower(), log="xy"), [p.queries for p in result.curve]
        for run in result.learners:
            axes.plot(queries, [getattr(p, field) for p in run.curve], ".-", label=run.learner)
        if field == "final_error" and result.limit:
            axes.plot(queries, [p.limit for p in result.curve], label="one-bit limit", **_REFERENCE)
        yield _plot(axes, f"{title} against queries", caption)


def _axes(x: str, y: str, log: str = "") -> Axes:
    # Small enough for its text to be legible at a phone's width.
    axes = Figure((5.2, 3.6), layout="constrained").add_subplot(xlabel=x, ylabel=y)
    axes.grid(alpha=0.25)
    for name in log:
        axes.set(**{f"{name}scale": "log"})
        axis = getattr(axes, f"{name}axis")
        axis.set_major_formatter(FuncFormatter(_tick))
        axis.set_minor_formatter(FuncFormatter(partial(_minor_tick, axis)))
    return axes


def _tick(value: float, _: int) -> str:
    for least, unit, suffix in (1e6, 1e6, "M"), (1e4, 1e3, "k"):
        if value >= least:
            return f"{value / unit:,g}{suffix}"
    return f"{value:,g}"


def _minor_tick(axis: Axis, value: float, position: int) -> str:
    """Label the 2s and 5s of a log axis that is too short to hold two powers of ten for sure."""
    low, high = axis.get_view_interval()
    return _tick(value, position) if high < 50 * low and f"{value:e}"[0] in "25" else ""


def _counts_from_zero(axes: Axes) -> None:
    top = max(axes.get_ylim()[1], 1)
    axes.set_ylim(-0.02 * top, 1.03 * top)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.yaxis.set_major_formatter("{x:,.0f}")


def _line(axes: Axes, curve: Sequence[CurvePoint], counts: str, label: str) -> None:
    points = [point for point in curve if point.queries and getattr(point, counts) is not None]
    found = [getattr(point, counts) for point in points]
    axes.plot([point.queries for point in points], found, ".-", label=label)


def _band(axes: Axes, curve: Sequence[BandPoint], counts: str, label: str) -> None:
    rows = [(point.queries, *astuple(getattr(point, counts))) for point in curve]
    queries, mean, low, high = zip(*rows, strict=True)
    (line,) = axes.plot(queries, mean, label=label)
    axes.fill_between(queries, low, high, color=line.get_color(), alpha=0.2, linewidth=0)


def _plot(axes: Axes, title: str, caption: str) -> Plot:
    figure, text = axes.figure, io.StringIO()
    assert isinstance(figure, Figure)
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside upper center", ncols=2)
    nothing = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.savefig(text, format="svg", metadata=nothing)
    # HTML needs no namespaces, and they look like addresses to be loaded.
    svg = re.sub(r' xmlns(:\w+)?="[^"]*"', "", text.getvalue()[text.getvalue().index("<svg") :])
    return Plot(title, caption, svg)
