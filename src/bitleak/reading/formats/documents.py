"""The tables in Word, HTML and Markdown files. All three are read as HTML."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any, NamedTuple

from bitleak.errors import InputError
from bitleak.reading.formats.text import encoding_of

#: What is known by its first bytes or its commands, and cannot be checked.
_REFUSED = {
    rb"\A%PDF-": "a PDF, whose tables have no cells. Hand in the tables that it was made from",
    rb"(?m)^[ \t]*\\begin\{(?:tabular|longtable|table|document)": "LaTeX. Export its tables as CSV",
    rb"\A\{\\rtf": "RTF. Save it as docx",
    rb"\A(?:\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|%!PS|(?:<[?!][^>]*>\s*)*<svg)": "a figure",
}
_HTML = re.compile(rb"(?is)(?:\xef\xbb\xbf)?\s*<[!a-z?].*<table\b")
#: What may hold numbers that are in no cell, by where it is in a page, or in a Word file.
_IN_HTML = {
    "figures": "//img | //svg | //object | //embed | //iframe | //canvas",
    "comments": "//table//comment()[re:test(., '\\d')]",
    "printed output": "//pre[not(ancestor::table)][re:test(., '\\d +[\\d<]')]",
    "embedded data": "//script[contains(@type, 'json')]",
    "values behind cells": "//td/@*[re:test(name(), '^(title|data-|sdval)') and re:test(., '\\d')]",
}
_IN_WORD = {
    "comments": rb"<w:commentReference\b",
    "footnotes": rb"<w:(?:foot|end)noteReference\b",
    "tracked changes": rb"<w:(?:del|moveFrom)\b",
    "hidden text": rb"<w:vanish ?/>",
    "figures": rb"<w:(?:drawing|object|pict|altChunk)\b",
}
_NUMBER = re.compile(r"(?<![\w-])\d")
_NO_COUNT = re.compile(r"(?i)\b(?:table|figure|fig\.) ?\d+|\b(?:19|20)\d\d\b(?:[-/]\d+)*|[<≤] ?\d+")
#: A paragraph with other numbers than these is a sentence, and no title.
_AS_TITLE = re.compile(r"(?i)^table\b.*|\bn ?= ?[\d,]+")
_INDENT = re.compile(r"(?:text-indent|padding-left): ?([1-9]\d*)(?:\.\d+)?(px|em)")
#: The nearest heading or paragraph above a table, unless another table lies between them.
_BEFORE = "preceding::*[self::td|self::p|self::h1|self::h2|self::h3][1][not(ancestor::table)]"
#: pandas gives the name of the column of labels a row of its own.
_CORNER = "//thead/tr[last()][not(*[position() > 1][normalize-space()])]"
_PATTERNS = {"re": "http://exslt.org/regular-expressions"}
_MOST_SPANNED, _LONGEST_TITLE = 1000, 200


class Tables(NamedTuple):
    #: Each has its title in its first row.
    grids: list[list[list[str]]]
    #: What else the file holds, in which there may be numbers.
    others: list[str]


def tables_in(data: bytes, name: str, encoding: str | None) -> Tables | None:
    """None for a workbook, or for text that is to be split at a delimiter."""
    suffix = PurePath(name).suffix.lower()
    is_markdown = suffix in (".md", ".markdown", ".rmd", ".qmd")
    for mark, what in _REFUSED.items():
        if re.search(mark, data) and not (is_markdown and b"tabular" in mark):
            raise InputError(f"It is {what}.")
    others = []
    if body := _word_body(data):
        page = _word_as_html(data)
        others = [what for what, mark in _IN_WORD.items() if re.search(mark, body)]
    elif is_markdown:
        from markdown_it import MarkdownIt

        text = data.decode(encoding_of(data, encoding, []))
        # Without "code", the indented lines of a table in HTML stay a part of it.
        page = MarkdownIt().enable("table").disable("code").render(text)
        others = ["LaTeX"] if "\\begin{tabular" in text else []
    elif suffix in (".html", ".htm") or _HTML.match(data):
        page = data.decode(encoding_of(data, encoding, []))
    else:
        return None
    if not re.search(r"(?i)<table\b", page):
        if is_markdown:
            return None
        raise InputError("It holds no table.")
    return _of_html(page, others)


def _word_body(data: bytes) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = (n for n in archive.namelist() if re.fullmatch(r"word/document\d*\.xml", n))
            return b"".join(map(archive.read, parts))
    except (zipfile.BadZipFile, zlib.error):
        return b""


def _word_as_html(data: bytes) -> str:
    import mammoth

    try:
        no_images = mammoth.images.img_element(lambda _: {})
        return str(mammoth.convert_to_html(io.BytesIO(data), convert_image=no_images).value)
    except Exception as error:  # A damaged part can raise anything.
        raise InputError(f"It is not a readable Word file: {error}.") from None


def _of_html(page: str, others: list[str]) -> Tables:
    from lxml import html

    parser = html.HTMLParser(encoding="utf-8", huge_tree=True)
    root = html.document_fromstring(page.encode(errors="replace"), parser)
    others += [what for what, path in _IN_HTML.items() if root.xpath(path, namespaces=_PATTERNS)]
    for element in root.xpath("//style | //script | //head | //td//sup | //th//sup"):
        element.drop_tree()  # A raised 1 after 12 is a footnote, and does not make it 121.
    for element in root.iter("br", "p", "div"):
        element.tail = f" {element.tail or ''}"
    for line in root.xpath(_CORNER):
        for corner in line.xpath("preceding-sibling::tr[1]/*[1]"):
            corner.text = _text(line)
            line.drop_tree()
    grids = []
    for table in root.xpath("//table[not(.//table)]"):  # The others only lay out the page.
        titles = table.xpath("caption") or table.xpath(_BEFORE)
        title = _text(titles[0]) if titles else ""
        is_prose = titles and titles[0].tag == "p" and _has_counts(_AS_TITLE.sub("", title))
        grids.append([["" if is_prose or len(title) > _LONGEST_TITLE else title], *_rows(table)])
    for table in root.xpath("//table[not(.//table)]"):
        table.drop_tree()
    rest = _text(root)
    for grid in grids:
        rest = rest.replace(grid[0][0], "", 1)
    if _has_counts(rest):
        others.append("text")
    return Tables(grids, list(dict.fromkeys(others)))


def _has_counts(text: str) -> bool:
    return bool(_NUMBER.search(_NO_COUNT.sub("", text)))


def _rows(table: Any) -> Iterator[list[str]]:
    """As in a workbook, a merged cell has its text at the top left, and blanks elsewhere."""
    covered_until: dict[int, int] = {}
    for row, line in enumerate(table.iter("tr")):
        texts: list[str] = []
        for cell in line.xpath("td | th"):
            while covered_until.get(len(texts), 0) > row:
                texts.append("")
            across, down = (_spanned(cell.get(name, "")) for name in ("colspan", "rowspan"))
            covered_until |= dict.fromkeys(range(len(texts), len(texts) + across), row + down)
            texts += [("" if texts else _indent(cell)) + _text(cell), *[""] * (across - 1)]
        yield texts


def _spanned(text: str) -> int:
    return min(max(int(text), 1), _MOST_SPANNED) if text.strip().isdecimal() else 1


def _text(element: Any) -> str:
    return " ".join(element.text_content().split())


def _indent(cell: Any) -> str:
    """It shows which label is a part of which."""
    text = cell.text_content().lstrip("\r\n\t ")
    width = len(text) - len(text.lstrip()) + 2 * ("gt_indent" in cell.get("class", ""))
    if match := _INDENT.search(cell.get("style", "")):
        width += int(match[1]) * 2 if match[2] == "em" else int(match[1]) // 5
    return " " * min(width, 40) if text.strip() else ""
