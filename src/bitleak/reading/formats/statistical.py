"""The files of Stata, SPSS and SAS, with their value labels and their codes for no value."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bitleak.errors import InputError
from bitleak.reading.formats.calendars import calendar_of
from bitleak.reading.raw import Row, Source, needs_extra

#: How each kind starts, its maker, and its reader in pyreadstat.
_KINDS = (
    (rb"<stata_dta>|[h-s][\x01\x02]\x01[\x00\x01]", "Stata", "read_dta"),
    (rb"\$FL[23]@\(#\)", "SPSS", "read_sav"),
    (rb"(?s).{40}ASCII SPSS PORT FILE", "SPSS", "read_por"),
    (rb"\0{12}\xc2\xea\x81\x60", "SAS", "read_sas7bdat"),
    (rb"HEADER RECORD\*{7}LIB", "SAS", "read_xport"),
)
_ROWS_OF_XPORT = re.compile(rb"(?s)HEADER RECORD\*{7}OBS(V8)? +HEADER RECORD!{7}(.{15}).{17}")


def open_statistical(data: bytes, path: Path, encoding: str | None) -> Source | None:
    """None if the data is of none of these kinds."""
    found = next((kind for mark, *kind in _KINDS if re.match(mark, data)), None)
    if found is None:
        return None
    maker, reader = found
    try:
        import pyreadstat
    except ImportError:
        raise needs_extra(f"A {maker} file", "formats") from None
    given = {"encoding": _for_iconv(encoding)} if encoding and reader != "read_por" else {}

    def read(function: str, file: Any, **options: Any) -> Any:
        try:
            return getattr(pyreadstat, function)(file, output_format="dict", **given, **options)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError) as error:
            hint = " Name its code page with --encoding." if "cod" in str(error) else ""
            reason = "its text is not UTF-8" if isinstance(error, UnicodeError) else error
            raise InputError(f"{path} is not a readable {maker} file: {reason}.{hint}") from None

    about = read(reader, io.BytesIO(data), metadataonly=True)[1]
    if reader == "read_xport" and _is_cut_short(data, sum(about.variable_storage_width.values())):
        raise InputError(f"{path} is cut short: it ends before its last row. Copy it again.")
    names, labels = about.column_names, about.variable_value_labels
    # SAS keeps the labels in a file of their own.
    beside = path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")
    if maker == "SAS" and (catalog := next(filter(Path.is_file, beside), None)):
        formats = read("read_sas7bcat", str(catalog))[1].value_labels
        labels = {n: formats[f] for n, f in about.variable_to_label.items() if f in formats}

    def rows(positions: list[int], most: int = 0) -> Iterator[Row]:
        wanted = [names[position] for position in positions]
        columns = read(reader, io.BytesIO(data), usecols=wanted, row_limit=most)[0]
        return zip(*(columns[name] for name in wanted), strict=True)

    displays = about.original_variable_types.items()
    calendars = {
        name: calendar for name, display in displays if (calendar := calendar_of(maker, display))
    }
    return Source(
        f"a {maker} file", names, rows, set(given), labels=labels, calendars=calendars, head=rows
    )


def _for_iconv(encoding: str) -> str:
    """pyreadstat knows code pages by other names than Python does."""
    try:
        name = codecs.lookup(encoding).name.removesuffix("-sig").replace("_", "-")
    except LookupError:
        return encoding
    name = {"mac-roman": "macintosh", "mac-latin2": "mac-centraleurope"}.get(name, name)
    return re.sub(r"^iso(?=\d)", "iso-", name)


def _is_cut_short(data: bytes, width: int) -> bool:
    """A transport file's rows are followed by blanks. Only its version 8 says how many they are."""
    start = _ROWS_OF_XPORT.search(data)
    if start is None or not width:
        return start is None
    end = data.find(b"HEADER RECORD*******MEMB", start.end())
    rows, rest = divmod((end := len(data) if end < 0 else end) - start.end(), width)
    stated = int(start[2]) if start[1] and start[2].strip().isdigit() else 0
    # All of the file is in lines of 80 bytes.
    in_line = not stated and len(data) % 80 > 0 and not data.endswith((b"\n", b"\x1a"))
    return rows < stated or in_line or bool(data[end - rest : end].strip(b" \0\r\n\x1a"))
