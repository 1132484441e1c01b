"""Relations that no word and no single run shows. None of them may end with status 0."""

from itertools import chain, product

import numpy as np
import pytest

import bitleak as bl
from bitleak.checking.table import letters

RULES = "hide:1-4"
FOUND = {
    "parts that lie apart": (
        "site,p,q,r,s,t,u|A,<5,77,20,31,12,54|B,12,90,33,41,55,86|C,19,41,27,52,66,98"
        "|D,21,14,45,18,71,84"
    ),
    "a difference": "site,asked,no,other,yes|A,120,<5,45,117|B,233,41,19,192|C,341,28,77,313",
    "stock and flow": (
        "month,start,in,out,end|Jan,100,22,13,109|Feb,109,<5,17,95|Mar,95,31,12,114"
        "|Apr,114,18,25,107"
    ),
    "quarters and a half": "p,n|Jan,12|Feb,<5|Mar,22|Q1,37|Apr,18|May,41|Jun,33|Q2,92|H1,129",
    "a Table 1 with no headings": "level,n|Total,107|p,x|q,65|r,39|s,55|t,52|u,100|v,7",
    "counts in brackets": "item,Men % (ant),Women % (ant),All % (ant)|a,25.0 (20),x,12.8 (23)",
    "totals first": "p,n|H1,129|Q1,37|Jan,12|Feb,<5|Mar,22|Q2,92|Apr,18|May,41|Jun,33",
}
IN_DOUBT = {
    "two variables in one list": "level,n|F,160|M,143|White,200|Black,100|Other,<5",
    "subtotals": "town,n|York,40|Hull,x|Nord,43|Bath,9|Rye,x|Sud,11",
    "a total with a small rest": "town,n|York,120|Hull,340|Summa,462",
    "a close step": "stage,n|Born,1000|Adult,950|Listed,947|Alive,900",
    "groups that overlap": "c,n|kw,x|pl,210|gz,x|vb,33|mq,120|hd,259|zf,379|jc,376",
    "a running total alone": "month,n|Jan,120|Feb,122|Mar,157|Apr,195",
    "a running total of small numbers": "month,n|Jan,12|Feb,15|Mar,37|Apr,55",
    "a running total of three close rows": "month,n|Jan,120|Feb,122|Mar,157",
    "a running total across": "site,k,q,r,s|A,120,122,157,195|B,30,61,88,140",
    "a running total for each site": (
        "site,week,n|A,p,20|A,q,23|A,r,57|A,s,95|B,p,11|B,q,30|B,r,64|B,s,80"
    ),
    "a group beside a total": "town,n|York,140|Hull,<5|Bath,310|Rye,<5|Ely,95|Total,550|East,238",
    "towns apart from their regions": (
        "area,k,q|Total,1005,1290|N,453,610|S,552,680|a,140,200|b,<5,190|c,<5,160|d,330,240"
        "|e,310,220|f,220,280"
    ),
    "one row under a band": "age,k,q,r|0-4,40,x,43",
    "a running total of three rows": "month,new,so far|Jan,12,12|Feb,x,15|Mar,22,37",
    "a running total's first row": "month,new,cumulative|Jan,x,x|Feb,18,20|Mar,27,47",
    "shares of the first row": ",Men,Women|Antal,40,60|Ill,10 (25.0%),12 (20.0%)|Smoker,7.5%,50.0%",
    "no header, and a share of 100": "Alla,25 (100)|Women,22 (88)|Men,x (x)",
    "a small count in a header": "York,3,20|Hull,340,22|Bath,55,31",
    "a small count before the labels": "deaths,town,n|2,York,120|1,Hull,340|2,Bath,55",
}
CLEAR = {
    "one step between two columns": "ward,f,m|A,<5,20|B,120,133|C,340,310",
    "counts that rise with age": "age,n|0-19,6|20-39,9|40-59,45|60-79,210|80+,530",
    "a sorted list": "town,n|York,95|Hull,61|Bath,24|Rye,22|Ely,9",
    "parts that rise": "town,n|York,12|Hull,15|Bath,37|Rye,55|Total,119",
    "numbered rows": "rank,town,n|1,York,120|2,Hull,340|3,Bath,55",
    "quantiles": "what,n,min,p25,p50,p75,max|stay,120,0,1,2,4,30|wait,95,1,1,3,9,12",
}


