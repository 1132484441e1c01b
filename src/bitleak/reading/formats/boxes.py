"""The tables that Stata's `list` draws a box around."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import groupby, zip_longest

BOX = re.compile(rb"(?m)^ *\+-{3,}\+\s*$")
_INSIDE = re.compile(r"\s*(?:\d+\.\s)?\|.*\|\s*")


def unboxed(lines: Sequence[str]) -> Iterator[list[str]]:
    """A row for each line."""
    for is_inside, run in groupby(lines, lambda line: bool(_INSIDE.fullmatch(line))):
        if not is_inside:
            yield from (re.split(r"\s{2,}|\t", line.replace("|", "  ").strip()) for line in run)
            continue
        texts = [line[line.index("|") + 1 : line.rindex("|")].replace("|", " ") for line in run]
        texts = [text if text.strip("-+") else "" for text in texts]
        rows = [re.split(r"\s{2,}", text.strip()) for text in texts]
        is_full = len({len(row) for row in rows if any(row)}) == 1
        yield from rows if is_full else _by_gaps(texts)


def _by_gaps(texts: list[str]) -> list[list[str]]:
    """Where some cells are blank, a column is what lies between gaps that every line has."""
    places = zip_longest(*texts, fillvalue=" ")
    used = "".join("x" if "".join(chars).strip() else " " for chars in places)
    columns = [slice(*match.span()) for match in re.finditer(r"x+(?: x+)*", used)]
    return [[text[column].strip() for column in columns] for text in texts]
