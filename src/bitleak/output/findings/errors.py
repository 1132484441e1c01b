"""Errors about a table that come with more than their message."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from bitleak.errors import InputError
from bitleak.output.findings.sentences import sentences
from bitleak.output.overview import overview
from bitleak.tables.rows import ColumnsWanted
from bitleak.tables.table import UnusableTable


@contextmanager
def explained() -> Iterator[None]:
    """Raise such an error again, with all that it holds in words."""
    try:
        yield
    except ColumnsWanted as error:
        raise InputError(f"{error}\n\n{overview(error.survey, error.roles)}") from None
    except UnusableTable as error:
        message = str(error)
        if error.causes and not message.endswith((".", "?")):
            message += "."
        raise InputError(" ".join([message, *sentences(error.causes)])) from None
