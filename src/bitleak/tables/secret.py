"""The secret column as numbers: 0/1, one value of a category, or numeric within bounds."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from itertools import chain
from typing import Any

import numpy as np

from bitleak.core.arrays import Bounds, Floats, checked_bounds
from bitleak.core.scale import Scale
from bitleak.errors import InputError
from bitleak.findings import Doubt, Finding, Misreading
from bitleak.reading import missing
from bitleak.reading.column import Column, TypedLevels
from bitleak.reading.dates import as_moment
from bitleak.reading.mentions import CROWD, about_values, mentions
from bitleak.reading.raw import RawColumn, folded, suggestions
from bitleak.reading.values import as_number, as_single, as_yes
from bitleak.tables.codes import codes_among_amounts, may_be_codes

#: Where more than this share of the rows give no answer, to count them as one alters the figures.
_UNANSWERED = 0.2
#: A default tolerance is in doubt if one guess is then right about more than this share.
_NEARLY_ALL = 0.99


def secret_values(
    column: Column, raw: RawColumn, category: str | None, notes: list[Finding]
) -> tuple[Floats, list[str]]:
    """A number for each row, NaN where the secret is missing; and the values that count as yes."""
    if category is not None:
        return np.array(_of_category(column, raw, category, notes))[column.codes], [category]

    def complaint(row: int, _: str) -> str:  # The value is someone's secret, so it is not shown.
        return (
            f"The secret {column.name!r} is neither 0/1 nor numeric, first in row {row + 1}. Mend "
            "that, name a code for no value with --missing, take every value for a category with "
            f"--categories, or audit one with --secret '{column.name}=VALUE'."
        )

    words = next((v for v in column.views if v.kind != "number" and _is_yes_or_no(v)), None)
    if words:
        if unanswered := list(filter(missing.is_no_answer, words.levels)):
            notes.append(about_values("no-answer", raw, unanswered))
        levels = [math.nan if (yes := as_yes(word)) is None else yes for word in words.levels]
        said = sorted({str(word) for word in words.levels if as_yes(word)})
        return np.array(levels)[column.codes], said
    numeric = any(view.kind == "number" for view in column.views)
    if not numeric and (codes := [c for c in _suspects(column) if not missing.is_mark(c)]):
        notes.append(about_values("code-for-no-value", raw, codes))
    return numbers_of(column, complaint), ["1"]


def _is_yes_or_no(view: TypedLevels) -> bool:
    answers = (v for v in view.levels if not (v is None or missing.is_mark(v)))
    return all(as_yes(answer) is not None or missing.is_no_answer(answer) for answer in answers)


def _suspects(column: Column) -> list[Any]:
    numbers = next((view.levels for view in column.views if view.kind == "number"), [])
    if column.kind == "text" and not numbers:
        texts = [level for level in column.levels if level is not None]
        return missing.suspect_words(texts) or _neither_yes_nor_no(column)
    return missing.suspects(sorted(set(numbers) - {None}))


def _neither_yes_nor_no(column: Column) -> list[str]:
    """The other answers, such as "Not tested", in a column that is mostly yes or no."""
    rows, meanings = np.bincount(column.codes), [as_yes(level) for level in column.levels]
    others = [code for code, level in enumerate(column.levels) if level and meanings[code] is None]
    if not {0, 1} <= set(meanings) or 2 * rows[others].sum() > rows.sum():
        return []
    return [column.levels[code] for code in others if rows[code] >= CROWD]


def _of_category(
    column: Column, raw: RawColumn, category: str, notes: list[Finding]
) -> list[float]:
    """For each level: 1 if it is the category, however spelled, 0 if another, NaN if none.

    "A,B" is either of two categories, unless it is itself one.
    """
    # The text as it is written comes first: the diagnosis 345.1 is not 345.10.
    views = sorted(column.views, key=lambda view: view.kind != "text")

    def matching(text: str) -> list[bool] | None:
        return next((m for view in views if any(m := _matches(view, text, column))), None)

    found, parts = [False] * len(column.levels), cut_at_commas(category, matching)
    for part in parts:
        if (matched := matching(part)) is None:
            rows, names = np.bincount(column.codes), views[0].levels
            common = [
                str(v) for v, n in zip(names, rows, strict=False) if n >= CROWD and v is not None
            ]
            hint = suggestions(part, common) if 0 < len(common) <= 50 else ""
            raise InputError(f"No record has {column.name} = {part!r}. {hint}".strip())
        found = [either or same for either, same in zip(found, matched, strict=True)]
    others = [level for level, same in zip(column.levels, found, strict=True) if not same]
    marks = {level for level in others if is_absent(level)}
    notes += code_advice(column, raw, [level for level in others if level not in marks], as_no=True)
    for part in parts:
        if alike := [v for v in others if isinstance(v, str) and _may_spell(v, part)]:
            facts = {"column": column.name, "value": mentions(raw, alike[:1])[0], "wanted": part}
            notes.append(Doubt("other-spelling", facts, "--secret"))
    levels = zip(column.levels, found, strict=True)
    return [math.nan if level is None or level in marks else float(same) for level, same in levels]


def cut_at_commas(text: str, is_value: Callable[[str], object]) -> list[str]:
    """The values in a list, of which some may hold commas themselves.

    >>> cut_at_commas("Asian, other,White", {"Asian, other", "White"}.__contains__)
    ['Asian, other', 'White']
    """
    parts, values = text.split(","), []
    while parts:
        taken = next((n for n in range(len(parts), 1, -1) if is_value(",".join(parts[:n]))), 1)
        values.append(",".join(parts[:taken]).strip())
        parts = parts[taken:]
    return values


def is_absent(level: Any) -> bool:
    """Among categories, "None" may well be an answer."""
    return level is None or (missing.is_mark(level) and folded(level) not in missing.OR_ZERO)


def code_advice(
    column: Column, raw: RawColumn, answers: list[Any], as_no: bool = False
) -> list[Finding]:
    """A finding if some of these levels, which count as answers, seem to say that there is none."""
    words = [level for level in answers if missing.is_mark(level) or missing.is_no_answer(level)]
    codes = [code for code in dict.fromkeys(words + _suspects(column)) if code in answers]
    if not codes:
        return []
    found = about_values("code-for-no-value", raw, codes)
    # A further category misleads nobody. To count as "no", it has to be an answer.
    unanswered = [column.levels.index(code) for code in codes if as_no and missing.is_stock(code)]
    share = np.isin(column.codes, unanswered).mean()
    return [found if share <= _UNANSWERED else Misreading(found.code, found.facts, "--missing")]


def number_doubts(
    raw: RawColumn, secrets: Floats, bounds: Bounds | None, tolerance: float | None, labelled: bool
) -> list[Finding]:
    """For a secret that is read as an amount. `labelled` is whether the file names its values."""
    codes, telling = codes_among_amounts(secrets)
    found = [about_values("code-for-no-value", raw, codes)] if codes else []
    if codes and telling and bounds is None:
        found = [Misreading(found[0].code, found[0].facts, "--missing")]
    if bounds is None and tolerance is None and (secrets == secrets.round()).all():
        found += may_be_codes(raw.name.strip(), secrets, labelled)
    return found


def _matches(view: TypedLevels, category: str, column: Column) -> list[bool]:
    if as_yes(category) is not None and _is_yes_or_no(view):
        return [as_yes(level) == as_yes(category) for level in view.levels]
    number = as_number(category)
    same = {number, as_moment(category), number and column.single and as_single(number)}
    same -= {None} if number == 0 else {None, False}
    words = {spelling_key(category)}
    if words & {"yes", "y"} and {"no", "n"} & {spelling_key(str(v)) for v in view.levels}:
        words = {"yes", "y"}
    return [v is not None and (v in same or spelling_key(str(v)) in words) for v in view.levels]


def _may_spell(text: str, category: str) -> bool:
    """Whether a text is the category's initial, or differs from it only in dots and quotes."""
    if as_number(category) is not None:
        return False
    bare, wanted = (re.sub(r"[.'\"]", "", folded(spelling)) for spelling in (text, category))
    # The blood group A is no initial of AB.
    return bare == wanted or (len(wanted) > 2 and wanted.isalpha() and bare == wanted[0])


