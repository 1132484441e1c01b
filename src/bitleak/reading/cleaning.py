"""From a raw column to a typed one, with a note of every guess on the way."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable
from datetime import time
from decimal import Decimal
from itertools import pairwise
from typing import Any

from bitleak.errors import InputError
from bitleak.findings import Finding
from bitleak.reading import missing
from bitleak.reading.column import Column, TypedLevels
from bitleak.reading.dates import DateStyle, as_compact_date, as_moment, first_year_of, plainly
from bitleak.reading.mentions import about_values, mentions
from bitleak.reading.raw import RawColumn, ReadOptions, Source, folded
from bitleak.reading.values import (
    are_singles,
    as_loose_number,
    as_number,
    as_single,
    as_yes,
    restored_singles,
    tidy,
)

_XPORT_ZERO = 16.0**-65  # What several readers make of the 0 in a SAS transport file.
_TRUTHS = {"true": True, "false": False}
_MEASURE = re.compile(
    r"(?<![a-z])(age|weight|height|bmi|kg|cm|price|cost|pay|wage|salary|income|amount|score|rate"
    r"|dose|temp|temperature|hours|years)(?![a-z])"
)
_CODED = re.compile(r"(?<![a-z])(dx|icd|diag|cpt)|code(?![a-z])")
_LIKE_A_POWER = re.compile(r"\d+[eE]\d+")  # Programs write a power with a sign: 1e+05.
_DIAGNOSIS = re.compile(r"\d{3}(?:\.\d\d?)?")  # As ICD-9 writes them.


class Cleaner:
    """Types one column. `notes` holds what the user should know of it afterwards.

    `secret` keeps the column's values out of notes and errors.
    """

    def __init__(
        self, raw: RawColumn, source: Source, options: ReadOptions, secret: bool = False
    ) -> None:
        self._raw, self._source, self._options, self._secret = raw, source, options, secret
        self._name, self._labels = raw.name.strip(), source.labels.get(raw.name, {})
        self._values = [tidy(value) for value in raw.values]
        if not secret and (calendar := source.calendars.get(raw.name)):
            self._values = [calendar(v) if isinstance(v, int | float) else v for v in self._values]
        self.notes: list[Finding] = []
        #: The items of --missing, and the other flags, that had a part.
        self.used: set[str] = set()
        #: Whether a database that was filled from this column must keep it as text.
        self._wordy = False
        self._declared = missing.declared(self._name, self._values, self._labels, options, secret)
        self.used.update(self._declared.values())
        for code in self._declared:
            self._values[code] = None
        self.column = self._column()

    def _column(self) -> Column:
        source = self._source
        view, other = self._views()
        values, database = view.levels, source.database
        if view.kind == "number":
            values = restored_singles(values)
        single = bool(database and self._raw.name in database.singles)
        single = view.kind == "number" and (single or are_singles(filter(None, values)))
        dialect = self._options.dialect or (database.dialect if database else "")
        # SQLite has no type for dates, so it keeps them as the file has them.
        as_text = view.kind == "text" or self._wordy or (dialect, view.kind) == ("sqlite", "date")
        spellings = [self._spelled(code, view, as_text) for code in range(len(values))]
        if single:
            spellings = [
                [as_single(s) if type(s) is float else s for s in spelled] for spelled in spellings
            ]
        if view.kind == "number":
            values = _without_residue(values)
        elif view.kind == "date":
            values = _without_zones(values)
            spellings = [
                spelled or [value] for spelled, value in zip(spellings, values, strict=True)
            ]
        elif view.kind == "text" and not self._secret:
            values = self._one_spelling(values)
        stored_name = self._raw.name if database else ""
        unmerged = Column(
            self._name, "", [], [], self._raw.codes, other, single, stored_name, dialect
        )
        return unmerged.merged(view.kind, values, spellings)

    def _spelled(self, position: int, view: TypedLevels, as_text: bool) -> list[Any]:
        """A file's "1.0" is its database's 1, but text must be matched as it is stored."""
        stored, value, database = (
            self._raw.values[position],
            view.levels[position],
            self._source.database,
        )
        if isinstance(stored, str) and (database or as_text):
            return [stored, value] if view.kind == "text" or value is None else [stored]
        if position in self._declared:
            code = tidy(stored)
            code = as_number(code) if view.kind == "number" else as_moment(code) or code
            return [stored if code is None or database else code, None]
        if value is None:
            if database and stored is not None:
                return ["NaN", None]
            if self._values[position] in self._labels:
                return [self._values[position], None]
        if database and _is_long(stored):
            return [stored]  # One float in a list makes a database compare all of it as floats.
        if view.kind != "date":
            return [value]
        if database:
            return [stored]
        # With no spelling of its own, a date takes that of its level.
        return [value] if value and value.tzinfo else []

    def _views(self) -> tuple[TypedLevels, TypedLevels | None]:
        """The column's kind and values, and what else they can be taken for."""
        values = self._values
        texts = TypedLevels("text", [None if value is None else str(value) for value in values])
        plain = [None if isinstance(v, str) and v.lower() in missing.MARKS else v for v in values]
        if self._options.verbatim:
            return self._typed(plain) or texts, None
        view = None if self._labels else self._typed(plain)
        if view is None:
            plain = self._answers(plain)
            view = self._typed(plain)
            loose = None if view else self._complete(plain, as_loose_number, self._decimal[0])
            if view is None and loose is None:
                return self._labelled(texts) or (texts, self._compact(plain))
            numbers = TypedLevels("number", loose or [])
            if view is None and not self._are_amounts(plain, numbers.levels):
                return texts, numbers
            self._note_no_answers(plain)
            if view is None:
                self._wordy = True
                return numbers, texts
        if view.kind == "number" and self._are_codes(view.levels):
            kept = zip(texts.levels, plain, strict=True)
            return TypedLevels(
                "text", [None if value is None else text for text, value in kept]
            ), view
        codes = (tidy(self._raw.values[position]) for position in self._declared)
        self._wordy |= any(as_number(code) is None and not as_moment(code) for code in codes)
        return self._labelled(view) or (view, self._compact(plain))

    def _labelled(self, view: TypedLevels) -> tuple[TypedLevels, TypedLevels] | None:
        labels = [None if v is None else tidy(self._labels.get(v, str(v))) for v in view.levels]
        return (view, TypedLevels("text", labels)) if self._labels else None

    def _compact(self, values: list[Any]) -> TypedLevels | None:
        dates = self._complete(values, lambda value, _: as_compact_date(value), "")
        return TypedLevels("date", dates) if dates else None

    def _answers(self, values: list[Any]) -> list[Any]:
        words = (self._labels.get(value, value) for value in values)
        gone = (missing.is_mark(word) or missing.is_no_answer(word) for word in words)
        kept = (folded(self._labels.get(value, "")) in missing.OR_ZERO for value in values)
        return [None if g and not k else v for v, g, k in zip(values, gone, kept, strict=True)]

    def _note_no_answers(self, answers: list[Any]) -> None:
        gone = (value for value, kept in zip(self._values, answers, strict=True) if kept is None)
        words = [word for v in gone if missing.is_no_answer(word := self._labels.get(v, v))]
        if words:
            self._wordy = not self._labels
            self.notes.append(about_values("no-answer", self._raw, words))

    def _are_amounts(self, values: list[Any], numbers: list[Any]) -> bool:
        """Whether "08" and "> 89" are numbers, and not codes such as 02139 or names of bands."""
        odd = [v for v in values if v is not None and as_number(v, self._decimal[0]) is None]
        open_ended = [text for text in odd if not re.fullmatch(r"-?0[\d.,]+", text)]
        present = [number for number in numbers if number is not None]
        long_codes = any(len(text) > 3 and text not in open_ended for text in odd)
        clash = len(set(present)) < len(set(values) - {None})
        if 2 * len(open_ended) > len(present) or (
            (long_codes or clash) and not _MEASURE.search(folded(self._name))
        ):
            return False
        if open_ended:
            (example,) = [None] if self._secret else mentions(self._raw, open_ended[:1])
            number = numbers[values.index(example)] if example == open_ended[0] else None
            facts = {"column": self._name, "example": example, "number": number}
            self.notes.append(Finding("open-ended", facts))
        return True

    def _are_codes(self, numbers: list[Any]) -> bool:
        """Whether one number is written in two ways that are two codes, as 345.1 and 345.10 are."""
        if len(set(numbers)) == len(numbers) or _MEASURE.search(folded(self._name)):
            return False
        written: dict[Any, str] = {}
        present = [str(value) for value in self._values if value is not None]
        diagnoses = all(map(_DIAGNOSIS.fullmatch, present)) and float in map(type, numbers)
        # Elsewhere 250 and 250.0 are one number that two programs wrote.
        form = r"[\d.eE]+" if diagnoses or _CODED.search(folded(self._name)) else r"\d+\.\d+"
        if any(map(_LIKE_A_POWER.fullmatch, present)):
            form += r"|\d+(?:[eE]\d+)?"
        for text, number in zip(self._values, numbers, strict=True):
            if not isinstance(text, str) or not re.fullmatch(form, text):
                continue
            if (first := written.setdefault(number, text)) == text:
                continue
            if self._options.decimal or set(numbers) <= {0, 1, None}:
                return False
            if not self._secret:
                self.notes.append(about_values("two-codes", self._raw, [first, text]))
            return True
        return False

    def _one_spelling(self, texts: list[Any]) -> list[Any]:
        """Yes and Y are one value, and so are two that differ in a closing dot."""
        words = {text for text in texts if text is not None}
        same = {word: word[:-1] for word in words if word[-1] == "." and word[:-1] in words}
        answers = [word for word in words if not missing.is_mark(word)] if len(words) < 30 else []
        meanings = {word: as_yes(word) for word in answers if not missing.is_no_answer(word)}
        if set(meanings.values()) == {0, 1}:
            rows = Counter(self._raw.codes.tolist())
            ranked = sorted(
                (len(t) > 1, rows[code], t) for code, t in enumerate(texts) if t in meanings
            )
            usual = {meanings[text]: text for *_, text in ranked}
            same = {word: usual[yes] for word, yes in meanings.items() if word != usual[yes]}
        if same:
            word = min(same)
            self.notes.append(about_values("one-spelling", self._raw, [word, same[word]]))
        return [same.get(text, text) for text in texts]

    @property
    def _decimal(self) -> tuple[str, bool]:
        """The decimal mark, and whether that is known or only customary."""
        return (self._options.decimal, True) if self._options.decimal else self._source.decimal

    def _complete(
        self, values: list[Any], parse: Callable[[Any, str], Any], way: str
    ) -> list[Any] | None:
        """All the values, parsed; None if one does not parse, or if there are none."""
        parsed, any_present = [], False
        for value in values:
            if value is not None:
                value, any_present = parse(value, way), True
                if value is None:
                    return None
            parsed.append(value)
        return parsed if any_present else None

    def _readings(
        self, values: list[Any], parse: Callable[[Any, str], Any], ways: Iterable[str]
    ) -> tuple[dict[str, list[Any]], Any]:
        """The ways in which all values parse, and a value on which those ways disagree."""
        found = {way: parsed for way in ways if (parsed := self._complete(values, parse, way))}
        rows = zip(self._values, *found.values(), strict=True) if len(found) > 1 else ()
        return found, next((value for value, *read in rows if read[0] != read[-1]), None)

    def _typed(self, values: list[Any]) -> TypedLevels | None:
        truths = self._complete(values, lambda v, _: _TRUTHS.get(str(v).lower()), "")
        return (
            TypedLevels("truth", truths) if truths else self._numbers(values) or self._dates(values)
        )

    def _numbers(self, values: list[Any]) -> TypedLevels | None:
        mark, known = self._decimal
        marked = any(isinstance(v, str) and ("." in v or "," in v) for v in values)
        numbers, doubt = self._readings(values, as_number, ".," if marked else mark)
        if doubt and not known and mark not in doubt:
            raise InputError(
                f"In column {self._name!r}, {self._shown(doubt)} may have a decimal mark or a "
                "thousands separator. Name the decimal mark with --decimal . or --decimal ,"
            )
        if marked and mark in numbers:
            self.used.add("--decimal")
        return TypedLevels("number", numbers.get(mark) or numbers.popitem()[1]) if numbers else None

    def _dates(self, values: list[Any]) -> TypedLevels | None:
        style = DateStyle.of(self._options.dates)
        ways = ["ymd"] if style.order == "ymd" else ["dmy", "mdy"]
        moments, doubt = self._readings(values, lambda v, way: as_moment(plainly(v), way), ways)
        if not moments:
            moments, doubt = self._readings(values, as_moment, ["ymd"])
        if not moments:
            return None
        if doubt and not style.order:
            raise InputError(
                f"In column {self._name!r}, {self._shown(doubt)} may have the day or the month "
                "first. Say which with --dates dmy or --dates mdy."
            )
        order = style.order if style.order in moments else next(iter(moments))
        if order == style.order and any(isinstance(v, str) and not v[:4].isdigit() for v in values):
            self.used.add("--dates")
        values = [plainly(value) for value in values]
        if not (likely := first_year_of(values, order)):
            return TypedLevels("date", moments[order])
        first_year = style.first_year or likely
        if style.first_year:
            self.used.add("--dates")
        else:
            years = {"first": first_year, "last": first_year + 99}
            self.notes.append(
                Finding("two-digit-years", {"column": self._name, "order": order, **years})
            )
        dates = self._complete(values, lambda v, way: as_moment(v, way, first_year), order)
        return TypedLevels("date", dates) if dates else None

    def _shown(self, value: Any) -> str:
        return "a value" if self._secret else repr(value)


