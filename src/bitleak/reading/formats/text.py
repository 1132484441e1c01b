"""Text files: their encoding, and their rows, whether delimited, aligned or JSON."""

from __future__ import annotations

import codecs
import csv
import io
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from bitleak.errors import InputError
from bitleak.reading.formats.grid import HEAD, Numbered, filled, hint_count, open_grid
from bitleak.reading.raw import ReadOptions, Row, Source, listed

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ROW_COUNT = re.compile(r"\(?\d+ rows?(?: affected| selected)?[.)]?")
_DELIMITERS = {"tab": "\t", r"\t": "\t", "space": " ", "spaces": " ", "whitespace": " "}


def detect_encoding(data: bytes, declared: str | None, notes: list[str]) -> str:
    """An encoding that decodes all of `data`. A guess is noted."""
    certain = next((name for mark, name in _MARKS.items() if data.startswith(mark)), declared)
    if declared and certain != declared and not _is_utf(declared, certain):
        notes.append(f"--encoding has no effect, as the file marks itself as {certain}.")
    start = data[:4096]
    if not certain and start.count(0) > len(start) / 8:  # UTF-16 without its mark.
        certain = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    for encoding in [certain] if certain else ["utf-8", "cp1252"]:
        try:
            text = io.TextIOWrapper(io.BytesIO(data), encoding)
            while piece := text.read(2**20):
                if "\0" in piece:
                    raise InputError("The file is not text: it holds NUL bytes.")
        except UnicodeError:
            continue
        except LookupError:
            raise InputError(f"Unknown --encoding {encoding!r}.") from None
        if encoding == "cp1252" and not certain:
            notes.append("The file is not UTF-8 and was read as cp1252; --encoding names another.")
        return encoding
    raise InputError(
        f"The file is not valid {certain or 'UTF-8 or cp1252'}. Name its code page with --encoding."
    )


def _is_utf(declared: str, marked: str | None) -> bool:
    """Whether two names mean the same one of UTF-8, UTF-16 and UTF-32."""
    return re.findall(r"\d+", declared)[:1] == re.findall(r"\d+", marked or "")[:1]


def companion_encoding(data: bytes, declared: str | None) -> str | None:
    """A table's --encoding extends to the log or workload beside it, unless that is UTF-8."""
    try:
        data.decode()
    except UnicodeError:
        return declared
    return None


def lines_of(data: bytes, encoding: str) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(data), encoding, newline="")


def split_text(
    data: bytes, encoding: str, hints: Sequence[str], options: ReadOptions
) -> tuple[Numbered, str]:
    """The rows of a text file, and the delimiter that splits them."""
    csv.field_size_limit(2**31 - 1)
    head, named = list(islice(lines_of(data, encoding), HEAD)), len(listed(options.names))

    def fit(delimiter: str) -> tuple[int, bool, bool, int, int]:
        lines = map(_spaced, head) if delimiter == " " else head
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter == " ")
        rows = [row for row in reader if filled(row)] or [[]]
        width, agree = Counter(map(len, rows)).most_common(1)[0]
        wanted = width == named if named else max(hint_count(row, hints) for row in rows)
        # Spaces also stand in titles and values, so they must do better than a real delimiter.
        return wanted, width > 1, delimiter != " ", agree, width

    delimiter = options.delimiter or max("\t;,| ", key=fit)
    if not options.delimiter and delimiter == " " and any(fit(d)[1] for d in "\t;,|"):
        # A title may name the columns. Then the real delimiter still splits more lines alike.
        delimiter = max("\t;,| ", key=lambda d: (fit(d)[1], fit(d)[3], fit(d)[0], d != " "))
    delimiter = _DELIMITERS.get(delimiter, delimiter)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"--delimiter must be one character, 'tab' or 'space', not {delimiter!r}.")
    if delimiter == " ":
        return _split_by_spaces(list(lines_of(data, encoding)), hints), delimiter
    return _records(lines_of(data, encoding), delimiter, b'"' in data), delimiter


