"""The words that all kinds of result share: what was tested, and what was assumed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from bitleak.auditing.results import Subject
from bitleak.auditing.scoring.protection import EVERYONE, FEW_HOLDERS, RARE, UNUSUAL
from bitleak.interfaces.description import Interface
from bitleak.output.findings.tables import reading_in_words
from bitleak.output.terms import Offered, answers_in_words, filters_in_words
from bitleak.output.text import listing
from bitleak.planning.remaking import bypass
from bitleak.reading.raw import folded
from bitleak.settings.attack import LimitSettings
from bitleak.settings.option import part_of
from bitleak.settings.output import DoubtSettings
from bitleak.settings.table import TableSettings
from bitleak.tables.reader import TableReader
from bitleak.tables.table import Table

Rows = list[tuple[str, ...]]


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
    #: Lines to copy.
    code: Sequence[str] = ()


@dataclass(frozen=True)
class About:
    """What a report says of a run besides its result."""

    command: str
    secret: str = ""
    assumptions: tuple[str, ...] = ()
    reading: str = ""
    #: What was tested, by its headings.
    tested: Mapping[str, str] = field(default_factory=dict)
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
        reader: TableReader,
        settings: object,
        real: bool = False,
        listed: bool = False,
    ) -> About:
        """`settings` are the command's."""
        given, protect = reader.settings, part_of(settings, LimitSettings).protect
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
            listed=listed,
            secrets=tuple(reader.secrets),
        )
        whole, exact = (
            "population" if population else "table",
            all(i.deterministic for i in interfaces),
        )
        assumptions = (
            f"It knows who is in the {whole} and everyone's {listing(names)}, and can filter on "
            "those.",
            _secret_in_words(table, given),
            "The replies are a real interface's." if real else "The interface is simulated.",
            "It knows the interface's rules"
            + ("." if exact else ", but not the noise that was drawn."),
        )
        columns = offered(table, reader)
        goal = "who is in the table" if population else f"each person's {secrets_in_words(subject)}"
        tested = {
            "The question": f"Whether an outsider can work out {goal}, by asking "
            f"{'a real' if real else 'a simulated'} interface for "
            f"{'totals' if table.scale.tolerance else 'counts'}. The outsider knows the "
            f"columns of the filters for all {people_in_words(table, given)}."
            f"{_beside_secrets(reader)}",
            "The filters": filters_in_words(columns, first, listed),
            "The answers": " Or: ".join(map(answers_in_words, interfaces)),
        }
        return cls(
            command,
            table.secret_name,
            assumptions,
            reading_in_words(table.reading),
            tested,
            _example(subject, names, first),
            subject,
            dismissed=part_of(settings, DoubtSettings).dismissed,
        )


def offered(table: Table, reader: TableReader) -> Offered:
    """The known columns. Of several secrets, one that is among them is not in its own table."""
    names = [column.name for column in table.cells.columns]
    if len(reader.secrets) > 1:
        names = [reader.rows.source.names[position].strip() for position in reader.rows.known]
    widths = {folded(name): width for name, width in (reader.settings.bins or {}).items()}
    return {name: widths.get(folded(name)) for name in names}


def people_in_words(table: Table, given: TableSettings) -> str:
    people = f"{table.cells.sizes.sum():,} people"
    people += f" (those where {table.where})" if table.where else ""
    return people + (f", and goes after those where {given.target}" if given.target else "")


def secrets_in_words(subject: Subject) -> str:
    return listing(
        f"“{name}”" for name in (subject.secrets if subject.several else [subject.secret])
    )


def _beside_secrets(reader: TableReader) -> str:
    if len(reader.secrets) > 1 and set(reader.rows.secrets) & set(reader.rows.known):
        return " A secret that can be filtered on is known for the others, and not for itself."
    return ""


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
    elif subject.several:
        which = f"{'with' if among == 'yes' else 'without'} “{subject.secret}”"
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
