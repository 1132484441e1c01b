"""Stored runs on tables that are read otherwise today, or that would now stop a new run."""

import json
import zipfile

import pandas as pd
import pytest

import bitleak as bl
from bitleak.findings import Misreading
from helpers import FIXTURES

#: Each was written by the release with that format, and is never written again.
ARCHIVES = {number: zipfile.ZipFile(FIXTURES / f"readings{number}.zip") for number in (2, 3)}
RUNS = {
    (number, name): run
    for number, archive in ARCHIVES.items()
    for name, run in json.loads(archive.read("runs.json")).items()
}


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("number", "name"), RUNS)
def test_a_run_keeps_the_reading_of_its_release(number, name):
    ARCHIVES[number].extractall()
    run = RUNS[number, name]
    result = bl.audit(**run["options"], checkpoint=f"{name}.finished")
    assert {key: getattr(result, key) for key in run["finished"]} == pytest.approx(run["finished"])
    wanted = "several-rows-each" if name == "visits-as-people" else "kept-reading"
    assert wanted in [finding.code for finding in result.findings]


def test_a_stored_run_opens_where_a_new_one_would_stop():
    ARCHIVES[3].extractall()
    options = RUNS[3, "visits-as-people"]["options"] | {"table": pd.read_csv("visits.csv")}
    with pytest.raises(bl.InputError, match="--person chart"):
        bl.audit(**options, checkpoint="new")
    first = bl.audit(**options, checkpoint="new", dismiss="several-rows-each")
    again = bl.audit(**options, checkpoint="new")
    assert (again.records, again.exposed) == (first.records, first.exposed)
    assert [f.code for f in again.findings if isinstance(f, Misreading)] == ["several-rows-each"]
