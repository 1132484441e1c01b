"""`bitleak simulate`."""

from __future__ import annotations

from dataclasses import replace

from bitleak import limits
from bitleak.auditing.results import SimulationResult
from bitleak.commands.common import conclude
from bitleak.core.learners import LEARNERS
from bitleak.core.noise import as_noise
from bitleak.core.simulation import Simulation
from bitleak.errors import choose, whole_number
from bitleak.files import check_outputs
from bitleak.findings import Finding
from bitleak.output.command import command_line
from bitleak.output.sentences import About
from bitleak.settings.commands import SimulateSettings
from bitleak.settings.option import command
from bitleak.settings.output import files_to_write


@command(SimulateSettings)
def simulate(settings: SimulateSettings) -> SimulationResult:
    """The paper's setting: a random 0/1 secret, and queries over `dims` equal groups of records.

    Every learner runs, on the same stream, unless one is named and no report is wanted.

    >>> result = simulate(queries=100_000, learner="bayes")
    >>> -0.7 < result.slope < -0.3
    True
    """
    check_outputs(files_to_write(settings))
    law, learner = as_noise(settings.noise), settings.learner
    whole_number("--queries", settings.queries, most=limits.SIMULATED_QUERIES)
    sizes = settings.records, settings.dims, settings.queries
    setting = Simulation(*sizes, law, settings.stream, settings.seed)
    names = list(LEARNERS)
    if learner is not None:
        choose("learner", learner, LEARNERS)
        others = [name for name in names if name != learner]
        names = [learner] if settings.report is None else [learner, *others]

    runs = []
    for index, name in enumerate(names):
        for run in setting.runs(name, settings.thresholds):
            if settings.progress:
                done = index * setting.queries + run.curve[-1].queries
                settings.progress(done, len(names) * setting.queries)
        runs.append(run)
    result = SimulationResult(
        records=setting.records,
        dims=setting.dims,
        queries=setting.queries,
        noise=str(law),
        stream=settings.stream,
        seed=setting.seed,
        learner=runs[0].learner,
        average_error=runs[0].average_error,
        final_error=runs[0].final_error,
        slope=runs[0].slope,
        curve=runs[0].curve,
        limit=runs[0].curve[-1].limit,
        learners=tuple(runs),
    )
    findings = [Finding.note(text) for run in runs for text in run.warnings]
    about = About(command_line("simulate", replace(settings, noise=str(law))))
    return conclude(result, findings, settings.report, about)