def spelling_key(text: str) -> str:
    """One text for spellings that differ in case, a closing dot, or what joins two words."""
    text = re.sub(r"(?<=[^\W\d])[-_](?=[^\W\d])", " ", folded(text).replace("’", "'"))
    return text.rstrip(". ") or text


def numbers_of(column: Column, complaint: Callable[[int, str], str]) -> Floats:
    """A column of numbers, or of words for yes and no, with NaN for what is missing."""
    numbers = next((view.levels for view in column.views if view.kind == "number"), None)
    if numbers is None:
        numbers = [as_yes(level) for level in column.levels]
        levels = enumerate(column.levels)
        if odd := [c for c, v in levels if numbers[c] is None and v and not missing.is_mark(v)]:
            errors = (c for c, v in enumerate(column.levels) if missing.is_error(v))
            words = (c for c in odd if as_number(column.levels[c]) is None)
            code = next(chain(words, errors, odd))
            row = int(np.argmax(column.codes == code))
            raise InputError(complaint(row, str(column.levels[code])))
    return np.array([math.nan if n is None else float(n) for n in numbers])[column.codes]


def marks_note(raw: RawColumn, left_out: list[Any], has_zeros: bool) -> list[Finding]:
    """A finding if rows were left out for a word that may be an answer."""
    doubtful = [v for v in left_out if isinstance(v, str) and folded(v) in missing.OR_ZERO]
    if not doubtful:
        return []
    found = about_values("may-mean-zero", raw, doubtful)
    return [found if has_zeros else Misreading(found.code, found.facts, "--missing")]


