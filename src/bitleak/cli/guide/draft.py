"""A command that lacks flags, and what would complete it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from bitleak.cli.guide.interface import can_find_steps
from bitleak.reading.raw import ReadOptions
from bitleak.tables.rows import first_look, known_positions, positions_of, spelled_out
from bitleak.tables.suggestion import Roles, seems_coded, suggest
from bitleak.tables.survey import Profile

LIMIT = "1%"


class DraftCommand:
    """`given` is what the parser made of the command line. The table is surveyed at once."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.given, self.published = dict(given), given["command"] == "release"
        secret = given.get("secret", [])
        self.secrets = list(filter(None, [secret] if isinstance(secret, str) else secret))
        self.known = list(given.get("known", []))
        self._look()

    def _look(self) -> None:
        names = (field.name for field in fields(ReadOptions) if field.name in self.given)
        options = ReadOptions(**{name: self.given[name] for name in names})
        self.survey, *named = first_look(self.given["table"], self.secrets, self.known, options)
        self.named = Roles(*named)

    def name(self, secrets: Sequence[str] = (), known: Sequence[str] = ()) -> None:
        """Take in an answer. A wide table is surveyed again, if it names an unlisted column."""
        self.secrets, self.known = list(secrets or self.secrets), list(known or self.known)
        source = self.survey.source
        hidden = positions_of(source, self.secrets)
        self.named = Roles(hidden, known_positions(source, self.known))
        if not self.survey.columns.keys() >= {*hidden, *self.named.known}:
            self._look()

    @property
    def roles(self) -> Roles:
        """What is named, and a suggestion for the rest."""
        secrets = None if "population" in self.given else self.named.secrets
        return suggest(self.survey, secrets, self.named.known, self.published)

    @property
    def whole_secrets(self) -> list[Profile]:
        """Those that are a column as it stands, and not one of its values or a count of people."""
        whole = self.roles.secrets
        if self.secrets:
            spelled = spelled_out(self.survey.source, self.secrets)
            pairs = zip(spelled, self.named.secrets, strict=True)
            whole = [
                position for text, position in pairs if self.survey.source.find(text) is not None
            ]
        return (
            [] if "out_of" in self.given else [self.survey.columns[position] for position in whole]
        )

    @property
    def in_doubt(self) -> Profile | None:
        """The secret, if its numbers may be codes and no flag says whether they are."""
        if self.given.keys() & {"categories", "bounds", "tolerance"}:
            return None
        return next((column for column in self.whole_secrets if column.may_be_codes), None)

    @property
    def adds_up(self) -> bool:
        """Whether an answer is the sum of a numeric secret, and no count of people."""
        if self.published or "categories" in self.given:
            return False
        return "bounds" in self.given or any(column.numeric for column in self.whole_secrets)

    def names(self, positions: Sequence[int]) -> str:
        return ",".join(self.survey.source.names[position].strip() for position in positions)

    def examples(self, lacking: Sequence[str]) -> list[tuple[str, ...]]:
        """These flags with values, which are words in capitals where none suggests itself."""
        doubted = self.in_doubt if "--secret" in lacking else None
        coded = bool(doubted and seems_coded(doubted, self.published))
        flags: list[tuple[str, ...]] = [(flag, self._example(flag, coded)) for flag in lacking]
        if coded:
            flags.insert(1, ("--categories",))
        return flags

    def _example(self, flag: str, coded: bool) -> str:
        if flag == "--secret":
            return self.names(self.roles.secrets) or "COLUMN=VALUE"
        if flag in ("--known", "--publish"):
            return self.names(self.roles.known) or "A,B"
        if flag == "--max-leaked":
            return LIMIT
        if can_find_steps(self.given):
            return "auto"
        if self.published:
            return "hide:9 round:5"
        # Noise that suits a sum would show the size of the secret's values.
        return "none" if self.adds_up and not coded else "gaussian:3"

    def unsettled(self) -> dict[str, str]:
        """The flags that have to say how a column in use is read, each with such a column."""
        columns = (self.survey.columns[position] for role in self.roles for position in role)
        return {f"--{column.unsettled}": column.name for column in columns if column.unsettled}
