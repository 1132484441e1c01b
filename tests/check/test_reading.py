"""The numbers decide what adds up to what, and what they cannot settle is a doubt."""

import time
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import bitleak as bl
from bitleak.errors import Interrupted

#: Files, with | for a new line; the flags; and the ends of the hidden numbers.
READ = {
    "a name that sounds like a label": (["site,Night,Day,Total|A,<5,20,23|B,14,17,31"], {}, [3]),
    "a total under any name": (["area,n|N,<5|S,120|E,170|W,215|England,508"], {}, [3]),
    "a total with a footnote": (["c,a,b|P,14,9|Q,<5,12|R,22,8|Province Total4,39,29"], {}, [3]),
    "a row of means": (
        ["what,every,x1,x2|age,64,70,58|F,480,160,320|M,420,140,280|old,400,x,397|new,500,297,203"],
        {},
        [3],
    ),
    "a row that is wrong": (
        ["r,a,b,Total|F,40,7,47|M,9,8,17|X,5,5,12|Y,20,30,50|Z,x,30,33"],
        {},
        [3],
    ),
    "nested totals": (
        ["c,a,b,h1,d,e,h2,yr|P,16,44,60,56,12,68,128|Q,9,12,21,x,7,x,31|R,49,42,91,32,51,83,174"],
        {},
        [3, 10],
    ),
    "columns that keep their sum": (
        ["t,left,ill,gone|0,800,0,0|6,711,<5,86|12,550,120,130|18,380,210,210|24,100,400,300"],
        {},
        [3],
    ),
    "a running total": (
        ["wk,tot,nya|1,<15,<15|2,20,9|3,32,12|4,62,30|5,87,25|6,105,18|7,196,91"],
        {},
        [11, (0, 14)],
    ),
    "codes": (["c,n|Total,96|11,57|110,57|1101,33|1102,24|12,x|13,x|131,21|132,15"], {}, [3, 36]),
    "ranges of letters": (["c,n|B,x|C,210|D,x|E,33|F,120|B-E,259|B-F,379|C-F,376"], {}, [3, 13]),
    "codes across files": (
        ["c,a,b|XA1,140,52|XA2,95,38", "c,a,b|XA11,137,30|XA12,x,22|XA21,56,19|XA22,39,19"],
        {},
        [3],
    ),
    "a kind written once": (
        [",,a,b|,Land,100,80|Region,N,60,*|,S,40,77|Board,A,30,25|,B,45,35|,C,25,20"],
        {"total": "Land"},
        [3],
    ),
    "a total in the title": (["Cases among 5008 people|a,n|N,<5|S,1200|E,1700|W,2105"], {}, [3]),
    "totals as shown": (
        ["g,a,b,All|j,26,41,67|s,,18,18|All,26,59,85", "g,e,w,All|j,33,34,67|s,11,11,22"],
        {"rules": "hide:9", "mark": ""},
        [4],
    ),
    "negative marks": (["age,n|a1,-5|b1,-5|c1,120|Total,122"], {}, [1, 1]),
    "what does not apply": (["g,n|P,120|Q,x|R,(X)|S,[z]|Total,123"], {}, [3]),
    "what is not available": (["g,n|P,120|Q,[x]|Total,150"], {"rules": "hide:1-4"}, [30]),
    "marks in the first row": (["a,2021,2022|A,[low],[low]|B,120,130|Total,123,132"], {}, [3, 2]),
    "sections under a line with no name": (
        [
            "v,w,p,q|k,k,25,14857|a,a1,10,901|a,a2,15,13956|b,b1,18,8110|b,b2,7,6747|c,c1,15,x|c,c2,10,14854"
        ],
        {},
        [3],
    ),
    "percentages that look like counts": (["g,a,b|F,45,45.0|M,<5,3.0|X,52,52.0"], {}, [3]),
    "a rate of person-years": (
        ["g,years,n,r|A,17486.883,39893,2.28131|B,4901.079,x,0.000612|C,4150.612,3243,0.781331"],
        {},
        [3],
    ),
    "no header, and percentages": (["all,25 (100)|F,22 (88)|M,x (x)"], {}, [3]),
}
DOUBTED = {
    "relation-possible": "area,n|England,83|East,<5|West,50|London,30",
    "small-without-rule": "sex,n|F,40|M,2",
    "nothing-to-check": "name,town|Ann,York|Bo,Hull",
    "figures-not-understood": "ward,n,index|A,<5,0.37|B,20,1.91",
    "total-contradicted": "r,a,b,Total|F,40,7,47|M,9,8,17|X,15,<5,14",
}


@pytest.mark.parametrize(("texts", "flags", "expected"), READ.values(), ids=READ)
def test_it_is_read(texts, flags, expected, saved, ranges):
    assert ranges(saved(*(text.replace("|", "\n") for text in texts)), **flags) == expected


@pytest.mark.parametrize("code", DOUBTED)
def test_a_doubt_gives_status_4_until_it_is_dismissed(code, saved, cli):
    files = saved(DOUBTED[code].replace("|", "\n"))
    done = cli("check", *files, "--json")
    assert (done.status, [doubt["code"] for doubt in done.json["doubts"]]) == (4, [code])
    done = cli("check", *files, "--json", "--dismiss", code)
    assert (done.status, [doubt["code"] for doubt in done.json["dismissed"]]) == (0, [code])


