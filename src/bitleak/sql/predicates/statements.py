"""Whole statements, as systems log them: SELECT COUNT(*) FROM people WHERE ..."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import sqlglot
from sqlglot import exp

from bitleak import limits
from bitleak.errors import InputError
from bitleak.sql.predicates.checking import (
    check_length,
    has_backticks,
    room_to_nest,
    too_deep,
    unquoted,
)
from bitleak.sql.predicates.plain import terms_of
from bitleak.sql.predicates.totals import total_of

_OF_SQL_SERVER = re.compile(r"(?i)[\s(.]\[[^\W\d]|\b(?:count_big|top \d)")
#: The parts of a table in FROM that leave its rows as they are.
_OF_A_WHOLE_TABLE = {"this", "db", "catalog", "alias", "hints", "indexed", "only"}
_AFTER_A_FILTER = {"ORDER_BY", "LIMIT", "FETCH", "SEMICOLON"}


class Statement(NamedTuple):
    #: The conditions of its WHERE clauses, and that of a CASE inside its total.
    conditions: list[str]
    case: list[str]
    #: "count" of rows or of a column's values, "distinct" values, or a column's "sum".
    how: str
    column: str | None
    #: For an average: the conditions, besides WHERE, on the rows that it is taken over.
    over: list[str] | None
    table: str


def parse_statement(place: str, text: str, dialect: str, verbatim: bool = False) -> Statement:
    """Its conditions are for DuckDB, or else `verbatim`, for the database that it was put to."""
    check_length(place, text)
    text = text.strip().rstrip("; \t\r\n")
    head, *tail = re.split(r"(?i)\swhere\s", text)
    try:
        # A long filter is usually plain, and a log has few heads, so most need no parsing.
        if len(tail) == 1 and terms_of(tail[0]) and "--" not in head and "#" not in head:
            try:
                found = _parsed(head, dialect, verbatim)
                return found._replace(conditions=[*found.conditions, tail[0]])
            except ValueError:
                pass
        return _parsed.__wrapped__(text, dialect, verbatim)
    except ValueError as error:
        brackets = (1 if mark == "(" else -1 for mark in re.findall("[()]", unquoted(text)))
        if max(accumulate(brackets), default=0) > limits.PREDICATE_NESTING:
            raise too_deep(place) from None
        raise InputError(f"{place} is not one count or sum over one table: it {error}.") from None


@lru_cache(256)
@room_to_nest()
def _parsed(text: str, dialect: str, verbatim: bool) -> Statement:
    select = _tree(text, dialect)
    _check_clauses(select, "limit", "with_")
    for inner in select.find_all(exp.Select):
        if inner is not select:
            _check_only_filters(inner)
    for source in select.find_all(exp.From):
        _check_whole(source.this)
    tables, made = {t.name for t in select.find_all(exp.Table)}, {c.alias for c in select.ctes}
    if len(made) > 1 or made - tables:
        raise ValueError("has WITH")
    total = total_of(unqualified(select))
    written = dialect if verbatim or dialect == "mysql" else "duckdb"
    if verbatim:
        conditions = list(_filters(text, dialect))
    else:
        conditions = [where.this.sql(written) for where in select.find_all(exp.Where)]
    case = [total.case.sql(written)] if total.case else []
    over = None if not total.average else case if total.narrows else []
    return Statement(
        conditions, case, total.how, total.column, over, min(tables - made, default="")
    )


def unqualified(tree: exp.Expr) -> exp.Expr:
    """With age for people.age."""
    for column in tree.find_all(exp.Column):
        for qualifier in "table", "db", "catalog":
            column.set(qualifier, None)
    return tree


def _filters(text: str, dialect: str) -> Iterator[str]:
    """What follows each WHERE. Written anew from a tree, a cast may get another type."""
    tokens = sqlglot.tokenize(text, dialect)
    kinds = [token.token_type.name for token in tokens]
    for start in (position + 1 for position, kind in enumerate(kinds) if kind == "WHERE"):
        end, depth = start, 0
        while end < len(kinds) and (depth or kinds[end] not in {"R_PAREN", *_AFTER_A_FILTER}):
            depth += (kinds[end] == "L_PAREN") - (kinds[end] == "R_PAREN")
            end += 1
        yield text[tokens[start].start : tokens[end - 1].end + 1]


def _parts(node: exp.Expr) -> set[str]:
    return {name for name, part in node.args.items() if part}


def _check_clauses(select: exp.Select, *also: str) -> None:
    if extra := _parts(select) - {"expressions", "from_", "where", "order", "hint", *also}:
        raise ValueError(f"has {min(extra).upper().removesuffix('S').strip('_')}")


def _check_whole(source: exp.Expr) -> None:
    if "sample" in _parts(source):
        raise ValueError("has TABLESAMPLE, and so counts only some of the rows")
    plain = isinstance(source, exp.Table | exp.Subquery) and not source.alias_column_names
    plain = plain and isinstance(source.this, exp.Identifier | exp.Select)
    if not plain or _parts(source) - _OF_A_WHOLE_TABLE:
        raise ValueError("reads something else than a whole table")


def _check_only_filters(inner: exp.Select) -> None:
    """Query builders count from a subquery. If it only filters, its filter joins the others."""
    _check_clauses(inner)
    holder = inner.parent.parent if isinstance(inner.parent, exp.Subquery) else inner.parent
    plain = all(
        isinstance(item.unalias(), exp.Column | exp.Star | exp.Literal)
        and (not item.alias or item.alias.endswith(item.unalias().name) or item.this.is_number)
        and not any(map(_parts, item.find_all(exp.Star)))
        for item in inner.expressions
    )
    if not (plain and isinstance(holder, exp.From | exp.CTE)):
        raise ValueError("has a subquery")


def _tree(text: str, dialect: str) -> exp.Select:
    guesses = ["mysql"] if has_backticks(text) else []
    if _OF_SQL_SERVER.search(unquoted(text)):
        guesses.append("tsql")
    guesses.append("duckdb")
    if "`" in text:  # A backslash before a quote, as MySQL has it, can hide a backtick.
        guesses.append("mysql")
    for read in [dialect] if dialect else guesses:
        try:
            (tree,) = sqlglot.parse(text, read=read)
        except Exception:  # SQLGlot has many ways to fail on what is not SQL.
            continue
        if isinstance(tree, exp.Select):
            return tree
    raise ValueError("cannot be parsed as one SELECT")
