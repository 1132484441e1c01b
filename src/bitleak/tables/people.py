"""A row is not always a person: there may be several rows for each, or one row for many."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from bitleak import limits
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.errors import InputError
from bitleak.findings import Finding
from bitleak.reading.column import Column, ranks
from bitleak.reading.missing import is_mark
from bitleak.reading.raw import RawColumn, folded
from bitleak.reading.values import as_number, tidy
from bitleak.reading.words import is_withheld, may_mean_all

_WHO = (
    "patient|pat|pt|person|subject|subj|usubj|respondent|resp|participant|individual|client|customer"
    "|member|user|employee|student|child|visitor|resident|donor|applicant|pupil|worker|bene|beneficiary"
)
_PERSON = re.compile(
    rf"(?:{_WHO})(?:id|no|nr|nbr|num|number|key|code|ref)?|.*(?:patient|person|subject)id"
    "|(?:record|case|study|response|anon|pseudo|unique|p|e|u|uu)?id|pidp|idcode|pseudonym|mrn|seqn"
    "|ssn|(?:nhs|chi|study)(?:no|number)|email"
)
_PERHAPS_PERSON = re.compile(
    rf".*(?:id|key|name|no|nr|number|ref|token|hash|{_WHO})|p?id.*|who|code"
)
_COUNT = re.compile(
    r"counts?|freq|frequency|n|f(?:weight|w|wt)|cnt|headcount|tally"
    r"|(?:n|no|num|number)(?:of)?(?:people|patients|respondents|records|rows)"
    r"|(?:patient|respondent)(?:sn?|count)"
    r"|count1|countstar|countof.*id|rowcount|effectif"
)
_PERHAPS_COUNT = re.compile(
    r"(?:n|num|number|total)(?:of)?(?:people|persons|patients|cases|respondents|rows|records|obs)?"
    r"|people|persons|patients|cases|respondents|population|pop|weight|wt|anzahl|size|.*count"
    r"|(?:obs)?value|observations?|countof.*|.*freq|wgt|qty|quantity|howmany|nb|nombre|deaths"
    r"|individuals|participants"
    r"|f?0"  # What pandas and BigQuery call a total that was given no name.
)
_DENOMINATOR = re.compile(
    r".*denom.*|den|outof|listsize|eligible|tested|atrisk|trials|n|pop|.*population"
    r"|total(?:people|persons|patients)?|people|persons|patients"
)


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", folded(name))


def worth_a_glance(names: Sequence[str]) -> list[int]:
    """The columns whose names say that they may tell whose row it is, or how many people's."""
    found = (
        [position for position, name in enumerate(names) if pattern.fullmatch(_bare(name))][:2]
        for pattern in (_PERSON, _PERHAPS_PERSON, _COUNT, _PERHAPS_COUNT, _DENOMINATOR)
    )
    return sorted({position for some in found for position in some})


def blank(raw: RawColumn) -> Bools:
    """For each row, whether it has no value."""
    empty = [(v := tidy(value)) is None or is_mark(v) for value in raw.values]
    return np.array(empty, bool)[raw.codes]


def owners(raw: RawColumn) -> Ints:
    """For each row, a number for its person. A row that names nobody is a person of its own."""
    code_of: dict[object, int] = {}
    codes = np.array([code_of.setdefault(tidy(value), len(code_of)) for value in raw.values])
    return ranks(np.where(blank(raw), len(code_of) + np.arange(len(raw.codes)), codes[raw.codes]))


def filled_in(raw: RawColumn, owner: Ints) -> RawColumn:
    """With each gap filled from the person's first row that has a value."""
    empty = blank(raw)
    people, first = np.unique(owner[~empty], return_index=True)
    code = np.full(owner.max() + 1, -1)
    code[people] = raw.codes[~empty][first]
    return raw._replace(codes=np.where(empty & (code[owner] >= 0), code[owner], raw.codes))


def one_row_each(
    owner: Ints,
    secret: Floats,
    known: Sequence[RawColumn],
    notes: list[Finding],
    categories: bool = False,
) -> tuple[Ints, Ints]:
    """Each person's first row, and the row with their highest secret."""
    owner = ranks(owner)
    first = np.unique(owner, return_index=True)[1]
    order = np.lexsort((-secret, owner))
    highest = order[np.searchsorted(owner[order], np.arange(len(first)))]
    if varied := len(np.unique(owner[secret != secret[highest][owner]])):
        notes.append(Finding("secret-differs", {"people": varied, "categories": categories}))
    for column in known:
        if varied := len(np.unique(owner[column.codes != column.codes[first][owner]])):
            notes.append(Finding("known-differs", {"column": column.name, "people": varied}))
    in_order = np.argsort(first)
    return first[in_order], highest[in_order]