def open_delimited(data: bytes, hints: Sequence[str], options: ReadOptions) -> Source:
    notes: list[str] = []
    encoding = detect_encoding(data, options.encoding, notes)
    rows, delimiter = split_text(data, encoding, hints, options)
    # Where spaces split a line, nothing shows which of its values is missing.
    source = open_grid(rows, hints, options, notes, short_rows=delimiter != " ")
    source.kind = "a text file"
    source.uses |= {"encoding", "delimiter"}
    if delimiter == ";" and not source.decimal[1]:
        source.decimal = ",", False
    return source


def _records(lines: Iterable[str], delimiter: str, quotes: bool = True) -> Numbered:
    # Parsing is strict so that an unclosed quote cannot swallow rows. Padding after one is fine.
    if quotes and delimiter != " ":
        spaces = rf" ++(?={re.escape(delimiter)}|\r?$)"
        padding, quick_look = re.compile(rf'(?<!")((?:"")*+"){spaces}'), re.compile(f'"{spaces}')
        lines = (padding.sub(r"\1", line) if quick_look.search(line) else line for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for row in reader:
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Line {line} has a quotation mark out of place ({error}).") from None


def _spaced(line: str) -> str:
    return line.replace("\t", " ").strip().removeprefix("# ")


def _split_by_spaces(lines: list[str], hints: Sequence[str]) -> Numbered:
    """By position if the columns are aligned and some values are empty or hold spaces."""
    lines = lines or [""]
    start = max(range(min(HEAD, len(lines))), key=lambda i: hint_count(lines[i].split(), hints))
    block = [line.expandtabs().rstrip() for line in lines[start:]]
    widths = {len(line.split()) for line in block[1:] if line} | {len(block[0].split())}
    if len(widths) > 1 and not any('"' in line for line in block):
        used = bytearray(max(map(len, block)))
        aligned = (line for line in block if not _ROW_COUNT.fullmatch(line))
        for word in (word for line in aligned for word in re.finditer(r"\S+", line)):
            used[word.start() : word.end()] = b"x" * len(word[0])
        runs = [run.span() for run in re.finditer(b"x+", used)]
        # What has no name above it is the rest of the value to its left, or else a row's name.
        cuts = [a for a, b in runs if block[0][a:b].strip() or a == runs[0][0]]
        if len(cuts) >= len(block[0].split()):
            spans = list(zip(cuts, [*cuts[1:], None], strict=True))
            rows = (
                [line] if _ROW_COUNT.fullmatch(line) else [line[a:b].strip() for a, b in spans]
                for line in block
            )
            return enumerate(rows, start + 1)
    return _records(map(_spaced, lines), " ")


def open_json(data: bytes, declared: str | None) -> Source:
    notes: list[str] = []
    encoding = detect_encoding(data, declared, notes)

    def objects() -> Iterator[dict[str, Any]]:
        text = lines_of(data, encoding)
        whole = lines_of(data, encoding).read(100).lstrip().startswith("[")
        for number, line in enumerate([text.read()] if whole else text, 1):
            try:
                parsed = json.loads(line) if line.strip() else []
            except (ValueError, RecursionError) as error:
                at = number + getattr(error, "lineno", 1) - 1 if whole else number
                raise InputError(f"Line {at} is not valid JSON.") from None
            for item in parsed if isinstance(parsed, list) else [parsed]:
                if not isinstance(item, dict):
                    raise InputError(f"Line {number} is not a JSON object of column: value.")
                yield item

    # Objects may leave keys out, so only a full pass finds every column.
    keys: dict[str, Any] = {}
    for item in objects():
        keys.update(item)
    if not keys:
        raise InputError("The table is empty: it has no rows.")
    names = list(keys)

    def rows(positions: list[int]) -> Iterator[Row]:
        return ([item.get(names[at]) for at in positions] for item in objects())

    return Source("JSON", names, rows, {"encoding"}, notes)
