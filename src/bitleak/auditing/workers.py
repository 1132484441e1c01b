"""Local workers: the caller's own thread, or processes that never outlive their parent."""

from __future__ import annotations

import multiprocessing
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from bitleak.errors import whole_number
from bitleak.lifeline import follow_parent

T = TypeVar("T")


class InThisThread(Executor):
    """Does each job when its result is asked for, so Ctrl-C ends it at once."""

    def submit(self, job: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        return _Deferred(partial(job, *args, **kwargs))


class _Deferred(Future[T]):
    def __init__(self, job: Callable[[], T]) -> None:
        super().__init__()
        self._job = job

    def result(self, timeout: float | None = None) -> T:
        if not self.done():
            self.set_result(self._job())
        return super().result()


@contextmanager
def local_workers(workers: int | None) -> Iterator[Executor]:
    """This many, or one for each core."""
    import loky

    count = loky.cpu_count() if workers is None else whole_number("--workers", workers)
    threads = {f"{name}_NUM_THREADS": "1" for name in ("OPENBLAS", "MKL", "OMP")}
    # A large table is no leak, for which a worker would be restarted with a warning.
    settings = threads | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}
    lifeline, held = multiprocessing.Pipe(duplex=False)
    with lifeline, held:
        pool = loky.ProcessPoolExecutor(
            count, env=settings, initializer=follow_parent, initargs=[lifeline]
        )
        try:
            yield pool
        finally:
            pool.shutdown(kill_workers=True)
