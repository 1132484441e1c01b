"""Every result says what the adversary was told."""

import shlex

import pytest

NUMBERS, BITS = "shown each answer as a number", "told only yes or no"
PLAN = "plan --max-leaked 50% --trials 1 --workers 1"


@pytest.mark.parametrize(
    ("words", "said", "unsaid"),
    [
        (
            "audit --interface gaussian:3 --answers bit",
            [BITS, "“gaussian:3”", "any condition"],
            [NUMBERS],
        ),
        ("audit --interface gaussian:3", [NUMBERS, "“gaussian:3”"], [BITS]),
        ("audit --interface svt:1,2", [BITS, "“svt:1,2”"], [NUMBERS]),
        ("audit --interface none --answers fixed:-1", ["above -1, with no noise"], []),
        ("audit --interface bunny --filters ranges", ["“zero:9 round:10”", "one range"], []),
        (
            "audit --interface 'refuse:3 laplace:1 round:5 sticky:selected' --counts either",
            ["“refuse:3 laplace:1 round:5 sticky:selected”", "those without"],
            [],
        ),
        (
            f"{PLAN} --interface svt:1,2 --interface laplace:2 --interface laplace:3",
            ["of its choice, after “svt:1,2”", "number, after each of “laplace:2” and"],
            [],
        ),
    ],
)
def test_of_queries(cli, clinic_csv, words, said, unsaid):
    run = cli(*shlex.split(words), clinic_csv, "--secret=ill", "--known=age,town", "--queries=2")
    told = " ".join(run.out.split("\n\n")[1].split())
    assert [text for text in (*said, *unsaid) if text in told] == said


def test_of_logs_and_tables(cli, clinic_csv, tmp_path):
    (tmp_path / "log.csv").write_text("where,answer\nage > 25,20\n")
    flags = "--secret=ill", "--known=age", "--interface", "hide:3 round:5"
    replayed = cli("replay", tmp_path / "log.csv", "--table", clinic_csv, *flags).out
    assert "“hide:3 round:5”. Its filters were those in the log." in " ".join(replayed.split())
    released = cli("release", clinic_csv, "--publish=age", *flags).out
    assert "numbers in each table, after “hide:3 round:5”" in " ".join(released.split())
