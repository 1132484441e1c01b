"""How long a user waits at the defaults, on two real surveys."""

import subprocess
from functools import partial
from timeit import timeit

from benchmarks.measuring import BITLEAK, show
from benchmarks.tables import shared

SURVEYS = {"nhanes": ("diabetes", "age,sex,race"), "adult": ("over_50k", "age,sex,education_num")}
#: Each with the seconds that it may take on two cores.
COMMANDS = {
    "audit": 8,
    "plan --max-leaked 1%": 30,
    "plan --max-leaked 1% --allow 1000": 120,
    "plan --max-leaked 1% --changes": 120,
}


def waits():
    for name, (secret, known) in SURVEYS.items():
        flags = [shared(f"data/surveys/{name}.csv"), "--secret", secret, "--known", known]
        flags += ["--interface", "gaussian:3"]
        run = partial(subprocess.run, check=True, stdout=subprocess.DEVNULL)
        jobs = [partial(run, [*BITLEAK, *command.split(), *flags]) for command in COMMANDS]
        jobs[0]()  # It compiles, and fills caches.
        times = [timeit(job, number=1) for job in jobs]
        for (command, most), seconds in zip(COMMANDS.items(), times, strict=True):
            yield name, f"`{command}`", seconds, seconds / times[0], f"under {most} s"


def main():
    show(("table", "command", "seconds", "audits", "target"), waits())
