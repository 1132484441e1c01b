"""What the words of a table mean: totals, bands of numbers, and the names of columns."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from functools import lru_cache
from itertools import groupby

from bitleak.reading.raw import folded
from bitleak.reading.words import TOTAL, may_mean_all, means_all

#: From the first number up to the second, which is left out.
Band = tuple[float, float]

_COUNT = r"(?:n|no\.|nr|#|counts?|numbers?|freq|frequency|headcount|value|obs|anzahl)"
_SHARE = r"(?:%|(?:row|col)?(?:pctn?|percent)|perc|per cent|percentages?|prop|proportion|share)"
_UNIT = re.compile(rf"[,;:—-]? ?(?:\b{_COUNT}(?:/n)? ?\(%\)|(?:% ?)?\({_COUNT}(?:,? ?%)?\)|, n)$")
_FOOTNOTE = re.compile(r"(?<=\S)(?: ?[*†‡§¹²³⁴ᵃᵇᶜᵈ]+| ?\[(?:note )?\w{1,2}\]|:|(?<=[^\W\d]{3})\.)$")
_DASHES = str.maketrans("–—−‑_", "---- ")
_COUNTED_TOTAL = re.compile(rf"(?<=total)s? {_COUNT}$")
_TOTAL_LIKE = re.compile(rf"\b{TOTAL}(?![a-z])|^all (?!other)|\b(?:overall|all)$|^overall\b")
_SIZE = re.compile(r"(?:total )?n|(?:number|no\.) of \w+|denominator|base|sample size")
_RUNNING = re.compile(r"\b(?:cum|cumul|cumsum|cumulative|running (?:total|sum|count))\b")
#: Figures that say nothing of how many people they are about.
_HARMLESS = re.compile(
    r"\b(?:mean|median|iqr|average|avg|sd|std|smd|hr|ratio|p[- ]?val(?:ue)?|heart rate|min|max)\b"
    r"|\b(?:person[- ]?(?:\w+s|time)|pyears)\b|\(range\)|^(?:p|or|rr|se|range|95% ci)$"
)
_CENTRE = re.compile(r"\b(?:mean|median|average|avg)\b")
#: Each may label counts too, as "SD" does for stable disease and "Q1" for a quarter.
_SPREAD = re.compile(
    r"\b(?:(?:min|max)(?:imum)?|(?:interquartile )?range|iqr|mode|var(?:iance)?|skew(?:ness)?"
    r"|kurtosis|s\.?d|sem?|st(?:d|andard)?\.? ?(?:dev(?:iation)?|err(?:or)?)|std|q[13]|p\d\d?"
    r"|(?:1st|3rd|lower|upper) qu(?:artile)?|\d\d?(?:st|th)? (?:per)?centile"
    r"|(?:(?:lower|upper) )?(?:95% )?ci(?: (?:lower|upper|low|high))?)\b|(?<!\S)\d\d?%$"
)
_RATE = re.compile(r"\brates?\b|\bper ?(?:10|1[,. ]?000|thousand|million)")
#: "Under 5 per 1,000" and "Below median" label counts.
_CLASS = re.compile(r"\b(?:under|over|below|above|more|less|low|high)\b|[<>≤≥]|\d ?[-+]")
_CODED = re.compile(
    r"(?:.* )?(?:year|yr|month|week|quarter|date|age|id|code|decile|quintile|quartile|period|time)"
)
_NUMBER = r"(\d+(?:\.\d+)?)"
_OVER = r"(?:\+|plus|(?:or|and|&) (?:more|over|older|above|up))"
_BANDS = {
    "between": rf"{_NUMBER} ?(?:-|to) ?{_NUMBER}",
    "half open": rf"(?:{_NUMBER} ?(?:-|to) ?(?:<|under) ?{_NUMBER})|\[{_NUMBER}, ?{_NUMBER}\)",
    "open below": rf"\({_NUMBER}, ?{_NUMBER}\]",
    "under": rf"(?:<|under|below|less than|younger than) ?{_NUMBER}",
    "up to": rf"(?:<=|≤|up to) ?{_NUMBER}|{_NUMBER} (?:or|and|&) (?:less|fewer|under|younger)",
    "from": rf"(?:>=|≥) ?{_NUMBER}|{_NUMBER} ?{_OVER}",
    "over": rf"(?:>|over|above|more than|older than) ?{_NUMBER}",
    "just": r"(\d+)(?:\.0+)?",
}


@lru_cache(maxsize=2**16)
def plain(text: str) -> str:
    """The form in which labels are compared.

    >>> plain("  Smoking, n (%)"), plain("Total*"), plain("20–39")
    ('smoking', 'total', '20-39')
    """
    return _UNIT.sub("", folded(_FOOTNOTE.sub("", text.strip()).translate(_DASHES))).strip()


def is_total(label: str) -> bool:
    return means_all(_COUNTED_TOTAL.sub("", label))


def is_total_like(label: str) -> bool:
    """As "North total" and "All cancers" are. The numbers must show what they add up."""
    return bool(_TOTAL_LIKE.search(label) or may_mean_all(label) or is_size(label))


def is_size(label: str) -> bool:
    return bool(_SIZE.fullmatch(label))


def is_harmless(name: str) -> bool:
    return bool(_HARMLESS.search(name) or _SPREAD.fullmatch(name)) or is_coded(name)


@lru_cache(maxsize=2**16)
def is_statistic(name: str) -> bool:
    """Whether it suggests figures that are no counts."""
    return bool(_HARMLESS.search(name) or _RATE.search(name)) and not _CLASS.search(name)


def says_summary(name: str) -> bool:
    return bool(re.search(r"\b(?:mean|median|iqr)\b", name)) and not _CLASS.search(name)


def statistics_among(names: Mapping[int, str], unless_totalled: bool = False) -> Iterator[int]:
    """Spreads, extremes and quantiles: they adjoin their mean, or run from "min" to "max".

    >>> list(statistics_among(dict(enumerate(["count", "mean", "sd", "25%", "ill", "sd"]))))
    [1, 2, 3]
    """

    def belongs(at: int) -> bool:
        name = names[at]
        is_figure = _CENTRE.search(name) or _SPREAD.search(name)
        return bool(is_figure or is_size(name) or says_only_count(name) or name == "sum")

    are_classes = not {"q2", "q4", "medium"}.isdisjoint(names.values())
    for run in (list(run) for is_run, run in groupby(names, belongs) if is_run):
        if unless_totalled and is_total(names.get(run[-1] + 1, "")):
            continue  # They may be its parts.
        centres = [at for at in run if _CENTRE.search(names[at]) and not _CLASS.search(names[at])]
        spreads = [at for at in run if at not in centres and _SPREAD.search(names[at])]
        if are_classes:
            spreads = [at for at in spreads if names[at] not in ("q1", "q3", "minimum", "maximum")]
        ends = [[at for at in spreads if end in names[at]] for end in ("min", "max")]
        if anchors := centres or (ends[1] if ends[0] else []):
            subject = words_of(" ".join(names[at] for at in anchors))
            own = [at for at in spreads if words_of(_SPREAD.sub("", names[at])) <= subject]
            yield from centres + own if own and (centres or own[1:]) else ()


def words_of(name: str) -> set[str]:
    return set(re.findall(r"\w+", name))


def says_rate(name: str) -> bool:
    return bool(_RATE.search(name)) and not _CLASS.search(name)


def is_running(name: str) -> bool:
    return bool(_RUNNING.search(name))


def is_coded(name: str) -> bool:
    """Whether it suggests numbers that are labels."""
    return bool(_CODED.fullmatch(name)) and not mentions_count(name)


def names_agree(one: str, other: str) -> bool:
    """As "age" and "age band" do."""
    filler = {"group", "band", "bands", "range", "category", "years", "(years)", "in", "of"}
    words = [set(name.replace("band", " band").split()) - filler for name in (one, other)]
    return bool(one and other) and (one == other or (bool(words[0]) and words[0] == words[1]))


def says_only_count(name: str) -> bool:
    return bool(re.fullmatch(_COUNT, name))


def is_share_of_count(name: str) -> bool:
    """As "prop count" and "% of number" are, and "count (%)" and "% (n)" are not."""
    return bool(re.search(rf"(?<!\w){_SHARE} (?:of )?{_COUNT}(?!\w)", name))


def mentions_count(name: str) -> bool:
    return bool(re.search(rf"(?<!\w){_COUNT}(?!\w)", name))


@lru_cache(maxsize=2**16)
def without_share(name: str) -> str | None:
    """What is left of the name of a column of percentages. None if it is not one.

    >>> without_share("male (%)"), without_share("%"), without_share("50%+")
    ('male', '', None)
    """
    rest, found = re.subn(rf"\(?(?<![\w])(?<!\d ){_SHARE}(?!\w)\)?|(?<=[a-z])%", "", name)
    return rest.strip(" ,:-") if found else None


@lru_cache(maxsize=2**10)
def subject_of(name: str) -> str:
    """Whom some percentages count, if their name says so.

    >>> subject_of("% Smokers"), subject_of("Yes"), subject_of("% of total"), subject_of("Row %")
    ('smokers', 'yes', '', '')
    """
    rest = without_share(plain(name))
    words = plain(name) if rest is None else rest
    return "" if re.match(r"(?:of|within|row|col|column|valid|total)\b", words) else words


@lru_cache(maxsize=2**16)
def band(label: str) -> Band | None:
    """The numbers that a label stands for.

    >>> band("<20"), band("20-39 years"), band("70+"), band("18.5-24.9"), band("2015-16")
    ((0.0, 20.0), (20.0, 40.0), (70.0, inf), (18.5, 25.0), None)
    """
    text = re.sub(r"^aged? ?| ?(?:years?|yrs?|y)\b(?: old)?", "", label)
    for form, pattern in _BANDS.items():
        if match := re.fullmatch(pattern, text):
            ends = [Decimal(end) for end in match.groups() if end]
            after = [end + Decimal(1).scaleb(-len(str(end).partition(".")[2])) for end in ends]
            low, high = {
                "half open": (ends[0], ends[-1]),
                "open below": (after[0], after[-1]),
                "under": (Decimal(0), ends[0]),
                "up to": (Decimal(0), after[0]),
                "from": (ends[0], Decimal("inf")),
                "over": (after[0], Decimal("inf")),
            }.get(form, (ends[0], after[-1]))
            return (float(low), float(high)) if float(low) < float(high) else None
    return None


def is_wide_band(text: str) -> bool:
    """Such as 20-39 or 70+, which is seldom a mark."""
    return bool(band(plain(text)) and re.search(r"\d ?[-–+]|[>≥]", text))