def _is_long(stored: Any) -> bool:
    """Whether a decimal has more digits than a float is sure to keep."""
    return isinstance(stored, Decimal) and stored.is_finite() and len(f"{stored:f}") > 15


def _without_residue(numbers: list[Any]) -> list[Any]:
    """Arithmetic leaves 5.4e-79 for 0, 0.9999999999999999 for 1, and 0.30000000000000004."""
    floats = [number for number in numbers if type(number) is float]
    if not floats:
        return numbers
    if all(abs(x - round(x)) < 1e-12 for x in floats) and any(n and abs(n) > 0.5 for n in numbers):
        return [round(n) if type(n) is float and abs(n) < 2**53 else n for n in numbers]
    same: dict[Any, Any] = {x: 0 for x in floats if abs(abs(x) / _XPORT_ZERO - 1) < 1e-6}
    ordered = sorted({number for number in numbers if type(number) in (int, float)})
    for low, high in pairwise(ordered):
        if high - low < 4e-16 * abs(high) < 1e-3:
            short, long = sorted((low, high), key=lambda number: len(repr(number)))
            if len(repr(short)) < 13:
                same[long] = short
    return [same.get(number, number) for number in numbers]


def _without_zones(moments: list[Any]) -> list[Any]:
    """Times by their own clock; and dates if all are at midnight."""
    if all(moment is None or moment.time() == time() for moment in moments):
        return [moment and moment.date() for moment in moments]
    return [moment and moment.replace(tzinfo=None) for moment in moments]
