"""From files to one model of all their numbers."""

from __future__ import annotations

import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import chain

import numpy as np

from bitleak.checking import means
from bitleak.checking.cells import Reader
from bitleak.checking.concealed import concealed
from bitleak.checking.declared import CountRules, Declared
from bitleak.checking.model import Model, Relation
from bitleak.checking.reader.exports import as_meant
from bitleak.checking.reader.layout import Draft, Layouts
from bitleak.checking.relations import rings
from bitleak.checking.relations.balances import add_balances
from bitleak.checking.relations.links import Linker
from bitleak.checking.relations.margins import add_margins
from bitleak.checking.relations.shares import add_shares
from bitleak.checking.relations.steps import add_steps
from bitleak.checking.relations.sums import Context, add_sums
from bitleak.checking.summaries import Summary, detached_means, summaries_of
from bitleak.checking.table import FinishedTable, Notes, Number, Unusable
from bitleak.checking.versions import Version, find_versions, refuted, suppose_one_way
from bitleak.findings import Doubt, Finding
from bitleak.reading.formats.pages import Document, Page

Tell = Callable[[float], None]
#: With no rule and no mark to go by, a count up to this is a doubt.
_USUALLY_SMALL = 4
LEAST_SECONDS = 2  # For reading, so that even the shortest limit gives a result.


class _OutOfTime(Exception):
    pass


