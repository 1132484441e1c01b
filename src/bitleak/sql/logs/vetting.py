"""Which of a log's predicates may go to the user's database: analysts wrote them, not the user."""

from __future__ import annotations

import re
from collections.abc import Collection

import sqlglot
from sqlglot import exp

from bitleak.reading.formats.dialects import quoted_name
from bitleak.sql.predicates.checking import room_to_nest
from bitleak.sql.predicates.plain import key_of

#: What reaches past one row's values.
_OUTSIDE = (
    exp.Query, exp.Table, exp.Exists, exp.AggFunc, exp.Window, exp.Star, exp.Dot, exp.Operator,
    exp.Parameter, exp.SessionParameter, exp.Placeholder, exp.PropertyEQ, exp.Command,
    exp.NextValueFor, exp.Rand, exp.Values,
)  # fmt: skip
#: Functions of their arguments alone that SQLGlot does not know. Any other may do anything.
_PURE = re.compile(
    r"(?i)age|date|datetime|time|julianday|unixepoch|strftime|printf|typeof|likely|unlikely|like"
    r"|glob|field|find_in_set|strcmp|crc32|conv|bin|ord|mid|octet_length|weekday|yearweek|makedate"
    r"|now|isnull|hash|hashtext|div|gcd|lcm|even|regexp_match(?:es)?"
)


@room_to_nest()
def vetted(text: str, dialect: str, names: Collection[str]) -> tuple[str, set[str]] | None:
    """The text with age for people.age, and which of `names` it has. None if it may not go.

    It must be one expression as the database itself would split it, with no comment.
    """
    text = f"({text})"
    try:
        tokens = sqlglot.tokenize(text, dialect)
        (tree,) = sqlglot.Dialect.get_or_raise(dialect).parser().parse(tokens, text)
    except Exception:  # SQLGlot has many ways to fail on what is not SQL.
        return None
    if not isinstance(tree, exp.Paren) or any(token.comments for token in tokens):
        return None
    named, cuts = set(), []
    for node in tree.walk():
        if isinstance(node, _OUTSIDE) or (isinstance(node, exp.In) and not node.expressions):
            return None
        if isinstance(node, exp.Anonymous) and not _PURE.fullmatch(node.name):
            return None
        if not isinstance(node, exp.Column):
            continue
        if (key := key_of(quoted_name(node.name))) in names:
            named.add(key)
            if node.table:
                cuts.append((node.parts[0].meta["start"], node.this.meta["start"]))
        elif not (dialect == "sqlite" and _is_value(node)):
            return None
    for start, end in sorted(cuts, reverse=True):
        text = text[:start] + text[end:]
    return text, named


def _is_value(node: exp.Column) -> bool:
    """SQLite takes the "Oslo" of town = "Oslo" for text, as it does any name that it lacks."""
    compared = isinstance(node.parent, exp.Predicate) and node.arg_key != "this"
    return compared and bool(node.this.args.get("quoted")) and not node.table
