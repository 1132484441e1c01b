"""The table under audit: its records, their cells and their secret.

`read_rows` opens a source and reads it once, and `build_table` makes a `Table` of that for one
secret. `load_table` does both.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bitleak.core.arrays import Bools, Bounds, Floats, Ints
from bitleak.core.scale import Scale
from bitleak.errors import InputError
from bitleak.findings import Doubt, Finding, Misreading
from bitleak.reading.cleaning import Cleaner
from bitleak.reading.column import Cells, Column
from bitleak.reading.doubts import compared_as_text, doubts
from bitleak.reading.raw import ReadOptions, listed
from bitleak.reading.values import tidy
from bitleak.tables import people
from bitleak.tables.categories import Value, categories_of, holds_words, precedence, presence
from bitleak.tables.repeats import several_rows_each
from bitleak.tables.rows import Rows, collector_paused, read_rows
from bitleak.tables.secret import marks_note, number_doubts, scale_of, secret_values
from bitleak.tables.tallies import a_row_for_many, may_be_numerator, may_be_weights

Bins = Mapping[str, float | str]

#: The findings on what is, or may be, a code for no value.
_ABOUT_MISSING = "code-for-no-value", "no-answer", "stray-words", "may-mean-zero"
#: The fields of ReadOptions that a table may have no use for.
_MAY_BE_IDLE = (
    *("encoding", "delimiter", "sheet", "db_table", "names"),
    *("decimal", "dates", "categories", "person", "frequency"),
)


class UnusableTable(InputError):
    """`causes` may explain it: a code that was taken for a value is often to blame."""

    causes: Sequence[Finding] = ()


@dataclass(frozen=True)
class TableReading:
    """How a table was read: who counts, what is yes, and who was left out."""

    #: Both are 0 for a table that was stored, and not read.
    people: int = 0
    rows: int = 0
    #: The secret's column, and its values that count as yes. None for a quantity or categories.
    column: str = ""
    yes: Sequence[str] | None = None
    categories: int = 0
    #: Each reason that was checked ("no-secret", "total", "totals", "where"), and its rows.
    left_out: tuple[tuple[str, int], ...] = ()
    #: The column of --out-of; and with --population, how many of its people are in the table.
    out_of: str | None = None
    members: int | None = None


@dataclass(frozen=True)
class Table:
    secret_name: str
    scale: Scale
    cells: Cells
    #: The cells before any binning: what the user's own predicates can tell apart.
    fine_cells: Cells
    #: For each record: its secret, and its row among the source's data rows, from 1.
    secret: Floats
    rows: Ints
    #: The SQL predicate that all records meet, if the audit is of a subgroup.
    where: str | None
    notes: tuple[Finding, ...] = ()
    #: The secret as the source has it, for the filters of a log that name it.
    secret_column: Column = field(default_factory=lambda: Column("", "", [], [], np.empty(0, int)))
    reading: TableReading = field(default_factory=TableReading)
    #: For a table from a database: what was read, and the rows that --where left out, from 0.
    origin: tuple[Rows, Ints] | None = None
    #: Which records --target selects, if it was given.
    targeted: Bools | None = None
    #: If the rows were `tallied`, how many people each record stands for. `cells` counts those.
    people: Ints | None = None
    #: If the secret's values are categories: those. `secret` is then a place among them.
    values: tuple[Value, ...] = ()

    @property
    def holders(self) -> Bools:
        """The records that have the secret. Everyone has an amount or a category."""
        return np.asarray((self.secret == 1) | bool(self.scale.tolerance or self.values))


def load_table(
    table: object,
    secret: str | None,
    known: str | Sequence[str] | None,
    options: ReadOptions,
    *,
    where: str | None = None,
    bins: Bins | None = None,
    bounds: Bounds | None = None,
    tolerance: float | None = None,
    target: str | None = None,
) -> Table:
    secrets = [secret] if secret else []
    read = read_rows(table, secrets, known, options, where=where, bins=bins, target=target)
    return build_table(read, str(secret), bounds=bounds, tolerance=tolerance)


@collector_paused()
def build_table(
    read: Rows,
    secret: str,
    *,
    bounds: Bounds | None = None,
    tolerance: float | None = None,
    called: str | None = None,
) -> Table:
    """Errors name the secret as it is `called`, if its column is not one of the user's own."""
    builder = _Builder(read, secret, called)
    try:
        return builder.table(bounds, tolerance)
    except InputError as error:
        unusable = UnusableTable(str(error))
        unusable.causes = [note for note in builder.notes if note.code in _ABOUT_MISSING]
        raise unusable from None


