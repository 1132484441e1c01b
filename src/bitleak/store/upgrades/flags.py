"""An interface as formats 1 to 3 described it, with flags beside the steps, in today's steps."""

from __future__ import annotations

import re
import shlex
from typing import Any

from bitleak.interfaces.description import UNKNOWN
from bitleak.store.steps import rebuilt, same_words, spelled_out
from bitleak.tables.table import Table

_FLAGS = re.compile(r"(?s)(--noise|--interface) (.*) --answers (\S+)(.*)")
#: For each preset of format 1: its noise, the flags that it implied, and a last step. Later
#: formats kept this meaning for a numeric secret.
_FIRST_PRESETS = {
    "i2b2": ("rounded-gaussian:1.323", [], ["zero:3"]),
    "shrine": ("rounded-gaussian:6.5,10", ["round:5"], []),
    "tablebuilder": ("discrete-uniform:2", ["sticky:selected"], ["zero:4"]),
}
_PRESETS_OF_FORMAT_2 = {
    "i2b2": "zero:3 rounded-gaussian:1.323 zero:0",
    "shrine": "hide:10 round:5 rounded-gaussian:6.5,10 round:5 hide:10",
    "tablebuilder": "zero:4 discrete-uniform:2 sticky",
    "bunny": "zero:9 round:10",
    "opensafely": "hide:7 round:5",
    "ons-10-5": "hide:9 round:5",
    "cms": "hide:1-10",
    "statcan": "random-round:5",
}


def respelled(
    flags: str, kept: dict[str, Any], began: int, table: Table, asked: object
) -> tuple[str, dict[str, Any]]:
    """What to write for these `flags` today, and the interface that they meant, spelled out.

    `kept` are the settings of format 3. Of several ways to write it, the one `asked` is taken.
    """
    flag, spec, answers, rest = _FLAGS.findall(flags)[0]
    spec = shlex.split(spec)[0] if flag == "--interface" else spec
    given = dict(re.findall(r"--(\w+)(?: (\w\S*))?", rest))
    forms = {"round": "round:{}", "sticky": "sticky:selected", "suppress": "refuse:{}"}
    beside = [form.format(given[name]) for name, form in forms.items() if name in given]

    chain: list[Any]
    implied: list[str] = []
    first_meaning = flag == "--noise" and (began == 1 or table.scale.tolerance)
    if first_meaning and spec in _FIRST_PRESETS:
        noise, implied, last = _FIRST_PRESETS[spec]
        chain = [noise, *beside, *last]
    elif kept and not spec.startswith("svt:"):
        steps = kept["interface"]["steps"]
        sticky = ["sticky"] if kept["interface"]["keyed"] == "counted" else []
        chain = [*steps, *sticky, *(word for word in beside if not word.startswith("round"))]
    else:
        words = [word for word in shlex.split(spec) if word not in ("none", UNKNOWN)]
        chain = [step for word in words for step in _steps_of(word)] + beside

    written = [spec, *(word for word in beside if word not in implied)]
    plain = {"spec": " ".join(written), "chain": chain, "answers": answers}
    plain |= {"filters": given.get("filters", "any"), "counts": given.get("counts", "yes")}
    interface = rebuilt(plain, table.scale, asked)
    spellings = [written, [spec, *beside]]
    if interface.keyed == "counted":  # --sticky then changed nothing, and was not stored.
        spellings.append([*written, "sticky:selected"])
    if kept and kept["flags"]["interface"].strip().lower() == UNKNOWN:
        spellings = [[UNKNOWN]]
    texts = [" ".join(words) for words in spellings]
    fitting = (text for text in texts if isinstance(asked, str) and same_words(text, asked))
    return next(fitting, texts[0]), spelled_out(interface)


def _steps_of(word: str) -> list[str]:
    return _PRESETS_OF_FORMAT_2[word].split() if word in _PRESETS_OF_FORMAT_2 else [word]
