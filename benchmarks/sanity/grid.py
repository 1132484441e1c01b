"""The grid of tables, interfaces and forms, and the rules that are checked on each part of it."""

from itertools import pairwise

from benchmarks.sanity import rules
from benchmarks.sanity.cases import case

NUMBERS = case("demo", "gaussian:3", 180, replayed=True)
BITS = case("demo", "gaussian:1", 130, answers="bit", replayed=True)
FORM = case("demo", "gaussian:1", 120, "lists", replayed=True)
ROUNDED = case("demo", "bunny", 120, "lists", replayed=True)
KEYED = case("demo", "tablebuilder", 110, replayed=True)
HIDDEN = case("demo", "hide:9", 120, "ranges")
FIXED = case("100 alone", "gaussian:2", 250, answers="fixed:10")
FAIR = case("Fair", "i2b2", 150, replayed=True)
PARTY = case("party", "laplace:1", 100)
NHANES = case("nhanes", "gaussian:1", 150)
FORETOLD = case("foretold", "gaussian:1", 120)
HOUSEHOLDS = case("households", "statcan", 200)
RARE = case("rare", "gaussian:2", 200, replayed=True)
HEIGHTS = case("heights", "gaussian:4", 120, replayed=True)
PAY = case("pay", "gaussian:10000", 150)
MOSTLY_ZERO = case("mostly zero", "gaussian:500", 60)

#: Along each, the attack has it easier. A list can say all that a range or an equality can.
LADDERS = [
    (NUMBERS.but(queries=90), NUMBERS, NUMBERS.but(queries=360)),
    (NUMBERS, NUMBERS.but(interface="gaussian:2")),
    (BITS, BITS.but(queries=200)),
    (FORM.but(filters="equals"), FORM, FORM.but(filters="any")),
    (FORM.but(filters="ranges"), FORM),
    (ROUNDED.but(filters="ranges"), ROUNDED, ROUNDED.but(filters="any")),
    (KEYED.but(queries=60), KEYED),
    (HIDDEN, HIDDEN.but(interface="hide:4")),
    (FIXED, FIXED.but(interface="gaussian:1")),
    (FAIR.but(queries=75), FAIR),
    (PARTY.but(interface="laplace:2"), PARTY),
    (NHANES.but(queries=75), NHANES),
    (FORETOLD.but(queries=60), FORETOLD),
    (HOUSEHOLDS.but(queries=100), HOUSEHOLDS),
    (RARE.but(queries=100), RARE, RARE.but(interface="gaussian:1")),
    (HEIGHTS.but(queries=60), HEIGHTS, HEIGHTS.but(interface="gaussian:2")),
    (PAY.but(interface="gaussian:20000"), PAY),
    (MOSTLY_ZERO.but(queries=30), MOSTLY_ZERO),
]
CASES = list(dict.fromkeys(each for ladder in LADDERS for each in ladder))


def calibration():
    return map(rules.calibrated, CASES)


def order():
    return (rules.no_fewer(*pair) for ladder in LADDERS for pair in pairwise(ladder))


def strength():
    for each in NUMBERS, BITS, KEYED, PARTY, FORETOLD, HOUSEHOLDS, RARE, HEIGHTS, PAY, FORM:
        yield rules.not_behind(each)
    yield rules.not_behind(FIXED, ("near", "subsets", "cells"))
    for table in dict.fromkeys(each.table for each in CASES):
        yield rules.steady(*(each for each in CASES if each.table == table))


def agreement():
    yield from (rules.replays(each) for each in CASES if each.replayed)
    yield from map(rules.holds_live, (NUMBERS, BITS, FORM, ROUNDED, KEYED, HIDDEN, RARE))
