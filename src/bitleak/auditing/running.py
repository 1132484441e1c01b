"""Carrying an attack out, with its checkpoint, its log, its progress and Ctrl-C."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits

from bitleak.auditing.attack import Attack
from bitleak.errors import Interrupted, OracleError
from bitleak.settings.output import Progress
from bitleak.store.checkpoint import Checkpoint
from bitleak.store.logs import LogWriter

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


class CtrlC:
    """Holds Ctrl-C back until the state is whole: only a second press is raised as usual."""

    pressed = False

    def __enter__(self) -> CtrlC:
        usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        self._held = usual and threading.current_thread() is threading.main_thread()
        if self._held:
            signal.signal(signal.SIGINT, self._press)
        return self

    def __exit__(self, *_: object) -> None:
        if self._held:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _press(self, *_: object) -> None:
        if self.pressed:
            raise KeyboardInterrupt
        self.pressed = True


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
            checkpoint.save(attack, log)

    if attack.finished:
        return None
    with ctrl_c:
        if checkpoint and not checkpoint.has_attack:
            save()
        try:
            for turns in attack.turns():
                if log:
                    log.write(turns.queries.rows(turns.asked), turns.shown[turns.asked])
                if not attack.between_pages:
                    continue
                if ctrl_c.pressed:
                    break
                if checkpoint and checkpoint.due:
                    save()
                if progress:
                    progress(attack.scorer.totals.drawn, attack.scenario.queries)
        except (OracleError, Interrupted) as stop:
            return stop  # In the middle of a page, so the journal holds what the checkpoint lacks.
        save()
    return None if attack.finished else Interrupted()