def lines(*texts):
    return [text.replace("|", "\n") for text in texts]


@pytest.mark.parametrize("case", FOUND)
def test_it_is_worked_out_and_mended(saved, ranges, case):
    files = saved(*lines(FOUND[case]))
    assert ranges(files, RULES) == [3]
    assert not bl.check(bl.check(files, RULES, mend="out").mended.files, RULES).found


@pytest.mark.parametrize("case", IN_DOUBT)
def test_it_is_not_cleared(saved, case):
    result = bl.check(saved(*lines(IN_DOUBT[case])), RULES)
    assert result.found or result.doubts


@pytest.mark.parametrize("case", CLEAR)
def test_it_is_cleared(saved, case):
    result = bl.check(saved(*lines(CLEAR[case])), RULES)
    assert not result.found
    assert not result.is_undecided


def test_rows_that_repeat_each_other_prove_nothing(saved):
    rows = (f"{year},15,59,71,<9" for year in range(2010, 2016))
    assert not bl.check(saved("\n".join(["year,p,q,r,s", *rows]))).found


def test_labels_that_match_by_chance_keep_no_tables_apart(saved):
    files = saved(*lines("age,n|young,<5|mid,134|old,290", "sex,n|f,200|m,227"))
    assert bl.check(files, RULES).worked_out == 1


def test_subsets_by_one_column_are_summed(saved):
    files = saved(*lines("age,n|young,50|old,80", "age,n|young,20|old,30", "age,n|young,28|old,40"))
    result = bl.check(files, RULES, subset=["2.csv:region=North", "3.csv:region=South"])
    assert [(own.kind, own.labels) for own in result.findings] == [
        ("implied", "young, not north or south")
    ]


def test_shares_that_leave_out_the_missing_are_told_apart_in_a_long_table(saved):
    counts = [*np.random.default_rng(0).integers(20, 60, 400).tolist(), 30]
    known, every = sum(counts[:-1]), sum(counts)
    rows = [f"w{n},{c},{c / known:.3f}" for n, c in enumerate(counts[:-1])]
    rows[7:9] = "w7,x,x", "w8,x,x"
    text = "\n".join(["ward,n,%", *rows, "(missing),30,0.000", f"Total,{every},"])
    assert not bl.check(saved(text), "none").is_undecided


def test_tables_with_no_total_seldom_raise_a_doubt(saved):
    doubted = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        cells = rng.integers(5, rng.choice([40, 300, 5000]), rng.integers((2, 1), (9, 6)))
        cells = cells.astype(str)
        cells[tuple(rng.integers(cells.shape))] = "<5"
        rows = [["ward", *(f"grade {chr(97 + n)}" for n in range(cells.shape[1]))]]
        rows += [[f"ward {chr(97 + n)}", *row] for n, row in enumerate(cells)]
        result = bl.check(saved("\n".join(map(",".join, rows))), RULES)
        assert not result.found, seed
        doubted += result.is_undecided
    assert doubted <= 3


def with_a_scattered_total(seed, lines, columns, parts, is_a_total=True):
    """Rows of three-digit counts. One, at any place, adds up a few others, and so a hidden 3."""
    rng = np.random.default_rng(seed)
    counts, picked = (
        rng.integers(5, 1000, (lines, columns)),
        rng.choice(lines, parts, replace=False),
    )
    counts[picked[0], 0] = 3
    total = counts[picked].sum(axis=0) if is_a_total else rng.integers(5, 500 * parts, columns)
    counts = np.insert(counts, rng.integers(lines + 1), total, axis=0)
    rows = [["ward", *(f"grade {letters(n)}" for n in range(columns))]]
    rows += [[f"ward {letters(n)}", *map(str, row)] for n, row in enumerate(counts)]
    return "\n".join(",".join("<5" if cell == "3" else cell for cell in row) for row in rows)


SHAPES = (6, 2, 3), (12, 2, 4), (30, 3, 5), (60, 4, 5), (150, 4, 3), (60, 40, 12)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_a_total_whose_parts_are_scattered_is_not_cleared(saved, shape):
    for seed in range(6):
        result = bl.check(saved(with_a_scattered_total(seed, *shape)), RULES)
        assert result.found or result.doubts, seed


