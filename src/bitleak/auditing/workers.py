"""Processes on the local cores, which never outlive their parent."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from typing import Any

from bitleak.errors import whole_number


@contextmanager
def local_workers(workers: int | None) -> Iterator[Executor]:
    """This many, or one for each core."""
    import loky

    count = loky.cpu_count() if workers is None else whole_number("--workers", workers)
    threads = {f"{name}_NUM_THREADS": "1" for name in ("OPENBLAS", "MKL", "OMP")}
    lifeline, held = multiprocessing.Pipe(duplex=False)
    with lifeline, held:
        pool = loky.ProcessPoolExecutor(count, env=threads, initializer=_start, initargs=[lifeline])
        try:
            yield pool
        finally:
            pool.shutdown(kill_workers=True)


def _start(lifeline: Any) -> None:
    def follow_parent() -> None:
        with suppress(EOFError, OSError):  # However the parent ends, its end of the pipe closes.
            lifeline.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent.
    threading.Thread(target=follow_parent, daemon=True).start()
