"""Several secrets in one command: their work side by side, and their results as one."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

from bitleak.auditing.workers import InThisThread
from bitleak.errors import InputError
from bitleak.findings import Finding

T = TypeVar("T")


@contextmanager
def naming(secret: str, several: bool) -> Iterator[None]:
    """An error says which of several secrets it is about."""
    try:
        yield
    except InputError as error:
        if several:
            raise InputError(f"For the secret {secret!r}: {error}") from None
        raise


def side_by_side(jobs: Mapping[str, Callable[[], T]], pool: Executor) -> Iterator[tuple[str, T]]:
    """Each secret and its job's result, as soon as that is done."""
    futures = {pool.submit(job): secret for secret, job in jobs.items()}
    try:
        for future in futures if isinstance(pool, InThisThread) else as_completed(futures):
            yield futures[future], future.result()
    finally:
        for future in futures:
            future.cancel()


def said_once(findings: Mapping[str, Sequence[Finding]]) -> list[Finding]:
    """The findings of each secret, the worst first, as those of all.

    What differs only in its figures is said with those of the first, and names the others.
    """
    by_code: dict[tuple[object, ...], dict[str, Finding]] = {}
    for secret, of_secret in findings.items():
        for finding in of_secret:
            words = [fact for fact in finding.facts.values() if not isinstance(fact, int | float)]
            by_code.setdefault((type(finding), finding.code, repr(words)), {})[secret] = finding
    said = []
    for of_secrets in by_code.values():
        first = next(iter(of_secrets.values()))
        if len(of_secrets) < len(findings) or any(f != first for f in of_secrets.values()):
            first = replace(first, secrets=tuple(of_secrets))
        said.append(first)
    return said
