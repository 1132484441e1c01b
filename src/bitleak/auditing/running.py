"""Carrying an attack out, with its checkpoint, its log, its progress and Ctrl-C."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager

from threadpoolctl import threadpool_limits

from bitleak.auditing.attack import Attack
from bitleak.auditing.checkpoint import Checkpoint
from bitleak.auditing.interrupts import CtrlC
from bitleak.auditing.logs import LogWriter
from bitleak.errors import Interrupted, OracleError

#: Called with the work done, and the work in all.
Progress = Callable[[int, int], None]

_lock, _users, _limit = threading.Lock(), list[None](), ExitStack()


@contextmanager
def one_thread() -> Iterator[None]:
    """One BLAS thread, for as long as any trial runs: sums then round alike on any executor."""
    with _lock:
        if not _users:
            _limit.enter_context(threadpool_limits(1))
        _users.append(None)
    try:
        yield
    finally:
        with _lock:
            _users.pop()
            if not _users:
                _limit.close()


def carry_out(
    attack: Attack,
    ctrl_c: CtrlC,
    progress: Progress | None = None,
    checkpoint: Checkpoint | None = None,
    log: LogWriter | None = None,
) -> OracleError | Interrupted | None:
    """Run to the end, or return what stopped the run."""

    def save() -> None:
        if checkpoint:
            checkpoint.save(attack, log=log.size() if log else 0)

    with ctrl_c, closing(log.file) if log else ExitStack():
        save()
        for queries, replies in attack.pages():
            if log:
                log.write(queries, replies)
            # A run can resume only where a page ends. The journal covers the rest.
            if attack.respondent.failure or ctrl_c.pressed:
                break
            if checkpoint and checkpoint.due:
                save()
            if progress:
                progress(attack.totals.drawn, attack.scenario.queries)
        if not attack.respondent.failure:
            save()
    return attack.respondent.failure or (None if attack.finished else Interrupted())
