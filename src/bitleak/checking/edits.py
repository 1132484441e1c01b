"""What one round of mending writes into the cells."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import chain

import numpy as np

from bitleak.checking.audit import Audit
from bitleak.checking.cells import FURTHER
from bitleak.checking.copies import with_repeats
from bitleak.checking.leaks import Leak
from bitleak.checking.table import Number, Place
from bitleak.errors import InputError
from bitleak.interfaces.steps import through
from bitleak.reading.formats.pages import Page
from bitleak.reading.formats.writing import Changes


class Edits:
    def __init__(self, audit: Audit) -> None:
        self._audit = audit
        self._at = {number.place: number for number in reversed(audit.model.numbers.values())}
        self._means: dict[Number | None, list[Place]] = defaultdict(list)
        for count, value in chain.from_iterable(s.values.items() for s in audit.summaries):
            self._means[audit.model.numbers.get(count)] += [] if value.is_hidden else [value.place]
        self._numbers: dict[Number, str] = {}
        #: Percentages and the like that are to go.
        self._figures: set[Place] = set()
        self._cost = Counter[str]()

    @property
    def cost(self) -> Counter[str]:
        return self._cost + Counter(percentages=len(self._figures))

    def write(self, number: Number, text: str, reason: str) -> None:
        """In place of a number. Its percentages would give the old one back, so they go."""
        if number not in self._numbers:
            self._numbers[number] = text
            self._cost[reason] += 1
            self.hide_figures(number.figures)
            if text == FURTHER:  # Its mean would serve whoever knows the count.
                self._hide(self._means[number])

    def hide_figures(self, places: Iterable[Place]) -> None:
        self._figures.update(p for p in places if p.page.file not in self._audit.published_names)

    def hide_for(self, leaks: Iterable[Leak]) -> None:
        model = self._audit.model
        for leak in leaks:
            for variable in leak.variables_to_hide:
                number = model.numbers.get(variable)
                if number and model.span([variable])[1] < math.inf:
                    self.write(number, FURTHER, "marks_widened" if number.hidden else "further")
            self._hide(leak.figures_to_hide)

    def _hide(self, places: Iterable[Place]) -> None:
        """A mean or a sum may have been read as a count."""
        for place in places:
            if (number := self._at.get(place)) and not self._audit.is_published(number.table):
                self.write(number, FURTHER, "further")
            else:
                self.hide_figures([place])

    def texts(self) -> Changes:
        texts: dict[tuple[Page, int, int], str] = {}
        for place in self._figures:
            texts[place] = FURTHER
            if place in self._at:
                cell = self._at[place].content
                texts[place] = f"{cell.text}/{cell.out_of.text}" if cell.out_of else cell.text
        for number, text in self._numbers.items():
            place, cell = number.place, number.content
            old = texts.get(place, place.page.text(place.row, place.column))
            # The size in a header, and a denominator, come after other digits.
            sign = None if cell.out_of else re.search(r"=|/(?![aA])", old)
            start = sign.end() if sign and cell.text in old[sign.end() :] else 0
            texts[place] = old[:start] + old[start:].replace(cell.text, text, 1)
        labels = {
            (place.page, place.row, column)
            for number in self._numbers
            for place in [number.place]
            for column in number.table.label_columns
        }
        return with_repeats(texts, {*self._at, *labels}, FURTHER)


def apply_rules(audit: Audit, changes: Edits) -> None:
    model, rules, breaches = audit.model, audit.declared.rules, audit.breaches
    if rules.random:
        raise InputError(
            f"--mend cannot put {breaches[0].place} right, as the rules “{rules.text}” are random. "
            "Apply them to the table first."
        )
    small = rules.behind(math.nan) or (1, audit.small)
    hidden = (v for v in model.hidden(model.numbers) if model.span([v]) == small)
    marks = Counter(filter(None, (model.numbers[variable].content.text for variable in hidden)))
    mark = max(marks, key=marks.__getitem__, default=f"<{audit.small + 1}")
    for place, _, wholes in model.ratios.values():
        if any(whole in model.numbers and model.numbers[whole].breach for whole in wholes):
            changes.hide_figures([place])
    values = np.array([number.content.value for number in breaches], float)
    for number, value in zip(breaches, through(rules.steps, values, lambda _: values), strict=True):
        if math.isnan(value) or value == number.content.value:
            changes.write(number, mark, "hidden_by_rules")
        else:
            changes.write(
                number, _like(int(value), number), "rounded" if value else "hidden_by_rules"
            )


def _like(value: int, number: Number) -> str:
    """With the separator of thousands that the number had."""
    text = number.content.text
    grouped = len(text) > 4 and not text[-4].isdigit() and text[-3:].isdigit()
    separator = text[-4] if grouped else ""
    return f"{value:,}".replace(",", separator)