def scale_of(
    name: str,
    values: Floats,
    bounds: Bounds | None,
    tolerance: float | None,
    notes: list[Finding],
    categories: int = 0,
) -> Scale:
    least, most = float(values.min()), float(values.max())
    if least == most:
        raise InputError(f"The secret {name!r} is constant, so there is nothing to learn.")
    if categories:
        if bounds is not None or tolerance is not None:
            flag = "--tolerance" if bounds is None else "--bounds"
            raise InputError(
                f"{flag} is for a quantity, and the values of {name!r} are categories."
            )
        return Scale(values=categories)
    if np.isin(values, (0, 1)).all() and tuple(bounds or (0, 1)) == (0, 1):
        given = {"--bounds": bounds, "--tolerance": tolerance}
        notes.extend(
            Finding("idle-for-yes-or-no", {"flag": flag})
            for flag, value in given.items()
            if value is not None
        )
        return Scale()
    whole = bool((values == values.round()).all())
    if bounds is None:
        bounds = least, most
        notes.append(Finding("bounds-from-data", {"column": name}))
    low, high = checked_bounds(bounds)
    outside = int(np.sum((values < low) | (values > high)))
    if outside:
        raise InputError(
            f"The secret {name!r} is outside --bounds {low:g},{high:g} in {outside:,} of the rows."
        )
    if tolerance is None:
        tolerance = 0.05 * (high - low)
        if np.mean(np.abs(values - np.median(values)) <= tolerance) > _NEARLY_ALL:
            notes.append(Doubt("wide-tolerance", {"column": name}, "--tolerance"))
    if not 0 < tolerance < (high - low) / 2:
        raise InputError(
            f"--tolerance must be above 0 and under half the secret's range, not {tolerance:g}."
        )
    return Scale((low, high), float(tolerance), whole)
