"""The words that all kinds of result share: what was tested, and what was assumed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bitleak.auditing.results import Subject
from bitleak.auditing.scoring.protection import EVERYONE, FEW_HOLDERS, RARE, UNUSUAL
from bitleak.interfaces.description import Interface
from bitleak.interfaces.parsing import PRESETS
from bitleak.interfaces.steps import (
    AddNoise,
    Hide,
    Midpoint,
    Perturb,
    RandomRound,
    Round,
    RoundDown,
    RoundUp,
    Step,
    Zero,
)
from bitleak.output.findings.tables import reading_in_words
from bitleak.output.text import listing
from bitleak.planning.remaking import bypass
from bitleak.settings.attack import LimitSettings
from bitleak.settings.option import part_of
from bitleak.settings.output import DoubtSettings
from bitleak.settings.table import TableSettings
from bitleak.tables.table import Table

Rows = list[tuple[str, ...]]

_ANSWERS = {
    "bit": "is told only whether the noisy answer is above a threshold that it picks",
    "value": "is shown the noisy number",
    "fixed": "is told only whether the noisy answer is above {fixed:g}",
}


class Section(NamedTuple):
    """A further table, with a text before it and lines to copy after it."""

    title: str
    text: str
    rows: Rows
    code: Sequence[str] = ()


class Summary(NamedTuple):
    title: str
    finding: str
    #: The first row is the header.
    rows: Rows
    remarks: list[str]
    #: What to do next.
    advice: Sequence[str] = ()
    sections: Sequence[Section] = ()


@dataclass(frozen=True)
class About:
    """What a report says of a run besides its result."""

    command: str
    secret: str = ""
    assumptions: tuple[str, ...] = ()
    reading: str = ""
    tested: str = ""
    #: A query with letters in place of values, so that it selects nobody.
    example: str = ""
    subject: Subject | None = None
    #: Tables that only the report shows.
    sections: tuple[Section, ...] = ()
    #: The codes that --dismiss gave.
    dismissed: Sequence[str] = ()

    @classmethod
    def of(
        cls,
        command: str,
        table: Table,
        *interfaces: Interface,
        settings: object,
        real: bool = False,
    ) -> About:
        """`settings` are the command's."""
        given, protect = part_of(settings, TableSettings), part_of(settings, LimitSettings).protect
        population = given.population is not None
        first, names = interfaces[0], [f"“{column.name}”" for column in table.cells.columns]
        subject = Subject(
            secret=table.secret_name,
            having=None if table.scale.tolerance or table.values else int(table.secret.sum()),
            membership=population,
            protect=protect,
            targeted=table.targeted is not None,
            bypass=bypass(first),
            values=len(table.values),
            interfaces=interfaces,
        )
        whole = "population" if population else "table"
        assumptions = (
            f"It knows who is in the {whole} and everyone's {listing(names)}, and can filter on "
            "those.",
            table.where and f"It looks only at the records where {table.where}.",
            _secret_in_words(table, given),
            f"It {_ANSWERS[first.answers].format(fixed=first.fixed)}.",
            "The replies are a real interface's." if real else "The interface is simulated.",
            *map(rules_in_words, interfaces),
            "It knows the law of the noise and the defences, but not the noise that was drawn.",
        )
        goal = "who is in the table" if population else f"each person's “{table.secret_name}”"
        rules = rules_in_words(first)
        if len(interfaces) > 1:
            rules = f"These were tried: {'; '.join(interface.spec for interface in interfaces)}."
        tested = (
            f"Whether an outsider who knows the {listing(names)} of {len(table.secret):,} people "
            f"can work out {goal}, by asking {'a real' if real else 'a simulated'} interface for "
            f"{'totals' if table.scale.tolerance else 'counts'}. {rules}"
        )
        return cls(
            command,
            table.secret_name,
            tuple(filter(None, assumptions)),
            reading_in_words(table.reading),
            tested,
            _example(subject, names, first),
            subject,
            dismissed=part_of(settings, DoubtSettings).dismissed,
        )


def _secret_in_words(table: Table, given: TableSettings) -> str:
    """Bounds that came from the data are two people's secrets, and set the usual tolerance."""
    (low, high), tolerance = table.scale.bounds, table.scale.tolerance
    if table.values:
        return (
            f"It never sees the secret. It knows its {len(table.values)} values, but not how "
            "common each is, and each query counts one of them."
        )
    if not tolerance:
        return "It never sees the secret, which it knows to be yes or no."
    stated = given.bounds is not None
    span = f"{low:g} and {high:g}" if stated else "the least and the greatest in the table"
    near = "5% of that range"
    if stated or given.tolerance is not None:
        near = f"{tolerance:g}"
    return (
        f"It never sees the secret, which it knows to be between {span}. A guess within {near} "
        "counts as right."
    )