class Assembly:
    """`read` puts the numbers of all the files, and their relations, into one model."""

    def __init__(
        self,
        documents: Sequence[Document],
        declared: Declared,
        published: Sequence[Document] = (),
        known_versions: Collection[tuple[str, str]] = (),
    ) -> None:
        self.documents, self.declared = list(map(as_meant, documents)), declared
        self.published, self._known_versions = published, known_versions
        self.published_names = {document.name for document in published}
        self.versions: list[Version] = []
        self.summaries: list[Summary] = []
        self.notes, self.model = Notes(), Model()
        self.tables: list[FinishedTable] = []
        #: What the files hold beyond their cells.
        self.concealed: list[Finding] = []
        self.small = declared.rules.small if declared.small is None else declared.small
        #: The guesses that the numbers turned out to contradict.
        self.given_up: set[Relation] = set()
        #: That an older and a newer table count the very same people. It goes without a doubt.
        self._frail: set[Relation] = set()
        self._ring: rings.Ring = []

    def is_published(self, table: FinishedTable) -> bool:
        return table.page.file in self.published_names

    @property
    def pages(self) -> dict[Page, None]:
        """Those that were checked, in order. Any other may hold people's records."""
        of_means = (next(iter(s.values.values())).place.page for s in self.summaries)
        return dict.fromkeys([*(table.page for table in self.tables), *of_means])

    @property
    def doubted_small(self) -> int:
        """The largest count that may be too small, also where no rule says which are."""
        declared = self.declared
        is_settled = declared.small is not None or (declared.has_rules and not declared.rules.steps)
        return self.small if self.small or is_settled else _USUALLY_SMALL

    @property
    def breaches(self) -> list[Number]:
        return [number for number in self.model.numbers.values() if number.breach]

    @property
    def possible(self) -> set[Relation]:
        return {r for r in self.model.distinct_relations if r.flag} - self.given_up

    def read(self, deadline: float, tell: Tell = lambda _: None) -> None:
        deadline = max(deadline, time.monotonic() + LEAST_SECONDS)

        def tick() -> None:
            if time.monotonic() > deadline:
                raise _OutOfTime

        try:
            self._read(Context(self.model, self.declared, self.notes, tick), tell)
        except _OutOfTime:
            self.notes.doubt(Doubt("reading-cut-short", {}, "--time-limit"))
        self._find_small()
        self._doubt_sums()

    def _read(self, context: Context, tell: Tell) -> None:
        drafts = list[tuple[Layouts, Draft]]()
        by_rules, as_exact = (
            Layouts(self.model, declared, self.notes)
            for declared in (self.declared, replace(self.declared, rules=CountRules()))
        )
        documents = [*map(as_meant, self.published), *self.documents]
        for document in documents:
            is_out = document.name in self.published_names
            layouts = as_exact if is_out and self._breaks_rules(document) else by_rules
            for found in () if is_out else concealed(document):
                if isinstance(found, Doubt):
                    self.notes.doubt(found)
                else:
                    self.concealed.append(found)
            for note in document.notes:
                if isinstance(note, Doubt) and not is_out:
                    self.notes.doubt(note)
                else:
                    self.notes.warn("of-file", file=document.name, note=note)
            for draft in (draft for page in document.pages for draft in layouts.drafts(page)):
                drafts.append((layouts, draft))
                if draft.table.places is None:
                    layouts.register(draft)
                    self.tables.append(draft.table)
                context.tick()
        if unclear := as_exact.unclear | by_rules.unclear:
            raise Unusable("marks-unclear", marks=unclear)
        for done, (layouts, draft) in enumerate(drafts):
            tell(0.2 + 0.7 * done / len(drafts))
            table = draft.table
            if table.places is None:
                add_sums(table, context)
            elif self._adds_up(draft, context):
                self.tables.append(table)
            else:
                continue
            add_steps(table, context)
            layouts.register(draft)
            add_margins(table, context)
            add_balances(table, context)
            add_shares(table, context)
            self._tell_of(draft)
        linker = Linker(self.tables, context)
        linker.link()
        self._compare_versions(linker, context)
        self._ring = rings.ring_in(linker)
        for table in self.tables:  # A number in a title is checked only if it is a count.
            for variable, is_size in table.mentioned.items():
                if not (is_size or variable in linker.mentioned):
                    self.model.numbers.pop(variable, None)
        self._read_summaries([page for document in documents for page in document.pages], context)
        for document in documents:
            if self.pages.keys().isdisjoint(document.pages):
                self.notes.doubt(Doubt("nothing-to-check", {"file": document.name}, "--numbers"))

    def _breaks_rules(self, document: Document) -> bool:
        model = Model()
        layouts = Layouts(model, self.declared, Notes())
        for draft in (draft for page in document.pages for draft in layouts.drafts(page)):
            layouts.register(draft)
        if breaks := any(number.breach for number in model.numbers.values()):
            self.notes.tell("published-as-exact", file=document.name)
        return breaks

    def _compare_versions(self, linker: Linker, context: Context) -> None:
        known = self._known_versions
        self.versions = list(find_versions(self.tables, self.published_names, known, context))
        for version in self.versions:
            suppose_one_way(version, self.model)
            unlinked = Finding(
                "tables-differ", {"one": version.old.name, "other": version.new.name}
            )
            self.notes.reading = [note for note in self.notes.reading if note != unlinked]
            if version.rose or version.fell:
                self.notes.tell("versions", old=version.old.name, new=version.new.name)
        pairs = [*((v.old, v.new) for v in self.versions), *(link[:2] for link in linker.links)]
        mixed = (pair for pair in pairs if not all(map(self.is_published, pair)))
        for file in sorted(self.published_names - {t.page.file for pair in mixed for t in pair}):
            self.notes.warn("published-unrelated", file=file)
        self.given_up |= refuted(self.versions, self.model) if self.versions else set()
        # Rows that have stayed the same do not make them the same people.
        differ = {frozenset((v.old, v.new)) for v in self.versions if v.rose or v.fell}
        older, newer = ({getattr(v, age) for v in self.versions} for age in ("old", "new"))
        for link in list(linker.links):
            tables = frozenset((link.one, link.other))
            if tables & older and tables & newer and not link.relation.facts["subset"]:
                self._frail.add(link.relation)
                if tables in differ:
                    self.given_up.add(link.relation)
                    linker.links.remove(link)

    def _read_summaries(self, pages: Sequence[Page], context: Context) -> None:
        reader_of = cache(partial(Reader, declared=self.declared))
        sums = cache(lambda: self.model.sums(self.given_up | self.possible))
        tables = [table for table in self.tables if table.places is None]
        found = [summaries_of(table, self.model, reader_of) for table in tables]
        found += [detached_means(page, tables, reader_of) for page in pages]
        for summary in chain(*found):
            context.tick()
            self.summaries.append(summary)
            if summary.kind == "mean":
                means.add_means(summary, sums(), self.model)
            if not summary.totals:
                continue
            places = means.add_quotients(summary, summary.totals, self.model)
            if places and self.declared.rules.steps and not self.is_published(summary.table):
                doubt = Doubt("shares-undo-rounding", {"place": places[0]}, "--mend")
                self.notes.doubt(doubt, figures=places)
        used = [
            Finding("total-not-used", {"table": summary.table.name, "label": summary.name})
            for summary in self.summaries
            if not summary.is_unsure
        ]
        self.notes.warnings = [note for note in self.notes.warnings if note not in used]

    def _doubt_sums(self) -> None:
        """Nothing tells whether these are sums over a few people, or counts of many."""
        for summary in (
            s for s in self.summaries if s.is_unsure and not self.is_published(s.table)
        ):
            for leak in means.of_too_few(summary, self.model, self.model.facts[:2], self.small):
                facts = {"place": leak.place, "name": summary.name}
                self.notes.doubt(Doubt("sum-of-few", facts, "--mend"))

    def _adds_up(self, draft: Draft, context: Context) -> bool:
        """Whether some decimals are amounts with a total, and no shares, rates or the like."""
        figures = {place for number in self.model.numbers.values() for place in number.figures}
        if any(place in figures for *_, place, _ in draft.cells.values()):
            return False
        before, notes = len(self.model.relations), Notes()
        add_sums(draft.table, replace(context, notes=notes))
        added = self.model.relations[before:]
        if any(note.code == "over-total" for note in notes.warnings):
            self.given_up.update(added)
            return False
        self.notes.warnings += notes.warnings if added else []
        return bool(added)

    def _tell_of(self, draft: Draft) -> None:
        table, numbers = draft.table, self.model.numbers
        read = [numbers[v] for v in table.grid.ravel().tolist() if v in numbers]
        marks = {n.content.text: draft.bounder.facts(n.content)[:2] for n in read if n.hidden}
        names = zip(draft.names, table.columns.counted, strict=True)
        self.notes.tell(
            "table-read",
            table=table.name,
            numbers=len(read),
            hidden=sum(number.hidden for number in read),
            labels=draft.labels,
            counts=[name for name, is_counted in names if is_counted],
            figures=[figures.name for figures in table.figures if figures.name and figures.members],
            marks=marks,
        )

    def _find_small(self) -> None:
        """With no rule, a mark such as "<5" gives the limit. A count within it is a breach."""
        model, declared = self.model, self.declared
        numbers = {v: n for v, n in model.numbers.items() if n.table.places is None}
        if not declared.has_rules and declared.small is None:
            spans = {n.content.span for n in numbers.values() if n.hidden and n.content.span}
            tops = [high for low, high in spans if low <= 1 <= high < np.inf]
            self.small = int(min(tops, default=0))
        for variable in [v for v, number in numbers.items() if self.is_published(number.table)]:
            numbers.pop(variable).breach = False
        is_ruled = declared.has_rules or declared.small is not None or self.small
        low, high = model.facts[:2]
        most = self.small if is_ruled else _USUALLY_SMALL
        small = [
            number
            for variable, number in numbers.items()
            if 1 <= number.content.value <= most
            and not (number.hidden or number.content.overrules or low[variable] < high[variable])
        ]
        if small and not is_ruled:
            facts = {"place": small[0].place, "counts": len(small)}
            self.notes.doubt(Doubt("small-without-rule", facts, "--rules"))
        for number in small if is_ruled and not declared.rules.noisy else ():
            number.breach = True
        tables = (table for table in self.tables if not self.is_published(table))
        labels = (label for table in tables for label in table.numeric_labels)
        if place := next((place for place, cell in labels if 1 <= cell.value <= most), None):
            self.notes.doubt(Doubt("small-among-labels", {"place": place}, "--numbers"))
