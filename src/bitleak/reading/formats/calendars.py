"""Stata, SPSS and SAS keep a date as a number. Only its display format says that it is one."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import datetime, timedelta

_1960, _1582 = datetime(1960, 1, 1), datetime(1582, 10, 14)


def _months(count: float) -> datetime:
    year, month = divmod(int(count), 12)
    return datetime(1960 + year, month + 1, 1)


#: For each maker: how a format starts, and the moment that a number under it stands for.
#: pyreadstat converts the commonest formats itself.
_FORMATS: dict[str, dict[str, Callable[[float], datetime]]] = {
    "Stata": {
        r"%-?t?d": lambda days: _1960 + timedelta(days // 1),
        r"%-?tc": lambda count: _1960 + timedelta(milliseconds=count),
        r"%-?tw": lambda weeks: _months(weeks // 52 * 12) + timedelta(weeks=weeks % 52),
        r"%-?tm": _months,
        r"%-?tq": lambda quarters: _months(3 * quarters),
        r"%-?th": lambda halves: _months(6 * halves),
    },
    "SPSS": {r"MOYR|QYR|WKYR": lambda seconds: _1582 + timedelta(seconds=seconds)},
    "SAS": {
        r"DATETIME|DATEAMPM|MDYAMPM|NLDATM|EURDFDT|DT(?:DATE|MONYY|WKDATX|YEAR|YYQC)"
        r"|(?:[BE]|IS)8601D[NTXZ]": lambda seconds: _1960 + timedelta(seconds=seconds),
        r"DATE|DDMMYY|MMDDYY|MMYY|MONYY|YY[MQ]|WORDDAT|WEEKDAT|JULIAN|NLDATE|EURDF"
        r"|(?:[BE]|IS)8601DA": lambda days: _1960 + timedelta(days // 1),
    },
}


def calendar_of(maker: str, display: str | None) -> Callable[[float], object] | None:
    """What makes a date of a number, if the format is a date's. A period gives its first day.

    >>> print(calendar_of("Stata", "%tdDD/NN/CCYY")(366), calendar_of("Stata", "%9.0g"))
    1961-01-01 00:00:00 None
    """
    starts = (
        convert for mark, convert in _FORMATS[maker].items() if re.match(mark, display or "", re.I)
    )
    if (moment := next(starts, None)) is None:
        return None

    def converted(number: float) -> object:
        try:
            return moment(number)
        except (OverflowError, ValueError):  # The column is then text, and a warning says why.
            return number

    return converted
