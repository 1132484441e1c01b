"""A live interface: the user's oracle, called once for each query and never retried."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from decimal import Decimal
from numbers import Real
from typing import Protocol

import numpy as np

from bitleak.core.arrays import Ints
from bitleak.errors import InputError, Interrupted, OracleError
from bitleak.files import described
from bitleak.interfaces.description import Interface
from bitleak.interfaces.exchange import Exchange, Queries
from bitleak.interfaces.oracles import Oracle

_LARGEST_REPLY = 1e100  # Its square must stay finite.


class Memory(Protocol):
    """Where each call is written down as it returns."""

    def __contains__(self, call: int) -> bool: ...

    def replies_after(self, spent: int) -> int: ...

    def recall(self, call: int, over: Ints) -> Exchange | None:
        """What that call really asked, and got. None if refused."""

    def record(self, call: int, query: Queries, reply: float | None) -> None: ...


class Live:
    by_turns, real, spent, closed = True, True, 0, ""

    def __init__(
        self,
        oracle: Oracle,
        interface: Interface,
        sizes: Ints,
        phrase: Callable[[Queries], list[str]],
        cap: int,
        rate: float | None,
        interrupted: Callable[[], bool],
    ) -> None:
        """It makes at most `cap` calls, at most `rate` a second, and none once `interrupted`."""
        if rate is not None and not 0 < rate < math.inf:
            raise InputError(f"--rate must be a positive number of calls a second, not {rate}.")
        self._oracle, self.interface, self._sizes, self._phrase = oracle, interface, sizes, phrase
        self._cap, self._interrupted = cap, interrupted
        self._gap, self._next_call = 1 / rate if rate else 0.0, -math.inf
        self._journal: Memory | None = None
        #: The journal's replies that are yet to be recalled, and the turns that the run has left.
        self._owed, self._turns = 0, cap

    def keep(self, journal: Memory, turns: int) -> None:
        """Recall what the journal has past `spent`, within this many turns, and add to it."""
        self._journal, self._owed, self._turns = journal, journal.replies_after(self.spent), turns

    def reply(self, queries: Queries, rng: np.random.Generator) -> Exchange | None:
        (selected,) = queries.weights @ self._sizes[queries.groups]
        unwanted = self.interface.answers == "bit" and math.isnan(queries.thresholds[0])
        self._turns -= 1
        # What is declared to be refused is not worth a call. Skipping it takes a turn, as it did
        # before a crash, but never one that the journal's replies need.
        if (unwanted or 0 < selected <= self.interface.refuses) and self._owed <= self._turns:
            return Exchange(queries, np.array([math.nan]))
        while self.spent < self._cap:
            self.spent += 1
            if not (self._journal and self.spent in self._journal):
                return Exchange(queries, np.array([self._call(queries)]))
            if exchange := self._journal.recall(self.spent, queries.groups):
                self._owed -= 1
                return exchange
        self.closed = "calls-spent"
        return None

    def call(self, query: Queries) -> float:
        """One call that is no turn of the attack."""
        self.spent += 1
        try:
            return self._call(query)
        except Interrupted:
            self.spent -= 1
            raise

    def _call(self, query: Queries) -> float:
        (where,) = self._phrase(query)
        self._wait()
        try:
            reply = self._ask(where, float(query.thresholds[0]), int(query.counted[0]))
        except OracleError:
            self._record(query, None)
            raise
        self._record(query, reply)
        return reply

    def _record(self, query: Queries, reply: float | None) -> None:
        if self._journal:
            self._journal.record(self.spent, query, reply)

    def _wait(self) -> None:
        while not self._interrupted() and (left := self._next_call - time.monotonic()) > 0:
            time.sleep(min(left, 0.1))
        if self._interrupted():
            raise Interrupted
        self._next_call = time.monotonic() + self._gap

    def _ask(self, where: str, threshold: float, value: int) -> float:
        try:
            reply = self._oracle(where, threshold, value)
        except KeyboardInterrupt:
            raise Interrupted from None
        except BaseException as error:  # Also an exit, or a task that was cancelled.
            raise OracleError(f"Call {self.spent:,} was refused: {described(error)}") from error
        numbers = self.interface.answers == "value"
        may_be_none = numbers or self.interface.withholds
        if reply is None and may_be_none:
            return math.nan
        if isinstance(reply, bool | np.bool_):
            if not numbers:
                return math.inf if reply else -math.inf
        elif numbers and isinstance(reply, Real | Decimal) and _usable(reply):
            return float(reply)
        wanted = f"a number under {_LARGEST_REPLY:g} in size" if numbers else "True or False"
        raise OracleError(
            f"Call {self.spent:,} returned the {type(reply).__name__} {_shortly(reply)}, but with "
            f"--answers {self.interface.answers} the oracle must return {wanted}"
            + (", or None for a withheld reply." if may_be_none else ".")
        )


def _usable(number: Real | Decimal) -> bool:
    try:
        return abs(float(number)) < _LARGEST_REPLY
    except (OverflowError, ValueError):
        return False


def _shortly(reply: object) -> str:
    try:
        return repr(reply)[:40]
    except Exception:  # Such as a whole number with too many digits to print.
        return "that cannot be printed"
