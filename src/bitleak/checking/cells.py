"""What one cell holds: a count, a mark in place of one, a percentage, or something else."""

from __future__ import annotations

import math
import re
from enum import Enum, auto
from typing import NamedTuple

from bitleak.checking.declared import ANY, Declared
from bitleak.interfaces.steps import Span
from bitleak.reading.formats.pages import Page, Stored
from bitleak.reading.raw import folded
from bitleak.reading.values import as_number
from bitleak.reading.words import is_withheld_mark

#: What `--mend` writes. It stands for any number, whatever the rules.
FURTHER = "[secondary]"

_BOUND = re.compile(
    r"\[?(?:n ?)?(<=|≤|<|>=|≥|>|less than|fewer than|under) ?(\d+)\*?\]?|(\d+) ?(?:-|–|to) ?(\d+)"
)
#: These may mean zero, "does not apply" or hidden.
_DOUBT = re.compile(r"[-–—.:/?]{0,3}|…|#?n/?a|n\.a\.|nan|<na>|null|none|nil")
#: What statistical offices write for "does not apply", where nothing is hidden.
_NOT_APPLICABLE = "(x)", "[z]", "z"
#: And what they write for "not available", which may be any number, whatever the rules.
_NOT_AVAILABLE = FURTHER, "[x]", "[u]"
_OFFICIAL_MARKS = "[low]", "low", ": c", ":c"
_FOOTNOTE = re.compile(r"(?<=[\d)\]%])(?: ?[*†‡§¹²³ᵃᵇᶜ]+| ?\[[a-z]\])$")
_PAIR = re.compile(r"(\S.*?)\s*[(\[]\s*([^()\[\]]*?)\s*[)\]]")
_BARE_PAIR = re.compile(r"(\S+?)[,;]?\s+([<>]?\d+(?:[.,]\d+)? ?%)")
_SHARE = re.compile(r"([<>≤≥])? ?(\d*)(?:[.,](\d+))?(?:e([-+]\d\d?))? ?(%)?")
_SHARE_FIRST = re.compile(r"(?i)% ?\((?:n|no\.?|count|n/n)\)")
_COUNT_FIRST = re.compile(r"(?i)\b(?:n|no\.?|count) ?\(%\)")
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
#: OHDSI writes -5 for "under 5". A code such as -99 is no such mark.
_NEGATIVE_MARKS = frozenset(range(-20, -1))


class Kind(Enum):
    NUMBER = auto()
    MARK = auto()
    DOUBT = auto()
    SHARE = auto()
    #: Digits that are no count, such as a mean with its spread.
    FIGURE = auto()
    WORD = auto()


class Share(NamedTuple):
    """A percentage or a proportion as it is written: `digits` / 10 ** `places`."""

    digits: int
    places: int
    #: "<" or ">" for one that is only a bound.
    sign: str
    percent_sign: bool


class Content(NamedTuple):
    kind: Kind
    #: The part of the cell that holds the count or the mark.
    text: str = ""
    value: float = math.nan
    places: int = 0
    #: What a mark itself says. None leaves it to the rules.
    span: Span | None = None
    #: Whether --mark, or a mark of further hiding, overrules the rules.
    overrules: bool = False
    share: Share | None = None
    #: The 50 of "12/50".
    out_of: Content | None = None


def share_of(text: str) -> Share | None:
    match = _SHARE.fullmatch(folded(text).strip("()[]"))
    if not match or not (match[2] or match[3]) or len(match[0]) > 40:
        return None
    sign = {"≤": "<", "≥": ">"}.get(match[1], match[1] or "")
    digits, places = int(match[2] + (match[3] or "")), len(match[3] or "") - int(match[4] or 0)
    return Share(digits * 10 ** max(0, -places), max(0, places), sign, bool(match[5]))


