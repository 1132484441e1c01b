"""How an option is declared, and what follows from that.

An option is a field of a settings class, annotated with a `Flag`. Its flag, its keyword, its help,
its words in a quoted command and its place in a checkpoint all come from there.
"""

import inspect
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import MISSING, dataclass, fields
from decimal import Decimal
from functools import wraps
from textwrap import fill
from typing import Any, Literal, NamedTuple, ParamSpec, TypeVar, get_args

P = ParamSpec("P")
S = TypeVar("S")
R = TypeVar("R")

#: How a value is written on the command line. A "list" is A,B. "repeated" gives the flag once for
#: each item, and so do "secrets" and "widths". An "argument" has no flag, and "arguments" are
#: several of those. A "keyword" is for Python only.
Syntax = Literal[
    "text", "count", "number", "share", "pair", "switch", "list", "repeated", "secrets", "widths",
    "argument", "arguments", "keyword",
]  # fmt: skip


@dataclass(frozen=True)
class Flag:
    #: The heading under which --help lists it.
    topic: str
    metavar: str
    help: str
    syntax: Syntax = "text"
    #: Where the flag is not the keyword with dashes.
    spelled: str = ""
    #: Whether it bears on the result, so that a report quotes it and a checkpoint keeps it.
    quoted: bool = True
    #: Whether a stored run resumes only with the same value.
    binding: bool = False


class Option(NamedTuple):
    keyword: str
    declared: Flag
    #: `dataclasses.MISSING` where it must be given.
    default: object

    @property
    def flag(self) -> str:
        return self.declared.spelled or "--" + self.keyword.replace("_", "-")

    @property
    def required(self) -> bool:
        return self.default is MISSING

    def texts(self, value: Any) -> list[str]:
        """The value as it is written after the flag: one text for each time that it is given."""
        if isinstance(value, Mapping):
            return [f"{name}={item}" for name, item in value.items()]
        if not isinstance(value, list | tuple):
            return [self._text(value)]
        texts = [self._text(item) for item in value]
        is_repeated = self.declared.syntax in ("repeated", "secrets", "arguments")
        return texts if is_repeated else [",".join(texts)]

    def _text(self, value: Any) -> str:
        if isinstance(value, float):
            return f"{Decimal(str(value)):f}"
        if isinstance(value, list | tuple):
            return ",".join(map(self._text, value))
        if isinstance(value, os.PathLike):
            return str(os.fspath(value))
        if self.keyword in ("table", "log", "population") and not isinstance(value, str):
            return self.keyword.upper()  # A data frame must not be quoted.
        return str(value)


def options_of(settings: Any) -> list[Option]:
    """Those of a settings class or object, with the arguments first."""
    found = [Option(f.name, get_args(f.type)[1], f.default) for f in fields(settings)]
    return sorted(found, key=lambda option: not option.declared.syntax.startswith("argument"))


def given(settings: object) -> Iterator[tuple[Option, Any]]:
    """The options that bear on the result and are not at their defaults, with their values."""
    for option in options_of(settings):
        value = getattr(settings, option.keyword)
        if not option.declared.quoted or value is None:
            continue
        # A data frame cannot be compared with a default, and needs not be.
        if option.required or option.default is None or value != option.default:
            yield option, value


def part_of(settings: object, kind: type[S], **changes: object) -> S:
    """Settings of another `kind`, with the values of the options that both have."""
    names = (field.name for field in fields(kind))  # type: ignore[arg-type]
    shared = {name: getattr(settings, name) for name in names if hasattr(settings, name)}
    return kind(**shared | changes)


def command(settings: Callable[P, S]) -> Callable[[Callable[[S], R]], Callable[P, R]]:
    """Turn a function of one settings object into one that takes each option as a keyword."""

    def decorate(run: Callable[[S], R]) -> Callable[P, R]:
        @wraps(run)
        def call(*arguments: P.args, **keywords: P.kwargs) -> R:
            return run(settings(*arguments, **keywords))

        declared = inspect.signature(settings).parameters.values()
        call.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
            [p.replace(annotation=get_args(p.annotation)[0]) for p in declared],
            return_annotation=inspect.signature(run).return_annotation,
        )
        lines = (f"{option.keyword}: {option.declared.help}" for option in options_of(settings))
        explained = (fill(line, 96, subsequent_indent="    ") for line in lines)
        call.__doc__ = "\n".join([inspect.cleandoc(run.__doc__ or ""), "", *explained])
        return call

    return decorate
