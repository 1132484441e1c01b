"""What must hold of any table, with no known answer to go by."""

import random
import re
import string

import numpy as np
import pytest

import bitleak as bl

RULES = "hide:1-4"


def with_totals(rng, *shape):
    counts = rng.integers(5, rng.choice([40, 300, 5000]), shape)
    counts[tuple(rng.integers(shape))] = rng.integers(1, 5)
    for axis in range(len(shape)):
        counts = np.concatenate([counts, counts.sum(axis, keepdims=True)], axis)
    return counts


def named(stem, size):
    return [*(f"{stem} {letter}" for letter in string.ascii_uppercase[: size - 1]), "Total"]


def wide(rng):
    counts = with_totals(rng, rng.integers(2, 7), rng.integers(2, 6))
    rows = zip(named("Ward", len(counts)), counts.tolist(), strict=True)
    return [["ward", *named("Grade", counts.shape[1])], *([label, *row] for label, row in rows)]


def single(rng):
    counts = with_totals(rng, rng.integers(2, 9)).tolist()
    rows = list(map(list, zip(named("Ward", len(counts)), counts, strict=True)))
    return [["ward", "n"], *(rows if rng.random() < 0.5 else rows[::-1])]


def long(rng):
    counts = with_totals(rng, *rng.integers(2, 4, 3))
    labels = [named(stem, size) for stem, size in zip("XYZ", counts.shape, strict=True)]
    cells = np.ndenumerate(counts)
    rows = ([*(of[n] for of, n in zip(labels, key, strict=True)), int(n)] for key, n in cells)
    return [["ward", "sex", "grade", "n"], *rows]


def subtotals(rng):
    blocks = [with_totals(rng, rng.integers(2, 5), 3)[:, :-1] for _ in range(3)]
    rows = [["town", "First", "Second", "Third"]]
    for region, block in zip(["North", "South", "West"], blocks, strict=True):
        labels = [*named(f"{region}ton", len(block))[:-1], f"{region} total"]
        rows += [[label, *row] for label, row in zip(labels, block.tolist(), strict=True)]
    return [*rows, ["Total", *sum(block[-1] for block in blocks).tolist()]]


def table_one(rng):
    sizes = rng.integers(80, 900, 2)
    rows = [
        [
            "Characteristic",
            *(f"{arm} (N={n})" for arm, n in zip(["Drug", "Sham"], sizes, strict=True)),
        ]
    ]
    for variable in "Sex", "Stage", "Smoking":
        levels = rng.integers(2, 5)
        counts = np.array(
            [5 + rng.multinomial(n - 5 * levels, [1 / levels] * levels) for n in sizes]
        )
        moved = counts[0, 0] - rng.integers(1, 5)
        counts[0, :2] += -moved, moved
        labels = named(f"  {variable}", levels + 1)
        rows += [
            [variable, "", ""],
            *([a, *b] for a, b in zip(labels, counts.T.tolist(), strict=False)),
        ]
    return rows


LAYOUTS = wide, single, long, subtotals, table_one


def text_of(rows):
    def shown(cell):
        return "<5" if isinstance(cell, int) and 1 <= cell <= 4 else str(cell)

    return "\n".join(",".join(map(shown, row)) for row in rows)


def as_nonsense(text, seed):
    """Each word becomes another, the same one each time."""

    def word(match):
        return "".join(random.Random(f"{seed}{match[0]}").choices("bcdfghjklmpqvwz", k=6))

    return re.sub(r"[A-Za-z]+", word, text)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_nonsense_in_place_of_the_labels_never_clears_a_finding(layout, saved):
    still_found = 0
    for seed in range(12):
        text = text_of(layout(np.random.default_rng(seed)))
        assert bl.check(saved(text), RULES).worked_out, seed
        result = bl.check(saved(as_nonsense(text, seed)), RULES)
        assert result.found or result.doubts, seed
        still_found += result.found
    assert still_found >= 6


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_number_that_is_hidden_under_a_shown_total_is_found(layout, saved, ranges):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        rows = layout(rng)
        cells = [(r, c) for r, row in enumerate(rows) for c, n in enumerate(row) if type(n) is int]
        row, column = cells[rng.integers(len(cells))]
        value, rows[row][column] = rows[row][column], "[secondary]"
        text = "\n".join(",".join(map(str, row)) for row in rows)
        assert ranges(saved(text), "none") == [value], seed


def test_totals_of_the_shown_numbers_never_exclude_the_truth(saved, ranges):
    """OpenSAFELY's rule: hide, round, and then add up what is left."""
    for seed in range(100):
        rng = np.random.default_rng(seed)
        counts = rng.integers(1, rng.choice([15, 60]), rng.integers(3, 9))
        shown = np.where(counts > 7, 5 * np.round(counts / 5), 0).astype(int)
        if shown.any():
            rows = (f"ward {chr(97 + n)}x,{cell or '[REDACTED]'}" for n, cell in enumerate(shown))
            found = ranges(
                saved("\n".join(["ward,n", *rows, f"Total,{shown.sum()}"])), "opensafely"
            )
            assert found == [(1, 7)] * (counts <= 7).sum(), seed


@pytest.mark.parametrize("axes", [(0,), (1,), (0, 1)])
@pytest.mark.parametrize(("least", "rules"), [(0, "hide:7 round:5"), (1, "opensafely")])
def test_a_hidden_total_of_hidden_numbers_may_be_large(axes, least, rules, saved, ranges):
    """The shown numbers add up to 0 there, and that 0 is hidden in turn."""
    for seed in range(25):
        rng = np.random.default_rng(seed)
        counts = rng.integers(least, rng.choice([10, 15, 60]), rng.integers(2, (7, 4)))
        shown = np.where(counts > 7, 5 * np.round(counts / 5), 0).astype(int)
        labels = [named("Ward", len(counts) + 1), named("Grade", counts.shape[1] + 1)]
        for axis in axes:
            counts, shown = (
                np.concatenate([own, own.sum(axis, keepdims=True)], axis) for own in (counts, shown)
            )
        rows = [["ward", *labels[1][: shown.shape[1]]]]
        rows += [
            [a, *(n or "[REDACTED]" for n in b)] for a, b in zip(labels[0], shown, strict=False)
        ]
        found = ranges(saved(text_of(rows)), rules)
        for ends, truth in zip(found, counts[shown == 0], strict=True):
            assert np.min(ends) <= truth <= np.max(ends), seed
