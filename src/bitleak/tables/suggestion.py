"""Which column is likely the secret, and which an outsider knows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bitleak.findings import Finding, Misreading
from bitleak.reading.raw import folded
from bitleak.tables import people
from bitleak.tables.codes import may_be_codes
from bitleak.tables.glance import Seen
from bitleak.tables.names import KNOWN_TOPICS
from bitleak.tables.repeats import several_rows_each
from bitleak.tables.survey import Profile, Survey
from bitleak.tables.tallies import a_row_for_many

#: The topics that may be a secret, the likeliest first. Sex, age and place never are.
_SECRET_TOPICS = "sensitive", "money", "outcome", "", "origin", "marriage"
_SECRET_KINDS = "yes/no", "category", "whole number", "number"
#: In these topics, a few whole numbers are more often codes than amounts.
_CODED_TOPICS = "sensitive", "origin", "marriage", "work"
#: A published table is seldom split by more columns than this.
_PUBLISHED = 3
#: A published table is seldom split by a column with more values than years of age.
_ROWS = 120


class Roles(NamedTuple):
    """Columns by their positions. Either list is empty where nothing fits."""

    secrets: list[int]
    known: list[int]


def suggest(
    survey: Survey,
    secrets: Sequence[int] | None = (),
    known: Sequence[int] = (),
    published: bool = False,
) -> Roles:
    """Fill in what was not given. `secrets` is None where the secret is no column.

    `published` is for a release, whose tables count people by the known columns.
    """
    names = [folded(name) for name in survey.source.names]
    taken = {*(secrets or ()), *known, *survey.reserved}
    free = [
        column
        for position, column in survey.columns.items()
        if position not in taken and column.distinct > 1 and names.count(names[position]) == 1
    ]
    # A column such as "count" or "ref" says something of the row, and nothing of the person.
    clerical = {
        c.position
        for c in free
        if not c.topic and c.kind != "yes/no" and people.is_clerical(c.name)
    }
    personal = [c for c in free if c.kind != "identifier" and c.position not in clerical]
    if secrets is not None and not secrets:
        fit = [c for c in personal if c.topic in _SECRET_TOPICS and can_be_secret(c, published)]
        secrets = [min(fit, key=_as_secret).position] if fit else []
    hidden = list(secrets or ())
    if not known:
        if published:
            personal = [c for c in personal if c.distinct <= _ROWS and c.kind != "date"]
        known = _known([c for c in personal if c.position not in hidden], published)
        known = known or [c.position for c in free if c.position not in hidden][:1]
    return Roles(hidden, list(known))


def can_be_secret(column: Profile, published: bool) -> bool:
    """As a whole. One value of any column can be."""
    return column.kind in _SECRET_KINDS and (
        not (published and column.numeric) or column.may_be_codes
    )


def seems_coded(column: Profile, published: bool) -> bool:
    """Whether a secret needs --categories. A release cannot take its numbers for anything else."""
    stopped = any(isinstance(doubt, Misreading) for doubt in doubts_of_codes(column))
    return column.may_be_codes and (published or stopped or column.topic in _CODED_TOPICS)


def doubts_of_codes(column: Profile) -> list[Finding]:
    """What a run would say of this secret, if no flag said what its numbers are."""
    numbers = Seen(column.raw).numbers
    if numbers is None or not column.numeric or column.kind != "whole number":
        return []
    return may_be_codes(column.name, numbers[~np.isnan(numbers)], labelled=False)


def _as_secret(column: Profile) -> tuple[int, ...]:
    # Of equals the last is taken, as tables tend to put who someone is before what they said.
    kind = "category" if column.distinct == 2 and column.kind != "yes/no" else column.kind
    return _SECRET_TOPICS.index(column.topic), _SECRET_KINDS.index(kind), -column.position


def _known(columns: list[Profile], published: bool) -> list[int]:
    """All that an outsider could know: to leave one out would hide whom it singles out.

    Those are the dates, and the columns on a likely topic. If names say too little, the first
    others that may do stand in. A published table has only the finest column of a few topics.
    """
    topics = [[column for column in columns if column.topic == topic] for topic in KNOWN_TOPICS]
    if published:
        finest = [max(on_topic, key=lambda c: c.distinct) for on_topic in topics if on_topic]
        named = finest[:_PUBLISHED]
    else:
        named = [column for on_topic in topics for column in on_topic]
        named += (c for c in columns if c.kind == "date" and c.topic not in KNOWN_TOPICS)
    if len(named) < 2:
        # Outsiders seldom know a measurement to its decimals.
        others = [c for c in columns if not c.topic and c.kind not in ("number", "date")]
        named += sorted(others, key=lambda column: column.kind == "yes/no")[: 2 - len(named)]
    return [column.position for column in named]


def rows_that_are_not_people(survey: Survey, roles: Roles) -> list[Finding]:
    """Signs that the table needs --person or --frequency."""
    others = [
        c.raw
        for position, c in survey.columns.items()
        if position not in (*roles.secrets, *roles.known)
    ]
    known = [survey.columns[position].raw for position in roles.known]
    if not known:
        return []
    secret = survey.columns[roles.secrets[0]].raw
    return several_rows_each(known, others) or a_row_for_many(known, others, secret)
