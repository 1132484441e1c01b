"""The runs that releases stored, and their commands in today's spelling."""

import json
import zipfile

from helpers import FIXTURES

ARCHIVES = {path.stem: zipfile.ZipFile(path) for path in sorted(FIXTURES.glob("format*.zip"))}
#: By archive and name: the options that began it, and what its release made of it.
RUNS = {
    (archive, name): run
    for archive, files in ARCHIVES.items()
    for name, run in json.loads(files.read("runs.json")).items()
}


def respelled(options):
    """As CHANGELOG.md says."""
    options = dict(options)
    if "noise" in options:
        options = {"interface": options.pop("noise"), "answers": "bit"} | options
    if "suppress" in options:
        options["interface"] = f"refuse:{options.pop('suppress')} {options['interface']}"
    if options.pop("sticky", False):
        options["interface"] += " sticky:selected"
    if "round" in options:
        options["interface"] += f" round:{options.pop('round')}"
    return options
