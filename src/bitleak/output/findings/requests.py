"""What `check` has to say of a whole request: its files, their versions, and their means."""

from __future__ import annotations

from collections.abc import Callable

Form = str | Callable[..., str]


def _one_way(old: str, new: str, rose: bool) -> str:
    return f"from {old} to {new}, people have only {'joined' if rose else 'left'}"


SENTENCES: dict[str, Form] = {
    # How the tables were read.
    "published-as-exact": "{file} does not fit the rules, so its numbers were taken as exact.",
    "versions": "{old} and {new} count nearly the same people.",
    # Relations.
    "changes-one-way": _one_way,
    "means-add-up": "{table}: each count times its “{name}” is a sum, and those sums add up",
    # Doubts.
    "tables-alike": (
        "{new} has the labels and nearly the numbers of {old}. If they count nearly the same "
        "people, their difference shows what a few of those have, first for {labels}. Name the "
        "file that is already out with --published, or have --mend hide those rows."
    ),
    "change-may-be-small": (
        "{new} may differ from {old} by only a few people, first for {labels}. Whoever knows how "
        "many have joined or left may then tell what they have. --mend hides those rows."
    ),
    "file-unread": "{file} was not checked, so someone has to look at it. {why}",
    "beyond-tables": (
        "{file} may hold numbers outside its tables, which alone were checked. Look at its "
        "{parts}, or have --mend write only the tables."
    ),
    "lists-people": (
        "{file} seems to have a row for each person, who is named by “{column}”. Such records are "
        "no table of counts, and nothing here protects them."
    ),
    "not-in-hierarchy": (
        "{table} has “{label}”, which --hierarchy lacks, and lacks “{part}”, which it has. If one "
        "is misspelled, a total was not checked."
    ),
    # Warnings.
    "published-unrelated": "--published: {file} shares no table with the new files.",
    "unread-not-copied": "--mend copies no file that was not read: {files}.",
}
