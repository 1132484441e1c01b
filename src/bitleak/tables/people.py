"""A row is not always a person: there may be several rows for each, or one row for many."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from bitleak import limits
from bitleak.core.arrays import Bools, Floats, Ints
from bitleak.errors import InputError
from bitleak.findings import Doubt, Finding
from bitleak.reading.column import Column, ranks
from bitleak.reading.missing import is_mark
from bitleak.reading.raw import RawColumn, folded
from bitleak.reading.values import as_number, tidy
from bitleak.reading.words import may_mean_all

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
_GROUP = re.compile(
    r".*(?:house|fam|school|class|cluster|strat|team|group|pair|twin|couple|weight|wgt).*"
    r"|hh.*|hid|psu.*|.*wt"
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
#: The share of people whom later rows may single out before the first rows are too little.
_MORE = 0.05


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", folded(name))


def names_people(name: str) -> bool:
    return bool(_PERSON.fullmatch(_bare(name)))


def may_name_people(name: str) -> bool:
    return bool(_PERHAPS_PERSON.fullmatch(_bare(name)))


def names_a_group(name: str) -> bool:
    """Or a survey's weight, which those of one stratum share."""
    return bool(_GROUP.fullmatch(_bare(name)))


def names_a_count(name: str) -> bool:
    return bool(_COUNT.fullmatch(_bare(name)))


def may_name_a_count(name: str) -> bool:
    return names_a_count(name) or bool(_PERHAPS_COUNT.fullmatch(_bare(name)))


def names_a_denominator(name: str) -> bool:
    return bool(_DENOMINATOR.fullmatch(_bare(name)))


def is_clerical(name: str) -> bool:
    """Whether a column's name says that it may tell whose row it is, or how many people's."""
    tests = names_people, may_name_people, may_name_a_count, names_a_denominator
    return any(test(name) for test in tests)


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
    owner: Ints, precedence: Floats, known: Sequence[RawColumn], notes: list[Finding]
) -> tuple[Ints, Ints]:
    """Each person's first row, and their row with the highest `precedence`."""
    owner = ranks(owner)
    first = np.unique(owner, return_index=True)[1]
    order = np.lexsort((-precedence, owner))
    highest = order[np.searchsorted(owner[order], np.arange(len(first)))]
    differing = {
        column.name: varied
        for column in known
        if (varied := len(np.unique(owner[column.codes != column.codes[first][owner]])))
    }
    notes += [Finding("known-differs", {"column": c, "people": n}) for c, n in differing.items()]
    if differing and (more := _singled_out_by_later_rows(owner, first, known)) > _MORE * len(first):
        notes.append(Doubt("later-rows-single-out", {"people": more}, "--known"))
    in_order = np.argsort(first)
    return first[in_order], highest[in_order]


def _singled_out_by_later_rows(owner: Ints, first: Ints, known: Sequence[RawColumn]) -> int:
    """How many share their first row's known values with someone, but have a row like nobody's."""
    cell = np.zeros(len(owner), np.int64)
    for column in known:
        cell = ranks(cell * len(column.values) + column.codes)
    who, where = np.divmod(np.unique(owner * len(cell) + cell), len(cell))
    alone = np.unique(who[np.bincount(where)[where] == 1])
    return int(np.sum(np.bincount(cell[first])[cell[first][alone]] > 1))


def with_several_values(owner: Ints, secret: Floats) -> int:
    """The number of people whose rows differ in the secret."""
    one = np.empty(owner.max() + 1)
    one[owner] = secret
    return len(np.unique(owner[secret != one[owner]]))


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


def looks_merged(column: Column) -> bool:
    """Whether a text stands only at the head of each run of rows, as merged cells export it."""
    if column.kind != "text" or column.levels[-1] is not None or len(column.levels) < 3:
        return False
    filled = column.codes < len(column.levels) - 1
    heads = column.codes[filled]
    return bool(filled[0] and filled.mean() < 0.34 and (heads[1:] != heads[:-1]).all())