def test_a_large_line_that_is_no_total_seldom_raises_a_doubt(saved):
    texts = (with_a_scattered_total(n, *shape, False) for shape in SHAPES for n in range(5))
    results = [bl.check(saved(text), RULES) for text in texts]
    assert not any(result.found for result in results)
    assert sum(result.is_undecided for result in results) <= 2


def test_one_table_may_have_sums_of_the_groups_of_another(saved, ranges):
    towns = "town,f,m,u|York,<5,510,77|Bath,620,<5,405|Hull,130,245,310|Ryde,<5,<5,152"
    regions = "region,f,m,u|North,133,755,387|South,624,5,557"
    assert ranges(saved(*lines(towns, regions)), RULES) == [3, (1, 4), 4, (1, 4)]


def test_a_total_is_not_used_under_a_label_where_its_parts_fall_short(saved, ranges):
    """In 2017 some people are of neither kind, so the gap is more than the hidden number."""
    rng, rows = np.random.default_rng(0), ["year,town,every,one,other"]
    for year, town in product(range(2017, 2023), "abcde"):
        one, other = (
            3 if town == "a" and year < 2019 else rng.integers(50, 900),
            rng.integers(50, 900),
        )
        every = one + other + (rng.integers(10, 30) if year == 2017 else 0)
        rows.append(f"{year},{town}ton,{every},{'x' if one == 3 else one},{other}")
    (low, high), second = ranges(saved("\n".join(rows)), "none")
    assert low <= 3 <= high
    assert second == 3


def test_a_share_may_be_of_a_column_that_is_far_away(saved, ranges):
    parts = np.random.default_rng(0).integers(20, 90, (12, 30))
    parts[0, -2:] = 3, 40
    rows = [["town", "every", *(f"{kind}{letters(n)}" for n in range(30) for kind in ("t_", "q_"))]]
    for number, row in enumerate(parts):
        every = 2500 + 137 * number
        pairs = ((str(count), f"{100 * count / every:.2f}") for count in row)
        rows.append([f"town {letters(number)}", str(every), *chain(*pairs)])
    rows[1][-4] = rows[1][-2] = "x"
    assert ranges(saved("\n".join(map(",".join, rows))), "none") == [3, 40]


def test_the_rest_of_a_share_is_not_implied_if_it_has_a_column(saved):
    text = "ward,ill,well,Total,%\nA,<5,1200,1203,0.2\nB,140,2310,2450,5.7\nC,61,<5,63,96.8"
    result = bl.check(saved(text), "hide:1-4")
    assert (result.worked_out, result.implied) == (2, 0)


@pytest.mark.parametrize("line", range(1, 9))
def test_a_line_that_is_the_total_of_one_section_is_tried_for_the_others(saved, ranges, line):
    rows = [["base", "k0", 31, 12640]]
    for section, (few, many) in enumerate([(12, 833), (19, 7210), (8, 9377), (14, 402)]):
        rows += [[f"v{section}", f"k{2 * section + 1}", few, many]]
        rows += [[f"v{section}", f"k{2 * section + 2}", 31 - few, 12640 - many]]
    rows += [[f"w{n}", "k0", 5 + n, 1500 + 413 * n] for n in range(20)]
    value, rows[line][3] = rows[line][3], "[secondary]"
    text = "\n".join(",".join(map(str, row)) for row in [["what", "level", "f", "m"], *rows])
    assert ranges(saved(text), "none") == [value]


@pytest.mark.xfail(strict=True, reason="12 + 19 = 31 by chance, and that confirms a false sum.")
def test_a_sum_that_holds_by_chance_does_not_displace_the_true_one(saved, ranges):
    rows = ["what,level,f,m", "base,yes,31,12640"]
    for section, (few, many) in enumerate([(12, 833), (19, 7210), (8, 9377), (14, 402)]):
        rows += [f"v{section},yes,{few},{many}", f"v{section},no,{31 - few},{12640 - many}"]
    rows += [f"flag,k{9 + n},{5 + n},{1500 + 713 * n}" for n in range(5)]
    assert ranges(saved("\n".join(rows).replace(",833", ",[secondary]")), "none") == [833]
