"""The one total that a SELECT asks for. Anything else is a ValueError that says what it does."""

from __future__ import annotations

import re
from typing import NamedTuple

from sqlglot import exp

#: What a system's own function is called, if it adds noise or rounds.
_BLURS = re.compile(r"(?i)nois|laplac|gauss|obfusc|perturb|jitter|fuzz|round|suppress|anon|^dp_")
_KINDS: dict[type, str] = {
    exp.Count: "count",
    exp.CountIf: "count",
    exp.ApproxDistinct: "distinct",
    exp.Sum: "sum",
    exp.Avg: "sum",
}


class Total(NamedTuple):
    #: As a `Statement` has them.
    how: str
    column: str | None
    #: The condition inside it, and whether rows that fail that are NULL, and not 0.
    case: exp.Expr | None
    narrows: bool
    average: bool


def total_of(select: exp.Expr) -> Total:
    totals = [total for item in select.expressions for total in item.find_all(exp.AggFunc)]
    if len(totals) != 1:
        raise ValueError(f"asks for {len(totals)} totals")
    node: exp.Expr = totals[0]
    while (outer := node.parent) is not select:
        assert outer is not None
        if not _leaves_it(outer, node, isinstance(totals[0], exp.Avg)):
            raise ValueError(f"works out something else from its total: {outer.sql()[:60]}")
        node = outer
    return _counted(totals[0])


def _leaves_it(outer: exp.Expr, total: exp.Expr, average: bool) -> bool:
    """Whether it at most adds noise to the total, or rounds it, as an interface's steps do."""
    others = [operand for operand in outer.iter_expressions() if operand is not total]
    match outer:
        case exp.Alias() | exp.Paren() | exp.Filter():
            return True
        case exp.Cast():
            return not outer.to.is_type("boolean", "bit")
        case exp.Coalesce() | exp.Greatest() | exp.Nullif():
            return all(operand.sql() in ("0", "0.0") for operand in others)
        case exp.Round() | exp.Floor() | exp.Ceil() | exp.Abs():
            return total is outer.this
        case exp.Add() | exp.Sub() if not average:  # Its noise would grow with the group.
            added = isinstance(outer, exp.Add) or total is outer.this
            return added and others[0].find(exp.Func, exp.Column, exp.Placeholder) is not None
        case exp.Anonymous() if not average:
            return bool(_BLURS.search(outer.name))
    return False


def _counted(total: exp.Expr) -> Total:
    how, inner, average = _KINDS.get(type(total)), _bare(total.this), isinstance(total, exp.Avg)
    refusal = ValueError(f"asks for {total.sql()[:60]}")
    if isinstance(inner, exp.Distinct) and how == "count" and len(inner.expressions) == 1:
        how, inner = "distinct", _bare(inner.expressions[0])
    if how is None or isinstance(inner, exp.Distinct):
        raise refusal
    if isinstance(total, exp.CountIf):
        return Total(how, None, inner, False, False)
    case, narrows = None, False
    if isinstance(inner, exp.Case) and len(inner.args["ifs"]) == 1 and not inner.this:
        branch, otherwise = inner.args["ifs"][0], inner.args.get("default")
    else:
        branch, otherwise = inner, isinstance(inner, exp.If) and inner.args.get("false")
    if isinstance(branch, exp.If):
        narrows = not otherwise or isinstance(otherwise, exp.Null)
        if not (narrows or (how == "sum" and _is(otherwise, 0))):
            raise ValueError("counts the rows of both sides of a condition")
        inner, case = _bare(branch.args["true"]), branch.this

    if isinstance(inner, exp.Column) and not inner.is_star:
        return Total(how, inner.name, case, narrows, average)
    if how == "count" and (inner is None or inner.is_star or isinstance(inner, exp.Literal)):
        return Total(how, None, case, narrows, average)
    if how == "sum" and _is(inner, 1):
        return Total("count", None, case, narrows, average)
    if inner is None or case is not None:
        raise refusal
    if how == "sum" and isinstance(inner, exp.Predicate | exp.Connector | exp.Not):
        return Total("count", None, inner, False, average)
    if how == "count":  # Such as COUNT(ill = 1 OR NULL).
        return Total(how, None, exp.Paren(this=inner).is_(exp.Null()).not_(), False, average)
    raise refusal


def _is(node: object, number: int) -> bool:
    return isinstance(node, exp.Literal) and node.is_number and float(node.name) == number


def _bare(node: exp.Expr | None) -> exp.Expr | None:
    """Without brackets, casts, and the 1.0 * that keeps an average from being rounded."""
    while True:
        if isinstance(node, exp.Cast | exp.Paren):
            node = node.this
        elif isinstance(node, exp.Mul) and (_is(node.left, 1) or _is(node.right, 1)):
            node = node.right if _is(node.left, 1) else node.left
        else:
            return node
