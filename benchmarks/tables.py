"""The real and made-up tables that attacks are tried on, by name."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bitleak.commands.demo import TABLE

SHARED = Path(__file__).parents[2] / "shared"


class AbsentError(Exception):
    """Data that is no part of the project does not lie beside it."""


class Table(NamedTuple):
    frame: pd.DataFrame
    secret: str
    known: str


def shared(name):
    if not (SHARED / name).exists():
        raise AbsentError(f"../shared/{name} is absent")
    return SHARED / name


def lone(count, rate=0.5, seed=0):
    """A table in which everyone is alone in their cell."""
    ill = np.random.default_rng(seed).random(count) < rate
    return Table(pd.DataFrame({"id": range(count), "ill": ill.astype(int)}), "ill", "id")


def heights():
    cm = np.random.default_rng(0).normal(170, 8, 120).clip(140, 200)
    return Table(pd.DataFrame({"id": range(120), "cm": cm}), "cm", "id")


def foretold():
    """The young almost never have it, and the old almost always."""
    rng = np.random.default_rng(0)
    age, town = rng.integers(20, 80, 1200), rng.integers(8, size=1200)
    ill = rng.random(1200) < 1 / (1 + np.exp((50 - age) / 4))
    frame = pd.DataFrame({"age": age, "town": town, "ill": ill.astype(int)})
    return Table(frame, "ill", "age,town")


def households():
    """Most cells are nearly all of one kind, and no column says which."""
    rng = np.random.default_rng(0)
    street, door = rng.integers(15, size=(2, 900))
    ill = rng.random(900) < rng.beta(0.15, 0.35, (15, 15))[street, door]
    frame = pd.DataFrame({"street": street, "door": door, "ill": ill.astype(int)})
    return Table(frame, "ill", "street,door")


def _fair():
    from statsmodels.datasets import fair

    frame = fair.load_pandas().data
    frame = frame.assign(affair=1 * (frame.affairs > 0))
    return Table(frame, "affair", "age,educ,occupation,religious")


def _file(name, secret, known):
    return lambda: Table(pd.read_csv(shared(name)), secret, known)


_MAKERS = {
    "demo": lambda: Table(pd.read_csv(TABLE), "vote", "age,educ"),
    "party": lambda: Table(pd.read_csv(TABLE), "vote", "PID,income"),
    "Fair": _fair,
    "nhanes": _file("data/surveys/nhanes.csv", "diabetes", "age,sex,race"),
    "adult": _file(
        "data/surveys/adult.csv", "over_50k", "age,education_num,sex,marital_status,occupation"
    ),
    "zero shown": _file("cases/zero_shown.csv", "ill", "age,sex"),
    "pay": _file("cases/pay.csv", "y", "age,sex,town"),
    "mostly zero": _file("cases/mostly_zero.csv", "y", "age,sex,town"),
    "100 alone": lambda: lone(100, 0.3),
    "10,000 alone": lambda: lone(10_000),
    "rare": lambda: lone(600, 0.03),
    "heights": heights,
    "foretold": foretold,
    "households": households,
}
#: What everyone knows of each numeric secret.
BOUNDS = {"pay": (0, 200_000), "mostly zero": (0, 20_000), "heights": (140, 200)}
#: Where the known columns say so much of the secret that leaks count, and not exposure.
PATTERNED = "party", "nhanes", "foretold"


@cache
def table(name):
    return _MAKERS[name]()
