"""`bitleak simulate`."""

from __future__ import annotations

from bitleak.auditing.results import SimulationResult
from bitleak.auditing.running import Progress
from bitleak.commands.common import conclude
from bitleak.core.learners import LEARNERS
from bitleak.core.noise import as_noise
from bitleak.core.simulation import Simulation
from bitleak.errors import choose
from bitleak.files import PathLike, check_outputs
from bitleak.findings import Finding
from bitleak.output.command import command_line
from bitleak.output.sentences import About


def simulate(
    records: int = 100,
    dims: int = 4,
    queries: int = 1_000_000,
    noise: object = "gaussian:1",
    *,
    learner: str | None = None,
    thresholds: str = "median",
    stream: str = "aligned",
    seed: int = 0,
    report: PathLike | None = None,
    progress: Progress | None = None,
) -> SimulationResult:
    """The paper's setting: a random 0/1 secret, and queries over `dims` equal groups of records.

    Every learner runs, on the same stream, unless one is named and no report is wanted.

    >>> result = simulate(queries=100_000, learner="bayes")
    >>> -0.7 < result.slope < -0.3
    True
    """
    check_outputs({"--report": report})
    law = as_noise(noise)
    setting = Simulation(records, dims, queries, law, stream, seed)
    names = list(LEARNERS)
    if learner is not None:
        choose("learner", learner, LEARNERS)
        names = [learner, *(name for name in names if name != learner and report is not None)]

    runs = []
    for index, name in enumerate(names):
        for run in setting.runs(name, thresholds):
            if progress:
                progress(index * setting.queries + run.curve[-1].queries, len(names) * queries)
        runs.append(run)
    result = SimulationResult(
        records=setting.records,
        dims=setting.dims,
        queries=setting.queries,
        noise=str(law),
        stream=stream,
        seed=setting.seed,
        learner=runs[0].learner,
        average_error=runs[0].average_error,
        final_error=runs[0].final_error,
        slope=runs[0].slope,
        curve=runs[0].curve,
        limit=runs[0].curve[-1].limit,
        learners=tuple(runs),
    )
    sizes = {"records": records, "dims": dims, "queries": queries, "noise": str(law)}
    choices = {"learner": learner, "thresholds": thresholds, "stream": stream, "seed": seed}
    findings = [Finding.note(text) for run in runs for text in run.warnings]
    return conclude(result, findings, report, About(command_line(simulate, sizes, choices)))