class Reader:
    """Reads the cells of one page, which has one decimal mark."""

    def __init__(self, page: Page, declared: Declared) -> None:
        self.page, self._declared = page, declared
        self._known: dict[tuple[str, type], Content] = {}
        texts = {cell.strip() for row in page.rows for cell in row if type(cell) is str}
        self.is_share_first = _is_share_first(texts)
        marked = [text for text in texts if text[-1:].isdigit() and not text.isdigit()]
        fits = {text: [m for m in ".," if as_number(text, m) is not None] for text in marked}
        shown = [fit[0] for fit in fits.values() if len(fit) == 1]
        self._decimal = declared.decimal or max(".,", key=shown.count)
        #: A text such as 1.234, if the page does not show what that means.
        self.unclear = ""
        grouped = sorted(text for text in fits if _GROUPED.fullmatch(text))
        if grouped and not (declared.decimal or shown):
            # Among whole numbers it is one too. Means and rates would seldom all be over 1.
            whole = any(text.isdigit() for text in texts)
            self._decimal = "," if "." in grouped[0] and whole else "."
            self.unclear = "" if "," in grouped[0] and whole else grouped[0]

    def at(self, row: int, column: int) -> Content:
        return self.read(self.page.text(row, column))

    def read(self, text: str) -> Content:
        if (known := self._known.get((text, type(text)))) is None:
            mark = "." if isinstance(text, Stored) else self._decimal
            plain_text = text.strip().removeprefix("'")  # It keeps text from being a formula.
            known = self._known[text, type(text)] = self._whole(plain_text, mark)
        return known

    def _whole(self, text: str, decimal: str) -> Content:
        single = self._single(text, decimal)
        if single.kind is not Kind.WORD or len(text) > 60:
            return single
        text = _FOOTNOTE.sub("", text)
        pair = _PAIR.fullmatch(text) or _BARE_PAIR.fullmatch(text)
        count, beside = pair.groups() if pair else (text, "")
        if (count.endswith("%") or (pair and self.is_share_first)) and not beside.endswith("%"):
            count, beside = beside, count
        count, slash, out_of = (part.strip() for part in count.partition("/"))
        found, share = self._single(count, decimal), share_of(beside)
        if slash:
            found = found._replace(out_of=self._single(out_of, decimal))
        counts = [part for part in (found, found.out_of) if part]
        no_share = self._single(beside.rstrip("% "), decimal)
        if all(part.kind in (Kind.NUMBER, Kind.MARK) and not part.places for part in counts) and (
            share
            or no_share.kind is Kind.DOUBT
            or (no_share.kind is Kind.MARK and (no_share.overrules or not no_share.span))
        ):
            return found._replace(share=share)
        if found.kind is Kind.DOUBT and count and (share or no_share.kind is Kind.DOUBT):
            return found
        figure = re.search(r"\d", text) and not re.search(r"[^\W\d]", text.replace(" to ", ""))
        return Content(Kind.FIGURE if figure else Kind.WORD, text)

    def _single(self, text: str, decimal: str) -> Content:
        key, marks = folded(text), self._declared.marks
        if key in marks and (span := marks[key]):
            if span[0] == span[1]:
                return Content(Kind.NUMBER, text, span[0], overrules=True)
            return Content(Kind.MARK, text, span=span, overrules=True)
        if key in _NOT_AVAILABLE:
            return Content(Kind.MARK, text, span=ANY, overrules=True)
        if key in _NOT_APPLICABLE and key not in marks:
            return Content(Kind.NUMBER, text, 0, overrules=True)
        if bound := _BOUND.fullmatch(key):
            return Content(Kind.MARK, text, span=_span(bound))
        if key.endswith("%"):
            share = share_of(key)
            return Content(Kind.SHARE if share else Kind.WORD, text, share=share)
        value = as_number(re.sub(r"^(?:n ?= ?|0+(?=\d))", "", key), decimal)
        if value in _NEGATIVE_MARKS and not self._declared.rules.noisy:
            return Content(Kind.MARK, text, value, span=(1, -value - 1))
        if key in marks or key in _OFFICIAL_MARKS or is_withheld_mark(key):
            return Content(Kind.MARK, text)
        if value is not None:
            places = 0 if value == int(value) else len(f"{value:.9f}".rstrip("0").split(".")[1])
            return Content(Kind.NUMBER, text, value, places)
        return Content(Kind.DOUBT if _DOUBT.fullmatch(key) else Kind.WORD, text)


def _is_share_first(texts: set[str]) -> bool:
    """Whether a page says "% (n)", and never "n (%)". Under another word, the digits decide."""
    units = [text for text in texts if "%" in text and "(" in text]
    if not units or any(map(_COUNT_FIRST.search, units)):
        return False
    if any(map(_SHARE_FIRST.search, units)):
        return True
    pairs = [text for text in texts if re.fullmatch(r"[\d.,]+ ?\([\d.,]+\)", text)]
    are_counts_last = all(re.fullmatch(r"\d+[.,]\d\d? ?\(\d+\)", pair) for pair in pairs)
    return bool(pairs) and are_counts_last and any(re.search(r"% ?\(\w+\)", u) for u in units)


def _span(bound: re.Match[str]) -> Span:
    if not bound[1]:
        return min(int(bound[3]), int(bound[4])), max(int(bound[3]), int(bound[4]))
    number, strict = int(bound[2]), bound[1] not in ("<=", "≤", ">=", "≥")
    return (number + strict, math.inf) if bound[1][0] in ">≥" else (0, max(0, number - strict))
