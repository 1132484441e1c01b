"""Making sure that a user's text is one SQL predicate about one record, and of bounded size."""

from __future__ import annotations

import logging
import re
import sys
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, NamedTuple

from bitleak import limits
from bitleak.errors import InputError
from bitleak.reading.formats.dialects import quoted_name
from bitleak.reading.raw import folded
from bitleak.sql.predicates.plain import Term, terms_of

if TYPE_CHECKING:  # SQLGlot loads only for a predicate that is not plain.
    from sqlglot.tokenizer_core import Token

#: Functions whose result does not follow from one record's values.
_NOT_OF_ONE_RECORD = re.compile(
    r"(?i)random|rand|\w*uuid\w*|(?:pg_)?sleep\w*|nextval|setseed|unnest|unlist|columns"
    r"|current_setting|getenv"
)
_QUOTED = re.compile(r"""'[^']*+'|"[^"]*+"|`[^`]*+`|--[^\n]*+|/\*(?s:.*?)(?:\*/|\Z)""")
_FRAMES_A_BRACKET = 50  # SQLGlot's parser takes about 25.
_DEPTH = {"L_PAREN": 1, "L_BRACKET": 1, "L_BRACE": 1, "R_PAREN": -1, "R_BRACKET": -1, "R_BRACE": -1}

logging.getLogger("sqlglot").addHandler(logging.NullHandler())  # Or it prints what it passes over.


class Predicate(NamedTuple):
    #: Where the user will find it, such as "Line 3 of queries.sql".
    place: str
    text: str
    #: Its terms, if it is plain.
    terms: Sequence[Term] = ()
    #: Its row, if it is from a log.
    row: int = 0


def unquoted(text: str) -> str:
    """With only the first mark of each value, quoted name and comment."""
    return _QUOTED.sub(lambda found: " " if found[0][0] in "-/" else found[0][0], text)


def has_backticks(text: str) -> bool:
    """Whether it quotes names as MySQL does."""
    return "`" in text and "`" in unquoted(text)


@contextmanager
def room_to_nest() -> Iterator[None]:
    """Python's usual stack ends long before the limit on brackets."""
    usual = sys.getrecursionlimit()
    sys.setrecursionlimit(usual + _FRAMES_A_BRACKET * limits.PREDICATE_NESTING)
    try:
        yield
    finally:
        sys.setrecursionlimit(usual)


def too_deep(place: str) -> InputError:
    return InputError(
        f"{place} nests brackets past the limit of {limits.PREDICATE_NESTING}. Flatten it."
    )


def tokens_of(text: str, dialect: str) -> list[Token] | None:
    """The tokens of the text in brackets, so one place on. None if a quote is left open."""
    import sqlglot

    # DuckDB evaluates it, so its reading is the one to check. Only MySQL quotes differently.
    mysql = dialect == "mysql" or has_backticks(text)
    try:
        return sqlglot.tokenize(f"({text}\n)", "mysql" if mysql else "duckdb")
    except (sqlglot.errors.SqlglotError, IndexError, ValueError):
        return None


def names_in(text: str) -> set[str]:
    """Every word and quoted name that could be a column."""
    if len(text) > limits.PREDICATE_CHARACTERS:
        return set()
    tokens = tokens_of(text, "") or tokens_of(text, "mysql") or []
    named = (t for t in tokens if t.token_type.name != "STRING" or text[t.start - 1] == '"')
    return {token.text for token in named if token.token_type.name != "NUMBER"}


def check_length(place: str, text: str) -> None:
    if len(text) > limits.PREDICATE_CHARACTERS:
        raise InputError(
            f"{place} is over the limit of {limits.PREDICATE_CHARACTERS:,} characters. "
            "Shorten it with ranges or IN lists."
        )


def checked(place: str, text: str, dialect: str = "", names: Collection[str] = ()) -> Predicate:
    """One expression about one record, without comments, a leading WHERE or a closing semicolon.

    For MySQL, which takes "age" for a string, any of the `names` that is so quoted gets backticks.
    """
    check_length(place, text)
    if not (dialect == "mysql" and '"' in text) and (plain := terms_of(_trimmed(text))):
        text = _trimmed(text)
    else:
        text = _trimmed(_respelled(text, dialect, names))
        plain = terms_of(text)
    terms, deepest = plain or ([], _check_tokens(place, text, tokens_of(text, dialect)))
    if deepest > limits.PREDICATE_NESTING:
        raise too_deep(place)
    return Predicate(place, text, terms)


def joined(place: str, parts: Sequence[Predicate]) -> Predicate:
    """The predicate that all of these hold."""
    text = " AND ".join(f"({part.text})" for part in parts) or "1 = 1"
    plain = all(part.terms for part in parts) and terms_of(text)
    return Predicate(place, text, plain[0] if plain else ())


def _trimmed(text: str) -> str:
    text = text.strip().rstrip("; \t\r\n")
    return text[len("where") :].lstrip() if re.match(r"(?i)where\s", text) else text


def _respelled(text: str, dialect: str, names: Collection[str]) -> str:
    if dialect != "mysql" and not re.search(r"--|/\*|[#{]", text):  # Tokens are slow to make.
        return text
    tokens, whole, known = tokens_of(text, dialect), f"({text}\n)", set(map(folded, names))
    if not tokens or tokens[-1].end != len(whole) - 1:
        return text
    parts = []
    for before, token in pairwise(tokens):
        gap = re.sub(r"(?s)--[^\r\n]*|/\*.*?(?:\*/|\Z)", " ", whole[before.end + 1 : token.start])
        spelling = whole[token.start : token.end + 1]
        if dialect == "mysql" and spelling.startswith('"') and folded(token.text) in known:
            spelling = quoted_name(token.text, dialect)
        parts += [" " if gap.strip() else gap, spelling]
    return "".join(parts[:-1])


def _check_tokens(place: str, text: str, tokens: list[Token] | None) -> int:
    """How deep the brackets go."""
    kinds = [token.token_type.name for token in tokens or []]
    depths = [0, *accumulate(_DEPTH.get(kind, 0) for kind in kinds[1:-1])]
    # With brackets and quotes closed, nothing can reach outside the brackets that it is put in.
    if not tokens or not text or depths[-1] or min(depths) or "SEMICOLON" in kinds or "\0" in text:
        problem = "has an unmatched bracket or quote, or a semicolon" if text else "is empty"
        raise InputError(f"{place} is not one SQL predicate: it {problem}.")
    for before, kind, after, token in zip(kinds, kinds[1:], kinds[2:], tokens[1:], strict=False):
        if (
            kind == "SELECT"
            or (before, kind) in (("L_PAREN", "FROM"), ("R_PAREN", "OVER"))
            or (after == "L_PAREN" and _NOT_OF_ONE_RECORD.fullmatch(token.text))
        ):
            raise InputError(
                f"{place} must be a condition on one record's columns, such as age > 40, "
                f"and cannot use {token.text.upper()}."
            )
    return max(depths)
