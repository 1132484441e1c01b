"""Two versions of a table, a few people apart."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bitleak as bl

FIRST = "band,no,yes\n18-49,534,238\n50-69,579,457\n70+,128,130\n"
SECOND = "band,no,yes\n18-49,561,250\n50-69,579,457\n70+,128,131\n"
RULES = "hide:1-9"
COLUMNS = "age", "town"


def is_clear(result):
    return not (result.found or result.is_undecided)


def codes(result):
    return [doubt.code for doubt in result.doubts]


def test_a_small_change_is_a_finding_beside_what_is_published_and_else_a_doubt(saved):
    old, new = saved(FIRST, SECOND)
    result = bl.check(new, RULES, published=old)
    assert [(f.kind, f.labels) for f in result.findings] == [("implied", "70+, yes")]
    assert {spot.file for spot in result.findings[0].shown} == {old, new}
    unsure = bl.check([old, new], RULES)
    assert (unsure.found, codes(unsure)) == (False, ["tables-alike"])
    assert codes(bl.check(new, published=old)) == ["change-may-be-small"]


@pytest.mark.parametrize(
    "text",
    [
        "ill,70+,50-69,18-49\nyes,131,457,250\nno,128,579,561\n",
        "quarter,band,ill,n\nQ2,18-49,no,561\nQ2,18-49,yes,250\nQ2,50-69,no,579\n"
        "Q2,50-69,yes,457\nQ2,70+,no,128\nQ2,70+,yes,131\n",
        "town,no,yes\nAsh,600,400\nElm,641,426\n",
        "yes,no,band\n250,561,18-49\n457,579,50-69\n131,128,70+\n",
        "band,yes\n18-49,250\n50-69,457\n70+,131\n",
    ],
    ids=["turned", "long", "by another column", "labels last", "one outcome"],
)
def test_the_layout_of_the_new_table_does_not_matter(text, saved):
    old, new = saved(FIRST, text)
    result = bl.check(new, RULES, published=old, mend="out")
    assert result.implied == 1
    again = bl.check(result.mended.files, RULES, published=old)
    assert is_clear(again)


def test_tables_of_different_people_are_seldom_taken_for_versions(saved):
    """Even at the same rates. The test's level is 1 in 64, twice, so 8 of 100 has p < 0.02."""
    rng, doubted = np.random.default_rng(0), 0
    for _ in range(100):
        rates = rng.uniform(30, 600, (4, 2))
        frames = [pd.DataFrame(rng.poisson(rates), list("pqrs"), ["no", "yes"]) for _ in "ab"]
        doubted += "tables-alike" in codes(bl.check(frames, RULES))
    assert doubted < 8


def test_large_changes_and_no_change_are_no_finding(saved):
    old, grown, same = saved(FIRST, SECOND.replace("128,131", "150,190"), FIRST)
    for new in grown, same:
        result = bl.check(new, RULES, published=old, mend=f"out{new}")
        assert is_clear(result)
        assert not result.mended.further


def test_mending_hides_the_whole_row_of_the_new_file_alone(saved, cli):
    old, new = saved(FIRST, SECOND)
    said = cli("check", new, "--published", old, "--rules", RULES, "--mend", "out").out
    assert [path.name for path in Path("out").iterdir()] == [new]
    assert Path("out", new).read_text() == SECOND.replace("128,131", "[secondary],[secondary]")
    assert "few people" in said
    assert "would be enough" not in said


def test_an_outcome_in_the_rows_loses_its_column_too(saved):
    text = "ill,18-49,50-69,70+\nno,534,579,128\nyes,238,457,{}\n"
    old, new = saved(text.format(130), text.format(131))
    bl.check(new, RULES, published=old, mend="out")
    assert not {"128", "131"} & set(Path("out", new).read_text().replace("\n", ",").split(","))


def test_a_published_file_has_no_findings_of_its_own_and_is_read_as_exact(saved):
    old, new = saved("ward,n\nA,3\nB,x\nC,41\nTotal,52\n", "sex,n\nF,300\nM,255\n")
    result = bl.check(new, "hide:1-9 round:5", published=old)
    assert is_clear(result)
    assert any("taken as exact" in line for line in result.reading)
    assert "shares no table" in result.warnings[0]