def _said_once(notes: Sequence[Finding]) -> tuple[Finding, ...]:
    """A doubt stands for the warning with the same facts."""
    doubted = {Finding(note.code, note.facts) for note in notes if isinstance(note, Doubt)}
    return tuple(dict.fromkeys(note for note in notes if note not in doubted))


def _amounts(secret: Column, values: Floats) -> Floats:
    """What a total would add up. With --secret ill=1, a total of 87 has the value 0."""
    if secret.kind != "number" or secret.other or secret.levels[:2] != [0, 1]:
        return values
    return np.array(secret.levels, float)[secret.codes]


class _Builder:
    """Narrows `rows` down to the records, a step at a time, and keeps count of what it drops."""

    def __init__(self, read: Rows, secret: str, called: str | None) -> None:
        self._read, self._options, self._secret = read, read.options, called or secret
        self._raw, self.notes = dict(read.columns), list(read.source.notes)
        self._secret_at, self._category = read.secret(secret)
        self._column_name = called or self._raw[self._secret_at].name
        self._rows = np.arange(len(self._raw[self._secret_at].codes))
        self._left_out: list[tuple[str, int]] = []
        self._people: Ints | None = None
        self._values: tuple[Value, ...] = ()
        self._used = {f"--{name.replace('_', '-')}" for name in read.source.uses}

    def table(self, bounds: Bounds | None, tolerance: float | None) -> Table:
        read, total = self._read, len(self._rows)
        hidden, raw = self._column(self._secret_at), self._raw[self._secret_at]
        whole_column = self._category is None
        if words := whole_column and holds_words(hidden, self._options.categories):
            values, yes = presence(hidden), list[str]()
        else:
            values, yes = secret_values(hidden, raw, self._category, self.notes)
        # Rows go before the other columns are typed, so that a footnote cannot turn one into text.
        self._keep_those_with_a_secret(values)
        if not read.source.database:
            self._drop_unlabelled_totals(_amounts(hidden, values))
        self._drop_margins()
        if whole_column and (words or self._are_codes(values, bounds, tolerance)):
            self._values, values = categories_of(hidden, raw, self._rows, self.notes)
            self._used.add("--categories")
        owner = self._fill_gaps()
        candidates, where = self._rows, self._keep_subgroup()
        outside = np.setdiff1d(candidates, self._rows, True) if read.source.database else None
        kept = self._rows
        secret_rows = self._one_record_a_person(values, owner)

        fine = [self._column(position) for position in read.known]
        coarse = [
            self._binned(position, column)
            for position, column in zip(read.known, fine, strict=True)
        ]
        secret = values[secret_rows]
        if whole_column and not self._values and not np.isin(values[kept], (0, 1)).all():
            labelled = raw.name in read.source.labels
            self.notes += number_doubts(raw, values[kept], bounds, tolerance, labelled)
        scale = scale_of(self._secret, secret, bounds, tolerance, self.notes, len(self._values))
        cells = Cells.of(coarse, len(secret))
        cells = replace(cells, sizes=np.bincount(cells.of_record, self._people).astype(np.int64))
        fine_cells = Cells.of(fine, len(secret)) if read.widths else cells
        whole_amounts = bool(scale.tolerance and scale.whole)
        self.notes += self._rows_that_are_not_people(kept, whole_amounts, bounds is not None)
        targeted = (
            None if read.target is None else self._meets("--target", read.target, read.targeting)[1]
        )
        self._note_idle_flags()

        reading = TableReading(
            people=int(cells.sizes.sum()),
            rows=total,
            column=hidden.name,
            yes=None if scale.tolerance or self._values else yes,
            categories=len(self._values),
            left_out=tuple(self._left_out),
        )
        return Table(
            secret_name=hidden.name if whole_column else f"{hidden.name}={self._category}",
            scale=scale,
            cells=cells,
            fine_cells=fine_cells,
            secret=secret,
            rows=self._rows + 1,
            where=where,
            notes=_said_once(self.notes),
            secret_column=replace(hidden, codes=hidden.codes[secret_rows]),
            reading=reading,
            origin=None if outside is None else (replace(read, columns=self._raw), outside),
            targeted=targeted,
            people=self._people,
            values=self._values,
        )

    def _are_codes(self, values: Floats, bounds: Bounds | None, tolerance: float | None) -> bool:
        """Two numbers, such as 1 and 2, are no quantity unless the user says so."""
        secrets = values[self._rows]
        ends = secrets.min(), secrets.max()
        two = (
            bounds is None and tolerance is None and ends != (0, 1) and np.isin(secrets, ends).all()
        )
        return self._options.categories or bool(two)

    def _column(self, position: int) -> Column:
        raw, private = self._raw[position].take(self._rows), position in self._read.secrets
        cleaner = Cleaner(raw, self._read.source, self._options, private)
        self._used |= cleaner.used
        self.notes += cleaner.notes + ([] if private else doubts(cleaner.column, raw))
        return cleaner.column

    def _keep(self, kept: np.ndarray, why: str) -> None:
        self._left_out.append((why, len(kept) - int(kept.sum())))
        self._rows = self._rows[kept]

    def _keep_those_with_a_secret(self, values: Floats) -> None:
        raw, absent = self._raw[self._secret_at], np.isnan(values)
        if absent.any():
            marks = [tidy(value) for value in raw.take(np.flatnonzero(absent)).values]
            declared = listed(self._options.missing)
            self.notes += marks_note(
                raw, [mark for mark in marks if mark not in declared], bool((values == 0).any())
            )
        if absent.all():
            raise InputError(f"The secret {self._column_name!r} is missing in every row.")
        if absent.any() and not self._options.person:
            self.notes.append(Finding("rows-without-secret", {"rows": int(absent.sum())}))
        self._keep(~absent, "no-secret")

    def _drop_unlabelled_totals(self, values: Floats) -> None:
        self._drop_subtotals(values)
        for end, row in ("last", self._rows[-1]), ("first", self._rows[0]):
            rest = self._rows != row
            others = values[self._rows[rest]]
            if len(others) < 3 or values[row] <= 1 or not math.isclose(values[row], others.sum()):
                continue
            known = (self._raw[position].take(np.array([row])) for position in self._read.known)
            # A sum may be someone's value by chance, most of all at the top of a sorted table.
            enough = 10 if end == "last" or others.max() <= 1 else 50
            if np.count_nonzero(others) >= enough or all(people.blank(c)[0] for c in known):
                self.notes.append(Finding("sum-at-end", {"end": end}))
                self._keep(rest, "total")
                return

    def _drop_subtotals(self, values: Floats) -> None:
        """Rows with no known value whose secret is the sum of the run above them."""
        secrets = values[self._rows]
        candidates = np.flatnonzero(secrets > 1)
        # The column with the fewest values is the quickest to rule most rows out.
        for raw in sorted(
            (self._raw[position] for position in self._read.known), key=lambda r: len(r.values)
        ):
            candidates = candidates[people.blank(raw.take(self._rows[candidates]))]
        totals, start, sums = [], 0, np.r_[0, np.cumsum(secrets)]
        for end in candidates.tolist():
            if end - start > 1 and math.isclose(secrets[end], sums[end] - sums[start]):
                totals.append(end)
                start = end + 1
        # One sum may be chance. A grand total is not the sum of the last run.
        if len(totals) >= max(2, len(candidates) - 1):
            self.notes.append(Finding("sums-of-runs", {"rows": len(totals)}))
            self._keep(~np.isin(np.arange(len(secrets)), totals), "totals")

    def _drop_margins(self) -> None:
        if self._read.frequency is None:
            return
        for position in self._read.known:
            column = self._raw[position].take(self._rows)
            margin = people.margin(column, self._raw[self._read.frequency].take(self._rows))
            if margin.any():
                self.notes.append(Finding("margin-left-out", {"column": column.name}))
                self._keep(~margin, "totals")

    def _fill_gaps(self) -> Ints | None:
        """With --person, whose each row is. What one of their rows says then holds for all."""
        if self._read.person is None:
            return None
        owner = people.owners(self._raw[self._read.person])
        for position in {*self._read.known, *self._read.filtered, *self._read.targeting} - {
            self._secret_at
        }:
            self._raw[position] = people.filled_in(self._raw[position], owner)
        if lost := len(np.setdiff1d(owner, owner[self._rows])):
            self.notes.append(Finding("people-without-secret", {"people": lost}))
        return owner

    def _keep_subgroup(self) -> str | None:
        if not self._read.where:
            return None
        where, meets = self._meets("--where", self._read.where, self._read.filtered)
        self._keep(meets, "where")
        return where

    def _meets(self, flag: str, predicate: str, columns: Sequence[int]) -> tuple[str, Bools]:
        from bitleak.sql.predicates.engine import select_subgroup

        source, private = self._read.source, self._raw[self._secret_at].name.strip()
        cells = Cells.of([self._column(position) for position in columns], len(self._rows))
        for column in cells.columns:
            self.notes += compared_as_text(column, predicate)
        # The century decides whom a predicate selects. Elsewhere it only orders the cells.
        names = [column.name for column in cells.columns]
        self.notes = [
            Doubt(note.code, note.facts, "--dates")
            if note.code == "two-digit-years" and note.facts["column"] in names
            else note
            for note in self.notes
        ]
        return select_subgroup(predicate, cells, source.names, private, flag)

    def _one_record_a_person(self, values: Floats, owner: Ints | None) -> Ints:
        """Make `rows` hold a row for each person, and return the rows that hold their secrets."""
        rows = self._rows
        if owner is not None:
            known = [self._raw[position].take(rows) for position in self._read.known]
            rank = values[rows]
            if self._values:
                rank = precedence(self._values, rank, owner[rows], self._read.protect, self.notes)
            elif varied := people.with_several_values(owner[rows], rank):
                self.notes.append(Finding("secret-differs", {"people": varied, "rule": "highest"}))
            first, highest = people.one_row_each(owner[rows], rank, known, self.notes)
            self._rows = rows[first]
            if owner.max() + 1 < len(owner):
                self._used.add("--person")
            return rows[highest]
        if self._read.frequency is not None:
            counts = people.frequencies(self._raw[self._read.frequency], rows)
            self._people = counts[counts > 0] if self._read.tallied else None
            self._rows = rows[counts > 0] if self._read.tallied else np.repeat(rows, counts)
            if (counts != 1).any():
                self._used.add("--frequency")
        return self._rows

    def _binned(self, position: int, column: Column) -> Column:
        if column.levels == [None]:
            # Some exports keep who someone is on one row, and their answers on others.
            elsewhere = not (self._read.where or people.blank(self._raw[position]).all())
            if elsewhere and self._read.person is None and not self._options.missing:
                self.notes.append(
                    Misreading("known-elsewhere", {"column": column.name}, "--person")
                )
            else:
                self.notes.append(Finding("empty-column", {"column": column.name}))
        elif self._read.laid_out and people.looks_merged(column):
            self.notes.append(Misreading("looks-merged", {"column": column.name}, "--known"))
        if (width := self._read.widths.get(position)) is None:
            return column
        if binned := column.binned(width):
            return binned
        raise InputError(
            f"Cannot bin {column.name!r}, a {column.kind} column, by {width!r}. Numbers take a "
            "positive width, and dates take year or month."
        )

    def _rows_that_are_not_people(
        self, rows: Ints, whole_amounts: bool, bounded: bool
    ) -> list[Finding]:
        read = self._read
        if "--person" in self._used or self._options.out_of:
            return []
        columns = {position: raw.take(rows) for position, raw in (read.glanced | self._raw).items()}
        secret, known = columns.pop(self._secret_at), [columns.pop(p) for p in read.known]
        counts = columns.pop(read.frequency, None) if read.frequency is not None else None
        others = list(columns.values())
        found = may_be_numerator(known, others, secret, counts, bounded) if whole_amounts else []
        if counts:
            return found or may_be_weights(known, others, secret, counts)
        return found or a_row_for_many(known, others, secret) or several_rows_each(known, others)

    def _note_idle_flags(self) -> None:
        for name in _MAY_BE_IDLE:
            flag = "--" + name.replace("_", "-")
            if getattr(self._options, name) and flag not in self._used:
                self.notes.append(
                    Finding("idle-for-table", {"flag": flag, "source": self._read.source.kind})
                )
        if idle := [i for i in listed(self._options.missing) if i.strip() and i not in self._used]:
            self.notes.append(Finding("idle-missing", {"items": ",".join(idle)}))
