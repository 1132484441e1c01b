"""The audit of a release in words."""

from __future__ import annotations

from collections.abc import Iterator

from bitleak.auditing.results import Subject
from bitleak.auditing.scoring.protection import EVERYONE, RARE
from bitleak.interfaces.description import Interface
from bitleak.output.findings.tables import reading_in_words
from bitleak.output.harmful_rows import breakdown
from bitleak.output.leaks import by_value, gate_in_words, leaks_in_words
from bitleak.output.sentences import About, Rows, Summary, rules_in_words, steps_in_words
from bitleak.output.text import listing
from bitleak.releasing.result import Harm, PublishedTable, ReleaseResult
from bitleak.tables.table import Table

_WHO = {"yes": "with the secret", "no": "without the secret"}


def about_release(command: str, table: Table, interface: Interface, protect: str) -> About:
    known = listing(f"“{column.name}”" for column in table.cells.columns)
    numbers = "two numbers in each row: those with the secret, and those without"
    if table.values:
        numbers = f"{len(table.values)} numbers in each row, one for each value of the secret"
    assumptions = (
        f"It knows who is in the table and everyone's {known}, and so how many people each row "
        "of each published table holds.",
        table.where and f"The tables count only the records where {table.where}.",
        f"It sees {numbers}. It sees no total or other table that is not listed above.",
        rules_in_words(interface),
        "It knows these rules, but not any noise that was drawn.",
    )
    tested = (
        f"Whether an outsider who knows the {known} of {table.cells.sizes.sum():,} people can work "
        f"out each person's “{table.secret_name}” from the published tables. The publisher "
        f"{steps_in_words(interface) if interface.steps else 'shows exact counts'}."
    )
    listed = tuple(filter(None, assumptions))
    having = table.secret.sum() if table.people is None else table.secret @ table.people
    values = len(table.values)
    subject = Subject(
        table.secret_name, None if values else int(having), protect=protect, values=values
    )
    return About(
        command, table.secret_name, listed, reading_in_words(table.reading), tested, subject=subject
    )


def summarise_release(result: ReleaseResult) -> Summary:
    r, tables = result, len(result.tables)
    harms = {"as published": r.protected}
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
    return Summary("Audit of published tables", _finding(r), rows, remarks, sections=by_value(r))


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
    share = f"{r.proved:,} of {r.records:,} records ({r.proved / r.records:.1%})"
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
