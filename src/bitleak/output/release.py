"""The audit of a release in words."""

from __future__ import annotations

from collections.abc import Iterator

from bitleak.auditing.results import Subject
from bitleak.auditing.scoring.protection import EVERYONE, RARE
from bitleak.interfaces.description import Interface
from bitleak.output.findings.tables import reading_in_words
from bitleak.output.harmful_rows import breakdown, table_name
from bitleak.output.leaks import by_value, gate_in_words, leaks_in_words, of_all_secrets, ranking
from bitleak.output.sentences import (
    About,
    Rows,
    Summary,
    offered,
    people_in_words,
    secrets_in_words,
)
from bitleak.output.terms import columns_in_words, rules_in_words, steps_in_words
from bitleak.output.text import listing, percent
from bitleak.releasing.publication import Publication
from bitleak.releasing.result import Harm, PublishedTable, ReleaseResult
from bitleak.settings.commands import ReleaseSettings
from bitleak.tables.reader import TableReader
from bitleak.tables.table import Table

_WHO = {"yes": "with the secret", "no": "without the secret"}


def about_release(
    command: str,
    table: Table,
    publication: Publication,
    reader: TableReader,
    settings: ReleaseSettings,
) -> About:
    known, interface = columns_in_words(offered(table, reader)), publication.interface
    numbers = "two numbers in each row: those with the secret, and those without"
    if table.values:
        numbers = f"{len(table.values)} numbers in each row, one for each value of the secret"
    assumptions = (
        f"It knows who is in the table and everyone's {known}, and so how many people each row "
        "of each published table holds.",
        f"It sees {numbers}. It sees no total or other table that is not listed above.",
        rules_in_words(interface),
        "It knows these rules" + ("." if interface.deterministic else ", but not the noise drawn."),
    )
    having = table.secret.sum() if table.people is None else table.secret @ table.people
    subject = Subject(
        table.secret_name,
        None if table.values else int(having),
        protect=settings.protect,
        values=len(table.values),
        secrets=tuple(reader.secrets),
    )
    layout, earlier = publication.layout, publication.earlier or interface
    names = [table_name(n, t.names, t.predicate) for n, t in enumerate(layout.crosstabs, 1)]
    new, public = names[: layout.new_tables], names[layout.new_tables :]
    each = ", for each secret" if subject.several else ""
    tested = {
        "The question": f"Whether an outsider who knows the {known} of "
        f"{people_in_words(table, reader.settings)} can work out each person's "
        f"{secrets_in_words(subject)} from the published tables.",
        "The tables": f"{listing(new)}{each}. The publisher {_done(interface)}.",
        "Already public": f"{listing(public)}. There the publisher {_done(earlier)}."
        if public
        else "",
    }
    reading = reading_in_words(table.reading)
    return About(
        command,
        table.secret_name,
        assumptions,
        reading,
        tested,
        subject=subject,
        dismissed=settings.dismissed,
    )


def _done(interface: Interface) -> str:
    sticky = ", and the same people always get the same noise" if interface.keyed else ""
    return steps_in_words(interface) + sticky if interface.steps else "shows exact counts"


def summarise_release(result: ReleaseResult) -> Summary:
    r, tables = result, len(result.tables)
    harms: dict[str, Harm] = {"as published": r.protected}
    if r.published:
        harms["only what is already public"] = r.published
    numbered = [(f"{n} ({_name(table)})", table) for n, table in enumerate(r.tables, 1)]
    if tables > 1:
        harms |= {f"without table {name}": table.without for name, table in numbered}
    if tables > 2:  # Of two, each alone is the release without the other.
        harms |= {f"only table {name}": table.only for name, table in numbered}
    harms[f"with {r.coarser.interface}"] = r.coarser
    among = r.gate.among if r.gate else r.subject.named
    rows: Rows = [(_heading(r, among), "leaked", "exposed", "proved")]
    rows += [(name, f"{h.leaked:,}", f"{h.exposed:,}", _proved(h)) for name, h in harms.items()]
    remarks = list(_remarks(r))
    if (r.hidden_undecided or r.coarser.undecided) and not r.undecided:
        remarks.append(
            "The time ran out before the coarser rounding and the hidden numbers were all worked "
            "out. No limit goes by those. To see them, raise --time-limit."
        )
    return Summary(
        "Audit of published tables",
        of_all_secrets(r) + _finding(r),
        rows,
        remarks,
        sections=[*ranking(r), *by_value(r)],
    )


def _heading(r: ReleaseResult, among: str) -> str:
    """Whose records the figures count."""
    if among == EVERYONE:
        return "records"
    if not r.values:
        return f"records {_WHO[among]}"
    if r.protect != "each":
        return "records with a protected value"
    return "records with a rare value" if among == RARE else f"records with “{among}”"


def _finding(r: ReleaseResult) -> str:
    source, verb = f"these {len(r.tables)} tables", "The tables prove"
    if len(r.tables) == 1:
        source, verb = f"the table of {_name(r.tables[0])}", "The table proves"
    if r.published:
        source, verb = f"{source}, beside what is already public", "The tables prove"
    share = f"{r.proved:,} of {r.records:,} records ({percent(r.proved, r.records)})"
    if r.undecided:
        share = f"at least {share}, and {r.undecided:,} more are undecided"
    proof = f"{verb} the “{r.subject.secret}” of {share}."
    if r.values and r.subject.named != EVERYONE and "," in r.protect and r.proved:
        proof += " To prove that it is one of the protected values counts too."
    if r.worked_out:
        least = "At least " if r.hidden_undecided else ""
        proof += f" {least}{r.worked_out:,} of the {r.hidden:,} hidden numbers can be worked out."
    return f"From {source}, {leaks_in_words(r)} {proof}"


def _remarks(r: ReleaseResult) -> Iterator[str]:
    if r.gate:
        yield gate_in_words(r)
    if r.exposed and not r.values:
        yield (
            f"Those with the secret make up {r.proved_yes:,} of the proved, and "
            f"{r.exposed_yes:,} of the exposed."
        )
    if len(r.tables) > 1:
        yield from _about_the_tables(r)
    if r.hidden:
        none = not (r.worked_out or r.hidden_undecided)
        start = f"None of the {r.hidden:,} hidden numbers was worked out. " if none else ""
        yield f"{start}For the range of each hidden number, use --hidden-out FILE."


def _about_the_tables(r: ReleaseResult) -> Iterator[str]:
    counts = r.gate.counts if r.gate else "leaked"
    if r.protected.proved and not any(t.only.proved + t.only.undecided for t in r.tables):
        yield "No table proves any of these alone. The harm comes from reading them together."
    whole = getattr(r.protected, counts)
    left = [getattr(table.without, counts) + table.without.undecided for table in r.tables]
    if min(left) < whole and left.count(min(left)) == 1:
        best = left.index(min(left))
        yield f"Leaving out table {best + 1} ({_name(r.tables[best])}) helps most."
    most = max(getattr(harm, counts) for table in r.tables for harm in (table.only, table.without))
    if most > whole:
        yield (
            f"With fewer tables, more are {counts} here ({most:,}), as the adversary is close to "
            "sure of some groups either way. An outsider can ignore a table, so go by the larger "
            "figure."
        )


def _name(table: PublishedTable) -> str:
    return breakdown(table.columns, table.where)


def _proved(harm: Harm) -> str:
    most = f" to {harm.proved + harm.undecided:,}" if harm.undecided else ""
    return f"{harm.proved:,}{most}"
