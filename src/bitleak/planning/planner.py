"""Running a plan's audits on the workers, until its time is up."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from itertools import islice

from bitleak.auditing.limit import Limit
from bitleak.planning.audits import TimeIsUp, Trial, trial
from bitleak.planning.system import Aim

#: A rough figure has one trial for this many of a budget.
_ROUGHER = 10


@dataclass(frozen=True)
class Planner:
    limit: Limit
    #: Of the audits that have to bear a budget out.
    seeds: range
    executor: Executor
    workers: int
    #: On `time.time`.
    deadline: float
    #: Called after each audit.
    tick: Callable[[], None]

    @property
    def rough(self) -> Planner:
        return replace(self, seeds=self.seeds[: len(self.seeds) // _ROUGHER])

    def usually_over(self, attack: Aim, queries: int) -> tuple[bool, list[Trial]]:
        """Whether two of three audits go over the limit, and the audits that it took."""
        seeds = range(self.seeds.start, self.seeds.start + 3)
        trials = self._of_seeds(attack, queries, seeds[:2])
        if trials[0].over != trials[1].over:
            trials += self._of_seeds(attack, queries, seeds[2:])
        return trials[-1].over, trials

    def _of_seeds(self, attack: Aim, queries: int, seeds: range) -> list[Trial]:
        return [done for *_, done in self.trials(((attack, seed) for seed in seeds), queries)]

    def trials(
        self, jobs: Iterable[tuple[Aim, int]], queries: int, whole: bool = False
    ) -> Iterator[tuple[Aim, int, Trial]]:
        """For attacks and their seeds. Few are begun at a time, as the rest may not be needed."""
        terms = self.deadline, whole
        begun = (
            (
                attack,
                seed,
                self.executor.submit(
                    trial, attack.scenario.briefed(horizon=queries), self.limit, seed, *terms
                ),
            )
            for attack, seed in jobs
        )
        running = deque(islice(begun, self.workers + 1))
        while running:
            attack, seed, future = running.popleft()
            try:
                done = future.result(self.time_left())
            except TimeoutError:
                raise TimeIsUp from None
            self.tick()
            yield attack, seed, done
            running.extend(islice(begun, 1))

    def time_left(self) -> float:
        """In seconds. It raises `TimeIsUp` if there is none."""
        if (left := self.deadline - time.time()) <= 0:
            raise TimeIsUp
        return min(left, threading.TIMEOUT_MAX)