def test_what_a_new_file_gives_away_of_a_published_one_is_a_finding(saved):
    listed = "ward,n\nAsh,<10\nElm,407\nOak,213\n"
    old, new = saved(listed, listed + "Total,626\n")
    result = bl.check(new, RULES, published=old)
    assert {f.place.file for f in result.findings if f.kind == "worked_out"} == {old, new}


def test_a_mark_does_not_show_that_nobody_has_joined(saved):
    """4 people, and then under 5, leave whoever has joined in the other column."""
    text = "band,no,yes\n18-49,534,238\n50-69,579,457\n70+,4,{}\n"
    old, new = saved(text.format(2), text.format(3))
    bl.check(new, "hide:1-4", published=old, mend="out")
    assert Path("out", new).read_text().endswith("70+,[secondary],[secondary]\n")
    Path(new).write_text(text.format("<5").replace(",4,", ",<5,"))
    assert bl.check(new, "hide:1-4", published=old, mend="again").mended.marks_widened == 2


def test_a_published_file_excuses_no_count_that_a_new_one_implies(saved):
    old, new = saved(FIRST, "ward,N,% smokers\nAsh,40,5.0\nElm,50,40.0\n")
    assert bl.check(new, RULES, published=old).implied == bl.check(new, RULES).implied == 1


def test_a_rounded_number_that_has_moved_by_one_step_is_a_doubt(saved):
    rounded = "band,no,yes\n18-49,535,240\n50-69,580,455\n70+,130,{}\n"
    old, new = saved(rounded.format(130), rounded.format(135))
    assert codes(bl.check(new, "hide:1-7 round:5", published=old)) == ["change-may-be-small"]


def counted(people, by, has_totals):
    """`people` has a row for each: their age, their town, and whether they are ill."""
    names = [f"{COLUMNS[by]} {letter}" for letter in "ABCD"]
    counts = np.zeros((4, 2), int)
    np.add.at(counts, (people[:, by], people[:, 2]), 1)
    table = pd.DataFrame(counts, pd.Index(names, name=COLUMNS[by]), ["no", "yes"])
    if has_totals:
        table["Total"] = table.sum(axis=1)
        table.loc["Total"] = table.sum()
    return table


