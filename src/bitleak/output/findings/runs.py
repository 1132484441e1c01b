"""Findings as sentences."""

from __future__ import annotations

from collections.abc import Callable

from bitleak.auditing.results import MISMATCHES
from bitleak.auditing.scoring.calibration import Mistakes
from bitleak.interfaces.description import Interface
from bitleak.output.sentences import counted, patterns_in_words
from bitleak.output.terms import rules_in_words
from bitleak.shell import quoted

_NAMED = 20


def _one_sided(usual: str, share: float, aimed: bool) -> str:
    remedy = "--workload auto aims queries at the threshold"
    if aimed:
        remedy = "The sums that it asks about lie far from any threshold on offer"
    return (
        f"{share:.1%} of the replies were {usual}, so the answers to these queries carry "
        f"{'no' if share == 1 else 'almost no'} information. {remedy}."
    )


def _noise_mismatch(spec: str, declared: float, sd: float, bias: float, impossible: int) -> str:
    ruled_out = f", and {impossible:,} of them could not occur" if impossible else ""
    return (
        f"The replies do not fit the declared noise {spec}, whose standard deviation is "
        f"{declared:.3g}: against the table they suggest {sd:.3g}, with a bias of {bias:+.2g}"
        f"{ruled_out}. Either the noise is declared wrong, or the table is not the one that "
        "answered. The adversary's confidence rests on the declared noise."
    )


def _steps_mismatch(spec: str, replies: int, impossible: int, spread: float) -> str:
    how = f"their noise is off centre, or about {spread:.2g} times as wide"
    if impossible:
        how = f"{impossible:,} of {replies:,} could not occur"
    return (
        f"The replies do not fit the declared interface {spec}: against the table, {how}. Either "
        "the steps are declared wrong, or the table is not the one that answered."
    )


def _wild_replies(rows: list[int], logged: bool) -> str:
    named = ", ".join(map(str, rows[:_NAMED]))
    if len(rows) > _NAMED:
        named += f" and {len(rows) - _NAMED:,} more"
    one, many = ("Log row", "Log rows") if logged else ("Query", "Queries")
    place = many if len(rows) > 1 else one
    return f"{place} {named} had wild replies, too far from the truth to fit the interface."


def _overconfident(mistakes: Mistakes | None) -> str:
    how = "at times, its sure claims were wrong far more often than its confidence allows"
    if mistakes:
        how = (
            f"in one class of {mistakes.claims:,} sure claims it expected about "
            f"{mistakes.expected:,.0f} wrong, and {mistakes.wrong:,} were"
        )
    return (
        f"The adversary was too sure of itself: {how}. Some of the records that count as leaked "
        "or exposed are then lucky guesses, and a more careful attack may find others."
    )


def _out_of_reach(records: int, goal: str) -> str:
    verb = "leak" if goal == "leaked" else "expose"
    return (
        f"Even exact answers would {verb} only {records:,} records, which is within the limit. "
        f"To an outsider who knows more columns, they could {verb} more."
    )


def _planned_by_pattern(columns: tuple[str, ...]) -> str:
    return (
        f"This plan is decided by {patterns_in_words(columns)}: most of those whom the attack "
        "exposed had not leaked, as anyone could guess their secret from other people's records. "
        "No noise can hide a pattern. Plan with --max-leaked instead."
    )


def _flags(interface: Interface) -> str:
    """Those that say what was found. The others were given."""
    return f"--interface {quoted(interface.spec)}"


def _steps_found(interface: Interface, probes: int) -> str:
    source = counted(probes, "probe", "probes") if probes else "the log's replies"
    again = " The probes took queries from the attack: run it with these steps to give it them all."
    return f"These steps fit {source} best: {_flags(interface)}. {rules_in_words(interface)}" + (
        again if probes else ""
    )


def _no_steps_fit(interface: Interface, probes: int) -> str:
    source = f"the replies to {counted(probes, 'probe', 'probes')}" if probes else "the log"
    return (
        f"No list of steps fits {source}. Either the interface has a rule that bitleak cannot "
        "describe, or the table is not the one that answered. The attack took the nearest, "
        f"{_flags(interface)}, and may find far fewer than are exposed."
    )