@pytest.mark.parametrize(
    ("text", "rules"),
    [
        ("g,n|A,10|B,60|Total,60", "bunny"),
        (
            ",All,Urban,Rural|Own,655,351,305|Rent,498,322,176|Total,1154,672,481",
            "hide:1-9 round:1",
        ),
        ("sex,n|F,40|M,7|F,9", None),
        ("sex,n|F,40|M,2", "none"),
    ],
)
def test_ordinary_tables_raise_nothing(text, rules, saved):
    result = bl.check(saved(text.replace("|", "\n")), rules)
    assert not result.found
    assert not result.warnings


def test_a_total_that_is_wrong_is_named(saved):
    (warning,) = bl.check(saved("r,a,b,Total\nF,40,7,47\nM,9,8,17\nX,5,9,13")).warnings
    assert "line 4, column D: the numbers contradict this total" in warning


def test_a_shown_small_count_breaches_small_or_a_mark(saved):
    assert bl.check(saved("g,n\nA,2\nB,30"), small=4).breaches == 1
    assert bl.check(saved("g,n\nA,2\nB,30\nC,<5")).breaches == 1


def test_all_unknown_marks_are_listed_at_once(saved):
    with pytest.raises(bl.InputError, match=r'--mark="NA" --mark="-" --mark="\."'):
        bl.check(saved("g,a,b\nA,NA,20\nB,30,-\nC,9,9", "g,n\nA,.\nB,30"))


def test_a_hierarchy_is_read_from_a_file(saved, ranges):
    table, parents = saved("a,n\nYork,9\nBath,7\nNorth,12\nHull,x", "York,North\nHull,North")
    assert ranges(table, hierarchy=parents) == [3]
    Path(parents).write_text("Lyon,France")
    assert "--hierarchy has no effect" in bl.check(table, hierarchy=parents).warnings[-1]


def test_a_hierarchy_may_have_the_parent_first(saved, ranges):
    table, parents = saved(
        "a,n\nYork,9\nBath,7\nNorth,12\nHull,x", "region,town\nNorth,York\nNorth,Hull\nSouth,Bath"
    )
    assert ranges(table, hierarchy=parents) == [3]


def test_a_part_that_the_table_leaves_out_may_count_nobody(saved, ranges):
    table, parents = saved(
        "a,f,m\nYork,90,41\nNorth,120,44\nHull,30,x", "York,North\nHull,North\nGoole,North"
    )
    assert ranges(table, hierarchy=parents) == [3]


def test_each_kind_of_thing_is_said_once(saved):
    files = saved(*(f"g{n},n,score\nA{n},<5,0.37\nB{n},{20 * n},1.91" for n in range(1, 6)))
    (doubt,) = bl.check(files).doubts
    assert doubt.message.endswith("(4 more like it.)")


def test_a_count_that_its_row_repeats_is_hidden_there_too(saved):
    text = 'when,n,display\nearly,21,"21 / 4,918"\nlate,x,-\nmid,17,"17 / 4,910"\nAll,41,-'
    bl.check(saved(text), numbers="n", mend="out")
    assert Path("out/1.csv").read_text().count('[secondary],"[secondary]"') == 1


def test_a_copy_holds_nothing_but_the_checked_cells(cli):
    book = openpyxl.Workbook()
    for row in ("ward", "n"), ("A", 30), ("B", "<5"):
        book.active.append(row)
    book.active["B3"].comment = openpyxl.comments.Comment("was 3", "")
    book.save("t.xlsx")
    done = cli("check", "t.xlsx", "--mend", "out", "--report", "r.html")
    assert done.status == 1
    assert "1 comment or note" in done.out
    assert "1 comment or note" in Path("r.html").read_text("utf-8")
    assert cli("check", "out/t.xlsx").status == 0


def test_a_copy_with_a_doubt_is_not_called_clear(saved, cli):
    done = cli("check", *saved("sex,n\nF,40\nM,2"), "--mend", "out")
    assert "found nothing" not in done.out


def test_the_time_limit_bounds_reading(saved, monkeypatch):
    monkeypatch.setattr("bitleak.checking.assembly.LEAST_SECONDS", 0)
    counts = np.random.default_rng(0).integers(5, 99, (300, 30))
    files = saved("\n".join(f"r{n}," + ",".join(map(str, row)) for n, row in enumerate(counts)))
    start = time.monotonic()
    assert [doubt.code for doubt in bl.check(files, time_limit=0).doubts] == ["reading-cut-short"]
    assert time.monotonic() - start < 3


@pytest.mark.parametrize(("moment", "worked_out"), [(0.15, 0), (0.6, 1)])
def test_ctrl_c_gives_the_result_so_far(moment, worked_out, saved):
    def interrupt(done, work):
        if done > moment * work:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as stop:
        bl.check(saved("sex,n\nF,40\nM,<5\nTotal,43"), progress=interrupt)
    assert (stop.value.result.hidden, stop.value.result.worked_out) == (1, worked_out)
    assert stop.value.result.doubts
