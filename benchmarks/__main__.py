"""Run every benchmark, or those named, and print its tables as Markdown."""

import os
import platform
import sys
from importlib import import_module

NAMES = (
    "speed",
    "accuracy",
    "attacks",
    "cost",
    "waits",
    "logs",
    "interfaces",
    "scale",
    "reading",
    "release",
    "check",
    "leaks",
    "references",
    "probing",
    "sanity",
)

if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"Unknown benchmark {unknown.pop()!r}. Choose from: {', '.join(NAMES)}.")
print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
failed = []
for name in sys.argv[1:] or NAMES:
    print(f"\n## {name}")
    try:
        import_module(f"benchmarks.{name}").main()
    except SystemExit as stop:  # A check that fails should not keep the rest from running.
        if stop.code:
            failed.append(name)
if failed:
    sys.exit(f"Checks failed in: {', '.join(failed)}.")
