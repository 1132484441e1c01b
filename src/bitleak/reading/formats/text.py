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
from bitleak.findings import Finding
from bitleak.reading.formats.grid import HEAD, Numbered, filled, hint_count, open_grid
from bitleak.reading.raw import ReadOptions, Row, Source, listed

_ROW_COUNT = re.compile(r"\(?\d+ rows?(?: affected| selected)?[.)]?")
_DELIMITERS = {"tab": "\t", r"\t": "\t", "space": " ", "spaces": " ", "whitespace": " "}


def encoding_of(
    data: bytes, declared: str | None, notes: list[Finding], borrowed: bool = False
) -> str:
    """An encoding that decodes all of `data`. A byte-order mark overrules the `declared` one.

    So does valid UTF-8, if `declared` is only `borrowed` from the table that this file is about.
    """
    from charset_normalizer import from_bytes

    choices, start = ["utf_8", "utf_16", "cp1252"], data[:4096]
    if start.count(0) > len(start) / 8:  # Any encoding decodes NUL bytes, but only these need them.
        choices = ["utf_32", "utf_16", "utf_16_le" if start[0] else "utf_16_be"]
    # With no sample to judge, the first that decodes is taken. In a sample, a table's signs look
    # like a wrong encoding, and UTF-8 with a few € in it would be read as cp1252.
    best = from_bytes(
        data, steps=1, chunk_size=0, cp_isolation=choices, preemptive_behaviour=False
    ).best()
    found = codecs.lookup(best.encoding).name if best else None
    if best and best.bom:
        found = "utf-8-sig" if found == "utf-8" else found
        if declared and not borrowed and _bits(declared) != _bits(best.encoding):
            notes.append(Finding("encoding-marked", {"encoding": found}))
    elif declared and not (borrowed and found == "utf-8"):
        found = declared
    elif found == "cp1252":
        notes.append(Finding("encoding-guessed"))
    if found is None or not _decodes(data, found):
        raise InputError(
            f"The file is not valid {found or 'UTF-8 or cp1252'}. Name its code page with "
            "--encoding."
        )
    return found


def _bits(encoding: str) -> list[str]:
    """The 8, 16 or 32 in the name of a Unicode encoding, however that is spelled."""
    return re.findall(r"\d+", encoding)[:1]


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        if "\0" in data.decode(encoding):
            raise InputError("The file is not text: it holds NUL bytes.")
    except UnicodeError:
        return False
    except LookupError:
        raise InputError(f"Unknown --encoding {encoding!r}.") from None
    return True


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
    notes: list[Finding] = []
    encoding = encoding_of(data, options.encoding, notes)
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
    notes: list[Finding] = []
    encoding = encoding_of(data, declared, notes)

    def objects() -> Iterator[dict[str, Any]]:
        text = lines_of(data, encoding)
        whole = lines_of(data, encoding).read(100).lstrip().startswith("[")
        for number, line in enumerate([text.read()] if whole else text, 1):
            try:
                parsed = json.loads(line) if line.strip() else []
            except (ValueError, RecursionError) as error:
                faulty = number + getattr(error, "lineno", 1) - 1 if whole else number
                raise InputError(f"Line {faulty} is not valid JSON.") from None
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
        return ([item.get(names[position]) for position in positions] for item in objects())

    return Source("JSON", names, rows, {"encoding"}, notes)
