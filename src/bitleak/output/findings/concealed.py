"""What a workbook holds beyond its cells. Each kind is said once, and never with its values."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

_MOST_PLACES = 5
#: One of each kind, and several.
_KINDS = {
    "hidden-sheet": ("hidden sheet", "hidden sheets"),
    "unchecked-sheet": ("sheet that was not checked", "sheets that were not checked"),
    "hidden-row": ("hidden row", "hidden rows"),
    "hidden-column": ("hidden column", "hidden columns"),
    "covered-cell": ("value under a merged cell", "values under merged cells"),
    "unchecked-cell": ("cell that was not checked", "cells that were not checked"),
    "format": ("value that its format hides", "values that their formats hide"),
    "formula": (
        "formula that holds more than it shows",
        "formulas that hold more than they show",
    ),
    "comment": ("comment or note", "comments or notes"),
    "link": ("link that keeps data from elsewhere", "links that keep data from elsewhere"),
    "chart": ("chart, which keeps its numbers", "charts, which keep their numbers"),
    "pivot": ("store of a pivot table's data", "stores of pivot tables' data"),
    "filter": ("filter that keeps values", "filters that keep values"),
    "name": ("name or named table that keeps values", "names or named tables that keep values"),
    "old-text": ("store of text that no cell shows", "stores of text that no cell shows"),
    "object": ("picture, text box or embedded file", "pictures, text boxes or embedded files"),
    "other": ("part that is not known to be harmless", "parts that are not known to be harmless"),
}


def _held(one: str, several: str, file: str, places: Sequence[str]) -> str:
    named = "; ".join(places[:_MOST_PLACES])
    if len(places) > _MOST_PLACES:
        named += f"; and {len(places) - _MOST_PLACES:,} more"
    return f"{file} holds {len(places):,} {one if len(places) == 1 else several}: {named}."


SENTENCES: dict[str, str | Callable[..., str]] = {
    **{f"concealed-{kind}": partial(_held, *words) for kind, words in _KINDS.items()},
    "not-inspected": (
        "{file} may hold comments, hidden rows or other data beyond its cells: only a sound xlsx "
        "or ods file can be searched for those. Save it as xlsx or CSV, and check that."
    ),
}