#: Why more noise does not help, for each `Subject.bypass`.
BYPASSES = {
    "true-count": (
        "Its rule for small counts is applied to the true count, so whether a reply is hidden or 0 "
        "can give people away one by one, whatever comes after it. Add fresh noise to each count "
        "first, and apply the rule to the noisy count."
    ),
    "keyed": (
        "Its noise is keyed on the people counted, so two replies are equal just when they count "
        "the same people. That can give them away one by one, however wide the noise. Draw "
        "fresh noise for each query, and limit the queries."
    ),
    "": "Allow fewer queries, raise the limit, or try --changes.",
}


def _no_noise(spec: str, queries: int, cause: str, widest: str) -> str:
    return (
        f"However wide its noise, {spec} cannot allow {queries:,} queries: an attack went over "
        f"the limit even with {widest}, the widest tried. {BYPASSES[cause]}"
    )


def _bypassed(spec: str, queries: int, cause: str) -> str:
    return f"With {spec}, do not rely on noise beyond these {queries:,} queries. {BYPASSES[cause]}"


#: Why a real interface's replies tested nothing. Each can follow "as".
UNTESTED = {
    "probing-stopped": "it stopped before the steps were found",
    "no-replies": "no query was answered",
    "all-withheld": "the replies were all withheld",
    "all-alike": "the replies were all alike",
    **dict.fromkeys(MISMATCHES, "the replies do not fit the declared noise and steps"),
    "no-steps-fit": "no list of steps fits the replies",
    "often-withheld": "some replies were withheld, by no rule that was declared",
    "one-sided": "the replies were nearly all alike",
}
#: The same for other doubts.
DOUBTED = {
    "no-query-limit": "no limit on queries was stated",
    "plan-out-of-time": "the time ran out",
    "weak-workload": "only a weak attack was tried",
    "search-capped": "the search ended before any attack went over the limit",
    **dict.fromkeys(
        ("mostly-refused", "planned-refused", "all-withheld"), "most queries were refused"
    ),
    **dict.fromkeys(
        ("overconfident", "overconfident-trials", "planned-overconfident"),
        "the attack was too often wrong where it was sure",
    ),
    **dict.fromkeys(
        ("kept-reading", "kept-steps", "kept-goal", "replies-summarised"),
        "a new run might find more than this stored one",
    ),
}
SENTENCES: dict[str, str | Callable[..., str]] = {
    "note": "{text}",
    "unused-for-one-trial": "{flag} was not used: it is for several trials, or several secrets.",
    "overridden": "{flag} was given more than once, and only the last was used. Not used: {lost}.",
    "dismissed-nothing": "--dismiss {code} has no effect, as there is no such doubt here.",
    "constant-secrets": "These match --secret, but have one value and so were left out: {secrets}.",
    "not-reached": "The run was stopped before it came to: {secrets}.",
    "few-people": (
        "{flag} selects fewer than {crowd} people, so these figures can show their secrets. Keep "
        "this result as you would the table."
    ),
    "no-replies": "No query was put to the interface, so nothing was tested.",
    "all-alike": (
        "All {replies:,} replies were alike, so they carry no information. Check that the "
        "interface is connected to this table, and takes in each query."
    ),
    "not-steered": (
        "{flag} did not steer the queries, as only --workload auto aims. It may expose far more."
    ),
    "no-step-hides": (
        "In the log, {marks} was read as a withheld answer, but no declared step withholds one, so "
        "nothing was learned from it. Add such a step to --interface: hide:4 stands for '<5'."
    ),
    "kept-steps": (
        "This run keeps the steps that it began with: {steps}. A preset or a ptable file has "
        "changed since, so a new run may find something else."
    ),
    "kept-goal": (
        "This run began without this kind of limit, and its attack keeps the goal that it had "
        "then. A new run goes for what the limit counts, and may find more."
    ),
    "kept-reading": (
        "This run began under an earlier release, and reads the table as that did. A new run reads "
        "it otherwise, and may expose more."
    ),
    "replies-summarised": (
        "This run began under an earlier release, which kept what it had learned of each cell but "
        "not its replies. A new run may expose more."
    ),
    "log-incomplete": (
        "An earlier release did not store every reply, so the log lacks the first {queries:,}."
    ),
    "steps-found": _steps_found,
    "no-steps-fit": _no_steps_fit,
    "only-small-counts": (
        "No true count was {large} or more, so nothing shows what the interface does to larger "
        "ones. Do not carry these steps over to another table."
    ),
    "probing-stopped": (
        "The run stopped before the steps were found, so the attack did not begin. With "
        "--checkpoint, the same command goes on from the probes so far."
    ),
    "noise-mismatch": _noise_mismatch,
    "steps-mismatch": _steps_mismatch,
    "wild-replies": _wild_replies,
    "rules-mismatch": (
        "The replies do not fit the declared steps or keys, so the attack dropped "
        "what it had read from them. Correct --interface: another attack may suit the real rules."
    ),
    "small-counts-mismatch": (
        "The replies do not fit the declared steps: a small count was withheld or 0 each time that "
        "it was asked for. A rule on the true count would do that, and can leak far more than was "
        "found. Declare it in --interface, as hide:N or zero:N before the noise."
    ),
    "often-withheld": (
        "Of the replies, {replies:,} were withheld, though no declared step explains that. Each "
        "can give someone away. Add the rule to --interface: hide:N for small counts, or refuse:N "
        "for small selections."
    ),
    "mostly-refused": (
        "{refused:,} of the {calls:,} queries were refused, so this attack hardly tested the "
        "interface. One that keeps to the queries that --interface answers may find far more."
    ),
    "no-query-limit": (
        "No --queries was given, so {queries:,} were tried. Exact answers would go over the limit, "
        "and enough queries undo any noise. State how many outsiders can ask in all."
    ),
    "weak-workload": (
        "Only the plain --workload {workload} was tried, and the default attack can need many "
        "times fewer queries. Leave out --workload and --learner."
    ),
    "noise-repeats": (
        "The replies do not fit the declared fresh noise: a query that was repeated got the same "
        "number. Add the step 'sticky' or 'sticky:selected'. Keyed noise can leak far more than "
        "was found."
    ),
    "yeses-spent": "The interface stopped answering after its {yeses:,} yeses.",
    "calls-spent": "The run ended early: refused calls count against --queries.",
    "blocks": (
        "The adversary split the {cells:,} cells (groups of people with the same known values) "
        "into {blocks:,} blocks and aimed {quota:,} queries at each in turn, smallest cells first. "
        "It reached {reached:,} of them."
    ),
    "skipped": "{skipped:,} of the {calls:,} answers were suppressed, and skipped.",
    "all-withheld": (
        "All {calls:,} answers were suppressed. The answers to these queries carry no information."
    ),
    "repeats": (
        "{repeats:,} of the queries repeated an earlier set of records, and were not taken as new "
        "evidence. --workload auto varies its queries."
    ),
    "one-sided": _one_sided,
    "overconfident": _overconfident,
    "overconfident-trials": (
        "The adversary was too sure of itself in {some:,} of the {all:,} trials: its sure claims "
        "were wrong far more often than its confidence allows. Some of the records that count as "
        "leaked or exposed are then lucky guesses."
    ),
    "no-better-than-guessing": (
        "The attack did not beat the baseline of always guessing the commonest value "
        "({accuracy:.1%} right, against {baseline:.1%}). That is no proof that the interface "
        "protects anyone: more queries, or another attack, may succeed."
    ),
    "no-noise-is-enough": _no_noise,
    "noise-is-bypassed": _bypassed,
    "queries-with-allow": "--queries was not used: --allow sets the number of queries.",
    "changes-of-listed": (
        "The file of --workload fixes the queries, so columns and filters were left as they are."
    ),
    "plan-stopped": "The plan was stopped early, so it gives no budget.",
    "plan-out-of-time": (
        "The {seconds:g} seconds of --time-limit ran out before the plan had a result that it "
        "could verify. Raise it."
    ),
    "time-ran-out": (
        "The {seconds:g} seconds of --time-limit ran out. What is given here was verified, but "
        "more time may find changes that cost analysts less."
    ),
    "search-capped": (
        "With {spec}, no attack went over the limit before the search ended, but exact answers "
        "would. That is no reason to allow more than {queries:,} queries: raise --queries to find "
        "the budget."
    ),
    "few-trials": "{trials} trials are few. For a budget to enforce, use at least {enough}.",
    "limit-out-of-reach": _out_of_reach,
    "planned-by-pattern": _planned_by_pattern,
    "planned-refused": (
        "With {spec}, most of the attack's queries were refused, so it hardly tested the "
        "interface. One that keeps to the queries that --interface answers may need far fewer."
    ),
    "planned-overconfident": (
        "With {spec}, the attack's sure claims were wrong far more often than its confidence "
        "allows. A more careful one may need far fewer queries."
    ),
    "planned-by-luck": (
        "A line of this plan was set by a trial in which the adversary was too sure of itself: its "
        "sure claims were wrong far more often than its confidence allows. That line may be "
        "stricter than it needs to be."
    ),
}