def fits(path, counts, base):
    texts = pd.read_csv(path, index_col=0, dtype=str).to_numpy().ravel()
    counts = counts.to_numpy().ravel()
    shown = np.where(
        (counts > 0) & (counts < 5), "<5", ((counts + base // 2) // base * base).astype(str)
    )
    return ((texts == shown) | (texts == "[secondary]")).all()


@pytest.mark.parametrize("base", [1, 5])
@pytest.mark.parametrize("seed", range(18))
def test_after_mending_no_new_persons_value_is_proved(seed, base):
    """The outsider knows every earlier count, and the age and the town of each who has joined."""
    rng, has_totals = np.random.default_rng(seed), seed % 3 > 0
    rules = "hide:1-4 round:5" if base > 1 else "hide:1-4"  # Only the second set is rounded.
    shares, tables = rng.dirichlet([2] * 4), range(1 + seed % 2)

    def register(size):
        columns = rng.choice(4, size, p=shares), rng.integers(4, size=size), rng.random(size) < 0.3
        return np.column_stack(columns)

    before, joined = register(rng.choice([120, 900])), register(rng.integers(1, 7))

    def publish(people, name, rules, **flags):
        Path(name).mkdir()
        for by in tables:
            counted(people, by, has_totals).to_csv(f"{name}/{by}.csv")
        return bl.check(name, rules, mend=f"{name}-out", **flags)

    first = publish(before, "first", "none" if base > 1 else rules).mended.files
    second = publish(np.r_[before, joined], "second", rules, published=first).mended.files
    assert len(second) == len(tables)
    possible = []
    for values in itertools.product([0, 1], repeat=len(joined)):
        people = np.r_[before, np.c_[joined[:, :2], values]]
        if all(fits(second[by], counted(people, by, has_totals), base) for by in tables):
            possible.append(values)
    assert tuple(joined[:, 2]) in possible
    assert np.ptp(possible, axis=0).all()
    assert not bl.check(second, rules, published=first).found


def test_rounding_the_new_table_does_not_excuse_a_change_from_an_exact_one(saved):
    """81 became 80, and 108 shown as 110 has lost nobody."""
    text = "band,no,yes\n18-49,534,238\n70+,{},{}\n"
    old, new, rounded = saved(text.format(108, 81), text.format(108, 80), text.format(110, 80))
    Path(rounded).write_text(Path(rounded).read_text().replace("534,238", "535,240"))
    assert codes(bl.check(rounded, "round:5", published=old)) == ["change-may-be-small"]
    bl.check(new, "round:5", published=old, mend="out")
    assert Path("out", new).read_text().endswith("70+,[secondary],[secondary]\n")


BEFORE = pd.DataFrame(
    [[412, 87, 133, 251], [388, 64, 121, 302], [295, 53, 98, 187], [501, 112, 164, 276]],
    pd.Index(["North", "South", "East", "West"], name="region"),
    pd.Index(["employed", "unemployed", "student", "retired"], name="status"),
)
GROWN = BEFORE + BEFORE // 20 + 12
JOINED = GROWN.copy()
JOINED.loc["South"] = BEFORE.loc["South"] + [0, 1, 0, 0]


def long(table):
    return table.stack().rename("n")


@pytest.mark.parametrize("layout", [pd.DataFrame, pd.DataFrame.transpose, long])
@pytest.mark.parametrize(
    "names", [{"South": "Solent"}, "{} region".format, lambda name: name[::-1]]
)
def test_renamed_rows_are_paired_by_their_numbers(layout, names, saved):
    tables = BEFORE, JOINED.rename(index=names), GROWN.rename(index=names)
    old, new, control = saved(*(layout(table).to_csv() for table in tables))
    assert bl.check(new, RULES, published=old).implied == 1
    assert is_clear(bl.check(control, RULES, published=old))


def test_a_row_that_is_only_left_over_gives_a_doubt(saved):
    text = "region,n\nNorth,{}\nEast,{}\n{},{}\n"
    old, new = saved(text.format(412, 295, "South", 88), text.format(450, 330, "Solent", 91))
    assert codes(bl.check(new, RULES, published=old)) == ["change-may-be-small"]


@pytest.mark.parametrize("order", [*itertools.permutations(["quarter", "region", "status"])])
@pytest.mark.parametrize("is_stacked", [False, True])
def test_what_is_hidden_does_not_depend_on_the_order_of_the_labels(order, is_stacked, saved):
    first = {"Q1": long(BEFORE)}
    quarters = first, {**(first if is_stacked else {}), "Q2": long(JOINED)}
    tables = (pd.concat(q, names=["quarter"]).reorder_levels(order) for q in quarters)
    old, new = saved(*(table.to_csv() for table in tables))
    assert bl.check(new, RULES, published=old, mend="out").implied
    hidden = pd.read_csv(f"out/{new}").query("n == '[secondary]'")
    assert hidden[["quarter", "region"]].to_numpy().tolist() == [["Q2", "South"]] * 4


def test_tables_that_share_only_a_margin_give_at_most_a_doubt(saved):
    old, new = saved(
        "region,employed,retired\nNorth,110,86\nSouth,141,66\nEast,84,57\n",
        "region,asthma,cancer\nNorth,53,163\nSouth,85,128\nEast,26,150\n",
    )
    assert not bl.check(new, RULES, published=old).found


def test_one_row_that_has_hardly_changed_makes_tables_alike(saved):
    old, new, control = saved(BEFORE.to_csv(), JOINED.to_csv(), GROWN.to_csv())
    assert codes(bl.check([old, new], RULES)) == ["tables-alike"]
    assert is_clear(bl.check([old, control], RULES))