def whole_numbers(raw: RawColumn) -> Floats:
    """For each of its values. NaN for what is not a count."""
    numbers = (as_number(tidy(value)) for value in raw.values)
    return np.array([n if isinstance(n, int) and n >= 0 else np.nan for n in numbers], float)


def frequencies(raw: RawColumn, rows: Ints) -> Ints:
    """How many people each of these rows stands for."""
    counts = whole_numbers(raw)[raw.codes[rows]]
    if len(bad := np.flatnonzero(np.isnan(counts))):
        raise InputError(
            f"--frequency needs a whole number of people in every row, and {raw.name!r} has none "
            f"in row {rows[bad[0]] + 1}. A survey weight is not a frequency."
        )
    if not 0 < counts.sum() <= limits.PEOPLE:
        raise InputError(
            f"--frequency {raw.name} adds up to {counts.sum():,.0f} people, and must be between 1 "
            f"and {limits.PEOPLE:,}. Audit a subgroup with --where."
        )
    return counts.astype(np.int64)


def margin(column: RawColumn, frequency: RawColumn) -> Bools:
    """The rows of a table of counts that count everyone again, under a value such as "Total"."""
    counts = np.nan_to_num(whole_numbers(frequency))[frequency.codes]
    people = np.bincount(column.codes, counts, len(column.values))
    for code, value in enumerate(column.values):
        label = folded(str(value))
        # ALL is also a leukaemia, so such a word must hold as many people as the other values.
        again = 2 * people[code] == people.sum() or (
            "total" in label and people[code] < people.sum()
        )
        if again and may_mean_all(label):
            return np.asarray(column.codes == code)
    return np.zeros(len(counts), bool)


def names_a_denominator(raw: RawColumn) -> bool:
    return bool(_DENOMINATOR.fullmatch(_bare(raw.name)))


def several_rows_each(raw: RawColumn, rows: Ints, cell: Ints) -> Finding | None:
    """A warning, if this column shows that people have several of these rows."""
    sure = names_people(raw)
    if not sure and not _PERHAPS_PERSON.fullmatch(_bare(raw.name)):
        return None
    if np.bincount(raw.codes).max() == 1:
        return None
    named = ~blank(raw)
    everyone, codes, cell = raw.codes[named], raw.codes[rows][named[rows]], cell[named[rows]]
    people = len(np.unique(everyone))
    # A few values in many rows are categories: a survey's PID is a party.
    if not 2 < people < len(everyone) or people**2 < min(100, len(everyone)):
        return None
    if not sure:
        # A household's number also repeats, but its members differ. A town's has too many rows.
        alike = len(np.unique(codes * (cell.max(initial=0) + 1) + cell)) == len(np.unique(codes))
        if not (alike and people >= 10 and 1.5 <= len(everyone) / people <= 20):
            return None
    return Finding("several-rows-each", {"column": raw.name})


def a_row_for_many(raw: RawColumn, cell: Ints, secret: Floats, has_ids: bool) -> Finding | None:
    """A warning, if this column looks like the number of people that each row stands for.

    Beside a column of ids, a count is more often of something that each person has.
    """
    sure = _COUNT.fullmatch(_bare(raw.name))
    if not sure and not _PERHAPS_COUNT.fullmatch(_bare(raw.name)):
        return None
    withheld = np.array([is_withheld(value) for value in raw.values])
    counts = whole_numbers(raw)[raw.codes][~(blank(raw) | withheld[raw.codes])]
    if not counts.max(initial=0) > 1:
        return None
    if has_ids or not sure:
        # In a table of counts, cells have a row for each value of the secret, and only one.
        pairs = len(np.unique(cell + 1j * secret))
        once_each = pairs == len(cell) and pairs >= 1.5 * (cell.max() + 1)
        if len(np.unique(secret)) > 2 or not (once_each or _fully_crossed(cell, secret, pairs)):
            return None
    return Finding("a-row-for-many", {"column": raw.name})


def _fully_crossed(cell: Ints, secret: Floats, pairs: int) -> bool:
    """Whether all cells have as many rows of each secret, as when a table has further columns."""
    rows = np.unique(cell + 1j * secret, return_counts=True)[1]
    return bool(pairs == 2 * (cell.max() + 1) > 2 and rows.min() == rows.max())


def names_people(raw: RawColumn) -> bool:
    return bool(_PERSON.fullmatch(_bare(raw.name)))


def looks_merged(column: Column) -> bool:
    """Whether a text stands only at the head of each run of rows, as merged cells export it."""
    if column.kind != "text" or column.levels[-1] is not None or len(column.levels) < 3:
        return False
    filled = column.codes < len(column.levels) - 1
    heads = column.codes[filled]
    return bool(filled[0] and filled.mean() < 0.34 and (heads[1:] != heads[:-1]).all())
