"""What a column's name says of its part in an audit. It only suggests, or supports a doubt."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache

#: What outsiders tend to know, the likeliest first. A pattern matches a word, or a few joined.
_KNOWN = {
    "age": r"age|\w*age(?:group|grp|band|cat|years|yrs?)|dob|yob|birth(?:date|day|year|yr)|born"
    r"|(?:date|year)ofbirth|alter|geburts(?:datum|jahr)|edad|idade|leeftijd|naissance|nacimiento",
    "sex": r"sex[eo]?|\w*gende?r|(?:fe)?male|geschlecht|genero|sesso|geslacht",
    "place": r"zip(?:code)?|post(?:code|al)|plz|town|city|village|county|district|borough|region"
    r"|province|state|country|municipality|area|tract|[lm]soa|neighbou?rhood|location|place|site"
    r"|ward|school|practice|clinic|hospital"
    r"|(?:wohn)?ort|stadt|ville|commune|ciudad|provincia",
    "origin": r"race|ethnic\w*|eth|hispan\w*|nationality|citizen\w*|language",
    "education": r"edu\w*|degree|schooling|qualification|bildung",
    "marriage": r"marital\w*|marst|married|familienstand",
    "work": r"occ(?:up\w*)?|job|profession|workclass|industry|employer|firm|company"
    r"|department|dept|beruf",
    "family": r"n?child(?:ren)?|kids|household|hhsize",
    "time": r"date|year|quarter|month|period|wave|datum|jahr",
}
#: What people tend to keep to themselves, the most sensitive first.
_SECRET = {
    "sensitive": r"diag\w*|dx|icd\w*|disea\w*|disorder|condition|ill(?:ness)?|sick|hiv|aids|std|sti"
    r"|\w*cancer|tumou?r|diabet\w*|asthma|stroke|hypertension|dementia|covid|infect\w*|depress\w*"
    r"|anxiety|mental|psych\w*|suicid\w*|pregnan\w*|abortion|disab\w*|medication"
    r"|smok\w*|alcohol|drugs?|died|death|dead|krank\w*|maladie|enfermedad|vot(?:e|ed|ing)|party"
    r"|relig\w*|orientation|sexuality|affairs?|union|crim\w*|arrest\w*|convict\w*|recid\w*"
    r"|offen[cs]e|abuse|secret|sensitive",
    "money": r"\w*income|salary|wages?|pay|earn\w*|wealth|debts?|default(?:ed)?|arrears|bankrupt\w*"
    r"|fraud|benefits?|welfare|poverty|bonus|\d+k|einkommen|gehalt|salaire|revenu|salario|ingresos",
    "outcome": r"outcome|result|status|positive|target|label|class|flag|grade|score|surviv\w*"
    r"|health|hlth\w*",
}

_AMOUNT = re.compile(
    r"n|num|nb|count|total|amount|age|years?|yrs|months|weeks|days|hours|hrs|minutes|times|score"
    r"|n?child(?:ren)?|n?kids|births|parity|siblings|partners|visits|stays|admissions|drinks|cigs"
    r"|cigarettes|size|weight|height|bmi|price|cost|\w*income|salary|wages?|pay|earn\w*|debts?"
)
_CODED = re.compile(r"code|cd|id|type|cat|category|group|band|status|dx|diag(?:nosis)?|icd|cpt")


def _words(name: str) -> list[str]:
    """Without accents, and apart from any number that follows.

    >>> _words("ÂgeGroup_2"), _words("DX1 over_50k")
    (['age', 'group', '2'], ['dx', '1', 'over', '50k'])
    """
    plain = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name[:200]))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)", " ", plain)
    return re.findall(r"[^\W_]+", spaced.lower())


def names_codes(name: str) -> bool:
    return any(map(_CODED.fullmatch, _words(name)))


def names_an_amount(name: str) -> bool:
    """As "n_children" does, and "income_band" does not."""
    return any(map(_AMOUNT.fullmatch, _words(name))) and not names_codes(name)


KNOWN_TOPICS = tuple(_KNOWN)
# "Age at diagnosis" is an age, "cancer site" no place, and "household income" money. In the rest,
# what is known comes first: "marital status" is no outcome.
_FIRST = "age", "sensitive", "money"
_PATTERNS = {topic: re.compile((_KNOWN | _SECRET)[topic]) for topic in (*_FIRST, *_KNOWN, *_SECRET)}


@lru_cache(maxsize=1024)
def topic_of(name: str) -> str:
    """A key of the tables above, or "" for a name that says nothing.

    >>> [topic_of(name) for name in ("AgeAtDiagnosis", "household_income", "Date of birth", "Q17")]
    ['age', 'money', 'age', '']
    """
    words = _words(name)
    words += [
        "".join(words[position : position + n])
        for n in (2, 3)
        for position in range(len(words) - n + 1)
    ]
    return next((t for t, pattern in _PATTERNS.items() if any(map(pattern.fullmatch, words))), "")
