"""What all reports share: one HTML page that opens with a verdict, and loads nothing."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import jinja2
from markupsafe import Markup, escape

from bitleak import __version__
from bitleak.files import PathLike, replacing
from bitleak.output.text import ForAnalysts

_FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*")
#: A name in quotes, which is the user's and stays as it is, or a number as Python abbreviates it.
#: Past nine zeros the exponent is the easier to read.
_EXPONENT = re.compile(r"“[^”]*”|(?<![\w.])(\d(?:\.\d+)?e[+-]0\d)(?!\w)")


class Verdict(NamedTuple):
    """The first screen, for a reader who will never run bitleak."""

    #: "over", "within" or "undecided". Empty where no limit was set.
    outcome: str
    headline: str
    #: Texts by their labels, such as "The limit".
    facts: dict[str, str]
    #: What to do.
    steps: Sequence[str] = ()
    #: The meaning of a word that the rest depends on.
    note: str = ""
    #: Interfaces side by side. The first row is the header.
    comparison: Sequence[Sequence[str]] = ()


def write_page(
    path: PathLike, template: str, verdict: Verdict, advice: Iterable[str], **parts: object
) -> None:
    """`advice` is the terminal's. What is for analysts comes further down."""
    loader = jinja2.PackageLoader("bitleak.output.reports", "")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    environment.filters["prose"] = _prose
    steps, technical = list(verdict.steps), list[str]()
    for text in advice:
        (technical if isinstance(text, ForAnalysts) else steps).append(text)
    page = environment.get_template(template).render(
        verdict=verdict._replace(steps=steps),
        technical=technical,
        today=date.today().isoformat(),
        version=__version__,
        **parts,
    )
    with replacing(path) as file:
        file.write(page.encode(errors="replace"))


def _prose(text: str) -> Markup:
    """Escaped, with each number written out and each flag kept on one line.

    >>> print(_prose("Is “1e+03” 1.06e+03 off, behind gaussian:1e+06?"))
    Is “1e+03” 1,060 off, behind gaussian:1000000?
    """

    def written_out(match: re.Match[str]) -> str:
        if not match[1]:
            return match[0]
        in_step = text.endswith(tuple(":,="), 0, match.start())  # There a comma parts two numbers.
        return format(Decimal(match[1]), "f" if in_step else ",f")

    return Markup(_FLAG.sub(r"<kbd>\g<0></kbd>", str(escape(_EXPONENT.sub(written_out, text)))))
