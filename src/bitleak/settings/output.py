"""The options that say what is written, and who is told of progress."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

from bitleak.errors import InputError
from bitleak.files import PathLike
from bitleak.settings.option import Flag, options_of
from bitleak.settings.table import IdSettings, Texts

#: Called with the work done, and the work in all.
Progress = Callable[[int, int], None]

OUTPUT = "the output"


class Written(Flag):
    """Declares an option that names a file to write."""

    def __init__(self, help: str, metavar: str = "FILE", topic: str = OUTPUT) -> None:
        super().__init__(topic, metavar, help, quoted=False)


def files_to_write(settings: object) -> dict[str, PathLike | None]:
    """By their flags."""
    written = (option for option in options_of(settings) if isinstance(option.declared, Written))
    return {option.flag: getattr(settings, option.keyword) for option in written}


@dataclass(frozen=True, kw_only=True)
class ReportSettings:
    report: Annotated[PathLike | None, Written("write a page to hand round", "FILE.html")] = None


@dataclass(frozen=True, kw_only=True)
class DoubtSettings:
    dismiss: Annotated[
        Texts,
        Flag(
            "doubts",
            "CODE",
            "you have looked into the doubt with this code, and it is unfounded (repeatable)",
            "list",
        ),
    ] = None

    @property
    def dismissed(self) -> list[str]:
        texts = [self.dismiss] if isinstance(self.dismiss, str) else self.dismiss or []
        return [code.strip() for text in texts for code in text.split(",")]


@dataclass(frozen=True, kw_only=True)
class ProgressSettings:
    progress: Annotated[
        Progress | None,
        Flag(OUTPUT, "", "called with the work done, and the work in all", "keyword", quoted=False),
    ] = None


@dataclass(frozen=True, kw_only=True)
class RecordsSettings(IdSettings):
    records_out: Annotated[PathLike | None, Written("write each record's guess and exposure")] = (
        None
    )

    def __post_init__(self) -> None:
        if self.id is not None and self.records_out is None:
            raise InputError(
                "--id is copied into the file of --records-out, so it needs that flag."
            )


@dataclass(frozen=True, kw_only=True)
class HiddenSettings:
    hidden_out: Annotated[PathLike | None, Written("write the range of each hidden number")] = None
