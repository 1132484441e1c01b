"""A live oracle: the user's own function, called once for each query and never retried."""

from __future__ import annotations

import importlib
import inspect
import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from bitleak.auditing.adversary import Adversary, Replies
from bitleak.auditing.interrupts import CtrlC
from bitleak.auditing.journal import Journal
from bitleak.auditing.logs import Phrasing
from bitleak.auditing.respondents import Respondent
from bitleak.auditing.scenario import Scenario
from bitleak.auditing.workloads import Queries
from bitleak.errors import InputError, Interrupted, OracleError
from bitleak.files import hide_passwords

Ask = Callable[..., Any]


def name_of(oracle: str | Ask) -> str:
    if isinstance(oracle, str):
        return oracle
    named: Any = oracle if hasattr(oracle, "__qualname__") else type(oracle)
    return f"{named.__module__}:{named.__qualname__}"


def find_oracle(oracle: str | Ask, answers: str) -> Ask:
    """The function itself, or MODULE:FUNCTION, or FILE.py:FUNCTION."""
    function = _imported(oracle) if isinstance(oracle, str) else oracle
    arguments = ["where", "threshold"][: 1 + (answers == "bit")]
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        raise InputError(
            f"With --answers {answers} the oracle is called as ask({', '.join(arguments)}), "
            f"which {name_of(oracle)} does not accept."
        ) from None
    except ValueError:
        pass  # A compiled function may not publish its signature.
    return function


def _imported(spec: str) -> Ask:
    module, _, name = spec.rpartition(":")
    if not module or not name:
        raise InputError(f"Write --oracle as MODULE:FUNCTION, not {spec!r}.")
    folder = ""
    if module.endswith(".py"):
        folder, module = os.path.split(module.removesuffix(".py"))
    if os.path.abspath(folder) not in sys.path:
        sys.path.insert(0, os.path.abspath(folder))
    try:
        function: Ask = getattr(importlib.import_module(module), name)
    except Exception as error:
        raise InputError(f"Cannot load the oracle {spec}: {_described(error)}") from error
    return function


class Live(Respondent):
    page_rows = 16

    def __init__(
        self, ask: Ask, scenario: Scenario, phrasing: Phrasing, rate: float | None, ctrl_c: CtrlC
    ) -> None:
        if rate is not None and not 0 < rate < math.inf:
            raise InputError(f"--rate must be a positive number of calls a second, not {rate}.")
        self._ask, self._scenario, self._phrasing, self._ctrl_c = ask, scenario, phrasing, ctrl_c
        self._gap, self._next_call = 1 / rate if rate else 0.0, -math.inf
        self.journal: Journal | None = None

    def exchange(
        self, adversary: Adversary, queries: Queries, start: int, rng: np.random.Generator
    ) -> Iterator[Replies]:
        sizes = queries.weights @ self._scenario.truth.sizes[queries.groups]
        for row, where in enumerate(self._phrasing.to_ask(queries)):
            query = queries.rows(slice(row, row + 1))
            replies = adversary.take(query, np.array([math.nan]))
            # What is declared to be suppressed is not worth a call.
            if replies.asked[0] and not 0 < sizes[row] <= self._scenario.interface.suppress:
                try:
                    reply = self._reply(where, float(replies.thresholds[0]))
                except (OracleError, KeyboardInterrupt) as error:
                    self.failure = error if isinstance(error, OracleError) else Interrupted()
                    return
                if reply is None:
                    self.closed = "The run ended early: refused calls count against --queries."
                    return
                replies = adversary.take(query, np.array([reply]))
            yield replies

    def _reply(self, where: str, threshold: float) -> float | None:
        """From the journal if the call was made before; None once the cap is reached."""
        while self.spent < self._scenario.queries:
            self.spent += 1
            if self.journal and self.spent in self.journal:
                if (reply := self.journal.recall(self.spent, where)) is not None:
                    return reply
                continue
            self._wait()
            try:
                reply = self._call(where, threshold)
            except OracleError:
                self._record(where, None)
                raise
            self._record(where, reply)
            return reply
        return None

    def _record(self, where: str, reply: float | None) -> None:
        if self.journal:
            self.journal.record(self.spent, where, reply)

    def _wait(self) -> None:
        while not self._ctrl_c.pressed and (left := self._next_call - time.monotonic()) > 0:
            time.sleep(min(left, 0.1))
        if self._ctrl_c.pressed:
            raise KeyboardInterrupt
        self._next_call = time.monotonic() + self._gap

    def _call(self, where: str, threshold: float) -> float:
        answers = self._scenario.interface.answers
        try:
            reply = self._ask(where, threshold) if answers == "bit" else self._ask(where)
        except (Exception, SystemExit) as error:
            raise OracleError(f"Call {self.spent:,} was refused: {_described(error)}") from error
        if isinstance(reply, bool | np.bool_):
            if answers != "value":
                return math.inf if reply else -math.inf
        elif answers == "value":
            if reply is None:
                return math.nan
            if isinstance(reply, Real | Decimal) and math.isfinite(reply):
                return float(reply)
        wanted = "a finite number or None" if answers == "value" else "True or False"
        raise OracleError(
            f"Call {self.spent:,} returned the {type(reply).__name__} {repr(reply)[:40]}, "
            f"but with --answers {answers} the oracle must return {wanted}."
        )


def _described(error: BaseException) -> str:
    first_line = hide_passwords(str(error).strip().partition("\n")[0])
    return f"{type(error).__name__}: {first_line[:300]}".removesuffix(": ")
