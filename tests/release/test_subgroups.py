"""Tables of only some people: --publish "A,B WHERE PREDICATE"."""

import html
import re
import shlex

import pandas as pd
import pytest

import bitleak as bl
from helpers import DEMO_TABLE


@pytest.fixture
def people():
    """A few people of each region were not kept. All but those of "w" share their secret."""
    rows = [(region, 1, ill) for region in "ensw" for ill in (0, 1) for _ in range(12)]
    rows += [("e", 0, 1)] * 2 + [("n", 0, 1)] + [("s", 0, 0)] * 2 + [("w", 0, 0), ("w", 0, 1)]
    return pd.DataFrame(rows, columns=["region", "kept", "ill"])


def test_two_populations_prove_those_between_them(cli, people, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    people.to_csv("t.csv", index=False)
    tables = "--publish", "region", "--publish", "region WHERE kept IN (1, 2)"
    outputs = "--records-out", "r.csv", "--report", "r.html", "--json"
    found = cli("release", "t.csv", "--secret", "ill", *tables, "--interface", "hide:9", *outputs)
    assert (found.json["proved_yes"], found.json["proved_no"]) == (3, 2)
    assert [table["only"]["proved"] for table in found.json["tables"]] == [0, 0]
    assert [table["where"] for table in found.json["tables"]] == [None, "kept IN (1, 2)"]
    proved = pd.read_csv("r.csv").proved == 1
    assert proved.equals((people.kept == 0) & (people.region != "w"))
    page = (tmp_path / "r.html").read_text("utf-8")
    command = html.unescape(re.search("<pre><code>bitleak (.*)</code>", page)[1])
    assert cli(*shlex.split(command), "--json").json == found.json
    assert not found.json["warnings"]


def test_a_written_table_holds_only_its_people(people, tmp_path):
    tables = ["region where region < 'o' and kept = 0", "WHERE kept = 0"]
    result = bl.release(people, "ill", tables, "none", tables_out=tmp_path)
    first, second = (pd.read_csv(tmp_path / f"table-{n}.csv").values.tolist() for n in (1, 2))
    assert (first, second) == ([["e", 0, 2], ["n", 0, 1]], [[3, 4]])
    assert any("selects fewer than 5" in text for text in result.warnings)


def test_nothing_is_claimed_of_people_in_no_table():
    rows = [(town, 1, town % 2, 200) for town in range(10)]
    rows += [(town, 0, ill, 5) for town in range(10) for ill in (0, 1)]
    counts = pd.DataFrame(rows, columns=["town", "kept", "ill", "n"]).astype({"town": str})
    result = bl.release(counts, "ill", "town WHERE kept = 1", "laplace:1", frequency="n")
    assert result.confident == result.exposed == 2000


def test_a_column_may_have_where_in_its_name(people):
    people = people.rename(columns={"region": "place WHERE born"})
    tables = ["place WHERE born", "place WHERE born WHERE kept = 1"]
    assert bl.release(people, "ill", tables, "hide:9").proved == 5


@pytest.mark.parametrize(
    ("publish", "flags", "message"),
    [
        ("educ WHERE", "", "needs a predicate"),
        ("educ WHERE vote = 1", "", "cannot name the secret"),
        ("educ WHERE age > 200", "", "No row"),
        ("educ WHERE aeg > 20", "", "'aeg' is not a column"),
        ("educ WHERE age > 40", "--known educ", "'age', which is not among the known"),
        ("age WHERE age > 44", "--bin age=10", "--bin puts together"),
    ],
)
def test_a_bad_predicate_is_named(cli, publish, flags, message):
    given = "--secret", "vote", "--interface", "none", "--publish", publish, *flags.split()
    found = cli("release", DEMO_TABLE, *given)
    assert (found.status, found.out) == (2, "")
    assert message in found.err
