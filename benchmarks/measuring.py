import subprocess
import sys
import time

import numpy as np

from bitleak.output.text import number

BITLEAK = [sys.executable, "-m", "bitleak"]


def best_times(*jobs, repeats=5):
    """Each job's fastest time. They take turns, so that a busy moment hits all alike."""
    times = np.empty((repeats + 1, len(jobs)))
    for row in times:
        for at, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            row[at] = time.perf_counter() - start
    return times[1:].min(axis=0)  # The first round compiles and fills caches.


def in_own_process(code):
    """(seconds, peak megabytes, what it printed) of Python code."""
    # Unlike getrusage, this peak does not start at the size of the parent.
    peak = "print(next(l for l in open('/proc/self/status') if 'VmHWM' in l).split()[1])"
    start = time.perf_counter()
    output = subprocess.check_output([sys.executable, "-c", f"{code}\n{peak}"], text=True)
    printed, _, kilobytes = output.strip().rpartition("\n")
    return time.perf_counter() - start, int(kilobytes) / 1000, printed


def show(header, rows):
    print(f"\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)


def _cell(value):
    return value if isinstance(value, str) else number(value)
