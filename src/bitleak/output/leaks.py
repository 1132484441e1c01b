"""Leaks, the pattern and the gate in words, for an audit or a release."""

from __future__ import annotations

from bitleak.auditing.results import AuditResult, Result
from bitleak.auditing.scoring.protection import EVERYONE
from bitleak.output.findings import releases
from bitleak.output.findings.runs import DOUBTED, UNTESTED
from bitleak.output.sentences import Rows, Section, counted, patterns_in_words, protected_in_words
from bitleak.output.text import percent
from bitleak.releasing.result import ReleaseResult

_VALUES = 12  # That get a row of their own.


def leaks_in_words(r: AuditResult | ReleaseResult) -> str:
    """Who leaks, and then how many more the pattern exposes. It starts in lower case."""
    return f"{_leaks(r)}. {_pattern(r)}".strip()


def _leaks(r: AuditResult | ReleaseResult) -> str:
    in_all = f"{r.leaked:,} of {r.records:,} records ({percent(r.leaked, r.records)})"
    subject = r.subject
    if not r.leaked:
        return (
            f"this attack found no leak of “{subject.secret}” among the {r.records:,} records, "
            "which proves nothing about other attacks"
        )
    if r.values and subject.named != EVERYONE and (score := r.protected):
        whom = protected_in_words(subject, score.records, subject.named)
        share = percent(score.leaked, score.records)
        return f"{score.leaked:,} of {whom} leak ({share}). With the other values, it is {in_all}"
    if r.values and (worst := r.values[0]).leaked and worst.value is not None:
        return (
            f"the “{subject.secret}” of {in_all} leaks, most often as “{worst.value}” "
            f"({worst.leaked:,} of the {worst.records:,} who have it)"
        )
    if r.leaked_yes is None or not subject.having:
        return f"the “{subject.secret}” of {in_all} leaks"
    yes, no, who = f"having “{subject.secret}”", "not having it", "have it"
    if subject.membership:
        yes, no, who = "being in the table", "not being in it", "are"
    if not r.leaked_yes:
        return f"{in_all} leak as not {yes}, and none of the {subject.having:,} who {who}"
    return (
        f"{counted(r.leaked_yes, 'person leaks', 'people leak')} as {yes} "
        f"({percent(r.leaked_yes, subject.having)} of the {subject.having:,} who {who}), and "
        f"{r.leaked_no:,} as {no}: {in_all} in all"
    )


def harmed_in_words(people: int, secrets: int) -> str:
    some = counted(people, "person leaks", "people leak") if people else "nobody leaks"
    return f"{some} as having {'one or more of the secrets' if secrets > 1 else 'the secret'}"


def of_all_secrets(r: AuditResult | ReleaseResult) -> str:
    """What comes before the worst secret's figures. Empty if there is only one."""
    if not (r.secrets and r.subject.several):
        return ""
    harmed = harmed_in_words(r.harmed or 0, len(r.secrets))
    over = sum(bool(each.gate and each.gate.outcome == "over") for each in r.secrets)
    limit = f", and {counted(over, 'secret is', 'secrets are')} over the limit" if over else ""
    return f"In all, {harmed}{limit}. “{r.subject.secret}” fares worst. "


def ranking(r: AuditResult | ReleaseResult) -> list[Section]:
    """A table of the secrets, if there are several."""
    if not (r.secrets and r.subject.several):
        return []
    rows: Rows = [("secret", "leaked", "exposed", "holders found", "against the limit")]
    for each in r.secrets:
        against = ""
        if gate := each.gate:
            among = "people" if gate.among == EVERYONE else "holders"
            against = f"{gate.found:,} of {gate.records:,} {among}: {gate.outcome}"
        figures = (f"{figure:,}" for figure in (each.leaked, each.exposed, each.harmed))
        rows.append((each.secret or "", *figures, against))
    text = (
        "Each secret was attacked by itself, and the other figures are for the first. The holders "
        "found are those who leak as having it, to the attack that finds most."
    )
    return [Section("The secrets, worst first", text, [row[: 5 if r.gate else 4] for row in rows])]


def by_value(r: AuditResult | ReleaseResult) -> list[Section]:
    """A table of the categories that leak most, if the secret has any."""
    if not (r.values and r.exposed):
        return []
    named = [score for score in r.values[:_VALUES] if score.value is not None]
    parts = [(str(score.value), [score]) for score in named]
    if rest := list(r.values[len(named) :]):
        parts.append((counted(len(rest), "other value", "other values"), rest))
    rows: Rows = [("value", "records", "leaked", "share leaked", "exposed")]
    for name, part in parts:
        records, exposed, leaked = map(
            sum, zip(*((v.records, v.exposed, v.leaked) for v in part), strict=True)
        )
        rows.append((name, f"{records:,}", f"{leaked:,}", percent(leaked, records), f"{exposed:,}"))
    text = "Each row counts the people who have that value."
    if isinstance(r, AuditResult) and r.subject.named != EVERYONE:
        text += " The attack went for the protected values, so the others' figures say little."
    elif isinstance(r, AuditResult):
        text += (
            " An outsider who is after one value can find more of its holders: name it with "
            "--protect to see how many."
        )
    return [Section("The values that leak most", text, rows)]


def _pattern(r: AuditResult | ReleaseResult) -> str:
    if r.exposed == r.leaked:
        return ""
    some = counted(r.exposed - r.leaked, "record is", "records are")
    if r.leaked:
        some = counted(r.exposed - r.leaked, "more is", "more are")
    if not r.pattern_columns:
        return f"{some} exposed only because nearly everyone has the same value."
    return (
        f"{some} exposed by {patterns_in_words(r.pattern_columns)}, which anyone could learn "
        "from other people's records."
    )


def gate_in_words(r: AuditResult | ReleaseResult) -> str:
    """Empty where no limit was given."""
    if (gate := r.gate) is None:
        return ""
    limit = f"the limit of {100 * gate.limit:g}%"
    whom = protected_in_words(r.subject, gate.records, gate.among)
    found = f"{gate.found:,} of {whom} {gate.counts} ({gate.found / max(gate.records, 1):.2%})"
    if r.trials:
        found += ", at the high end of the trials"
    elif gate.found > getattr(r.protected, gate.counts) and gate.queries is None:
        found += " to an outsider who ignores some of the tables"
    elif gate.found > getattr(r.protected, gate.counts):
        after = counted(gate.queries or 0, "query", "queries")
        found += f" after {after}, where an outsider could have stopped"
    said = [f"With {found}, this is {gate.outcome} {limit}."]
    if gate.outcome == "undecided":
        said = [f"The gate cannot decide on {limit}, as {why_undecided(r)}."]
    if gate.by_pattern:
        said.append(
            "General patterns decide that: the leaks alone are within the limit. No noise can "
            "hide a pattern, so consider --max-leaked."
        )
    elif gate.outcome == "over" and getattr(r, "mismatched", False):
        said = [f"This is over {limit}, though the replies do not fit the table."]
    if gate.overconfident and gate.outcome == "over":
        said.append("This rests on an adversary that was too sure of itself: see the warning.")
    return " ".join(said)


def why_undecided(r: Result) -> str:
    """It can follow "as"."""
    if untested := getattr(r, "untested", None):
        return UNTESTED[untested]
    if not r.doubts:
        return "the run was stopped early"
    others = "a doubt stands: see the warnings"
    return (DOUBTED | releases.DOUBTED).get(r.doubts[0].code, others)
