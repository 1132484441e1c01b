"""What a checker may have overlooked: lists of people, and mistyped labels."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence

from bitleak.checking.declared import Declared
from bitleak.checking.labels import plain
from bitleak.checking.table import FinishedTable
from bitleak.findings import Doubt
from bitleak.reading.formats.grid import HEAD
from bitleak.reading.formats.pages import Document
from bitleak.tables.names import topic_of

_PERSON = re.compile(
    r"(?:p|pat|patient|person|subject|participant|respondent|pupil|student)?[ _]?id|nhs[ _]?n\w+"
)
_COUNT = re.compile(r"(?i)(?<![a-z])(?:n|counts?|total|freq\w*|number|cases|people)(?![a-z])")


def lists_of_people(documents: Iterable[Document]) -> Iterator[Doubt]:
    """A header that says who each row is and what they are like, and names no count."""
    for document in documents:
        for row in (row for page in document.pages for row in page.rows[:HEAD]):
            who = [cell for cell in row if _PERSON.fullmatch(plain(cell))]
            others = [cell for cell in row if cell not in who]
            if who and any(map(topic_of, others)) and not any(map(_COUNT.search, others)):
                facts = {"file": document.name, "column": who[0].strip()}
                yield Doubt("lists-people", facts, "--dismiss lists-people")
                break


def not_in_hierarchy(tables: Sequence[FinishedTable], declared: Declared) -> Iterator[Doubt]:
    """A label that --hierarchy lacks, beside a parent whose part the table lacks, may be that."""
    listed = declared.parents.union(*(declared.groups[parent] for parent in declared.parents))
    for table in tables if listed else ():
        for keys in (*zip(*table.rows.keys, strict=False), *zip(*table.columns.keys, strict=False)):
            labels = {label for label in keys if label and not declared.is_total(label)}
            parts = {part for p in labels & declared.parents for part in declared.groups[p]}
            if (lacking := parts - labels - declared.parents) and (strays := labels - listed):
                facts = {"table": table.name, "label": min(strays), "part": min(lacking)}
                yield Doubt("not-in-hierarchy", facts, "--hierarchy")
