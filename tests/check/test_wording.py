"""Errors that quote another finding reach the user as whole sentences."""

import pandas as pd
import pytest

import bitleak as bl


def test_a_contradiction_quotes_the_relations_that_cannot_hold():
    rows = [["p", "<5", "20", "24"], ["q", "10", "<5", "13"], ["Total", "13", "24", "37"]]
    table = pd.DataFrame(rows, columns=["site", "men", "women", "Total"])
    with pytest.raises(bl.InputError, match=r"cannot hold: .* add up to their total"):
        bl.check(table, "hide:1-4")


def test_a_subset_that_is_too_large_is_told_where_it_differs(tmp_path):
    files = tmp_path / "all.csv", tmp_path / "men.csv"
    files[0].write_text("age,n\nyoung,10\nold,20\nTotal,30\n")
    files[1].write_text("age,n\nyoung,15\nold,5\nTotal,20\n")
    with pytest.raises(bl.InputError, match=r"fits within no other table.* they differ in"):
        bl.check(files, subset="men.csv:sex=male")
