"""The command line: parse, call the function of the same name, print, and set the exit status."""

from __future__ import annotations

import ctypes
import gc
import io
import json
import os
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import replace
from typing import Any

import bitleak
from bitleak.cli.flags import build_parser
from bitleak.cli.guide.completion import completed
from bitleak.errors import InputError, Interrupted, NoiseMismatchWarning, OracleError, OutputError
from bitleak.files import described, hide_passwords
from bitleak.output.text import as_text

DONE, OVER, BAD_INPUT, ORACLE_FAILED, UNDECIDED = 0, 1, 2, 3, 4
CRASHED, INTERRUPTED, PIPE_CLOSED = 70, 130, 141
_OUTCOMES = {"within": DONE, "over": OVER, "undecided": UNDECIDED}
_STOPS = {OracleError: ORACLE_FAILED, Interrupted: INTERRUPTED, OutputError: BAD_INPUT}


def main(words: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    words = sys.argv[1:] if words is None else words
    try:
        parser = build_parser()
        given = vars(parser.parse_args(words or ["--help"]))
        return _run(vars(parser.parse_args(completed(words, given))))
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except (InputError, OSError) as error:
        _complain(error)
        return BAD_INPUT
    except KeyboardInterrupt as stop:
        notes = getattr(stop, "__notes__", ())
        _complain(" ".join(["Stopped before there was anything to report.", *notes]))
        return INTERRUPTED
    except Exception as error:  # Python's own status, 1, would read as being over a limit.
        if os.environ.get("BITLEAK_TRACEBACK"):
            traceback.print_exc()
        what = "A worker process died" if isinstance(error, BrokenExecutor) else "It crashed"
        _complain(f"{what}, so there is no result ({described(error)}).")
        return CRASHED


def _run(arguments: dict[str, Any]) -> int:
    gc.disable()  # Imports leave no garbage, and looking for it is a fifth of a short run.
    from bitleak.findings import Finding
    from bitleak.output import terminal
    from bitleak.output.findings.sentences import sentences
    from bitleak.output.leaks import gate_in_words

    gc.freeze()
    gc.enable()

    name, as_json = arguments.pop("command"), arguments.pop("json", False)
    status, failures = DONE, list[str]()
    overridden = [
        Finding("overridden", {"flag": flag, "lost": hide_passwords(repr(lost))})
        for flag, lost in arguments.pop("overridden", [])
    ]
    try:
        with (
            terminal.progress_bar("Checking" if name == "check" else "Attacking") as bar,
            _printing_to_stderr(),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore", NoiseMismatchWarning)  # The result repeats it.
            result = getattr(bitleak, name)(
                **arguments, **{"progress": bar} if name != "demo" else {}
            )
    except (OracleError, Interrupted, OutputError) as stop:
        if (result := stop.result) is None:
            raise
        status = _STOPS[type(stop)]
        if status == BAD_INPUT and not isinstance(stop.__cause__, OSError):
            status = CRASHED
        failures = [str(stop), *getattr(stop, "__notes__", ())]

    result = replace(result, warnings=(*sentences(overridden), *result.warnings))
    if as_json:
        print(json.dumps(result.to_dict(), indent=2))
    elif name == "demo":
        print(as_text(terminal.render(result, terminal.DEMO_BEFORE, terminal.DEMO_AFTER)))
    elif name == "check":
        from bitleak.output.check import render

        print(as_text(render(result)))
    else:
        print(as_text(terminal.render(result)))
    if (gate := getattr(result, "gate", None)) and status == DONE:
        status = _OUTCOMES[gate.outcome]
        if status != DONE or gate.overconfident:
            failures.append(gate_in_words(result))
    if name == "plan" and status == DONE:
        status = _OUTCOMES[result.outcome]
    if name == "check" and status == DONE:
        status = OVER if result.found else UNDECIDED if result.is_undecided else DONE
    sys.stdout.flush()
    for failure in filter(None, failures):
        _complain(failure)
    return status


@contextmanager
def _printing_to_stderr() -> Iterator[None]:
    """What an oracle prints must stay out of the result, even from C or from a child process."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        with suppress(AttributeError, OSError, TypeError):  # Where there is no C library to ask.
            ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)


def _complain(problem: object) -> None:
    print(as_text(f"bitleak: {hide_passwords(str(problem))}"), file=sys.stderr)