def _example(subject: Subject, names: list[str], interface: Interface) -> str:
    conditions = {"ranges": "is from A to B", "equals": "is not A", "equals-only": "is A"}
    several = conditions.get(interface.filters, "is A or B")
    who = " and ".join([f"whose {names[0]} {several}", *(f"whose {n} is C" for n in names[1:2])])
    bar = "K" if interface.answers == "bit" else f"{interface.fixed:g}"
    number = interface.answers == "value"
    secret = f"a given value of “{subject.secret}”" if subject.values else f"“{subject.secret}”"
    if subject.having is None and not subject.values:
        total = f"the total “{subject.secret}” of the people {who}"
        return f"What is {total}?" if number else f"Is {total} above {bar}?"
    if number:
        has = "are in the table" if subject.membership else f"have {secret}"
        return f"Of the people {who}, how many {has}?"
    if subject.membership:
        return f"Of the people {who}, are more than {bar} in the table?"
    return f"Of the people {who}, do more than {bar} have {secret}?"


def steps_in_words(interface: Interface) -> str:
    return ", then ".join(map(_step_in_words, interface.steps)) or "answers exactly"


def rules_in_words(interface: Interface) -> str:
    steps = steps_in_words(interface)
    defences = {
        "the same selection always gets the same noise": interface.keyed == "selected",
        "the same people, once counted, always get the same noise": interface.keyed == "counted",
        f"there is no answer about {interface.refuses} records or fewer": interface.refuses,
        "answers stop after a set number of yeses": interface.sparse,
    }
    rules = "; ".join([steps, *(text for text, used in defences.items() if used)])
    preset = f" ({interface.spec})" if interface.spec in PRESETS else ""
    error = interface.typical_error
    off = f" A typical answer is off the true one by about {number(error)}." if error else ""
    return f"The interface{preset} {rules}.{off}"


def _step_in_words(step: Step) -> str:
    match step:
        case AddNoise(law):
            return f"adds random noise ({law})"
        case Round(period):
            return f"rounds to multiples of {period}"
        case Midpoint(period):
            return f"shows the middle of each band of {period}"
        case RoundUp(period):
            return f"rounds up to multiples of {period}"
        case RoundDown(period):
            return f"rounds down to multiples of {period}"
        case RandomRound(period):
            return f"rounds at random to multiples of {period}"
        case Hide(top, bottom):
            return f"withholds numbers {f'from {bottom:g} ' if bottom >= 0 else 'up '}to {top:g}"
        case Zero(top):
            return f"shows numbers up to {top:g} as 0"
        case Perturb():
            return "adds noise from a perturbation table"
    return f"applies {step}"


def number(value: float | None) -> str:
    """Three significant digits, and no exponent for large values."""
    return "n/a" if value is None else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def patterns_in_words(columns: Sequence[str]) -> str:
    where = f" in {listing(f'“{name}”' for name in columns)}" if columns else ""
    return f"general patterns{where}"


def protected_in_words(subject: Subject, records: int, among: str) -> str:
    """The records that a limit is a share of. `among` is as in `Protected`."""
    if among == EVERYONE:
        return f"the {records:,} {'targets' if subject.targeted else 'records'}"
    if among == UNUSUAL and not subject.values:
        which = f"whose “{subject.secret}” is unlike most people's"
    elif among == RARE and subject.values:
        which = f"whose “{subject.secret}” is one that under {FEW_HOLDERS} people have"
    elif subject.values:
        which = f"whose “{subject.secret}” is “{among}”"
    elif subject.membership:
        which = "who are in the table" if among == "yes" else "who are not in the table"
    else:
        which = "who have it" if among == "yes" else "who do not have it"
    return f"the {records:,} {'targets' if subject.targeted else 'people'} {which}"


def ruling_out(subject: Subject) -> list[str]:
    """What the figures leave out, for a secret with many values."""
    if subject.values <= 2:
        return []
    return [
        f"Only learning someone's “{subject.secret}” counts here. Ruling out one value takes far "
        "fewer queries: if that would do harm, also test that value as a secret of its own "
        "(--secret COLUMN=VALUE)."
    ]
