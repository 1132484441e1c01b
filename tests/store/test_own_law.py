"""Runs that each release stored under a noise law that the user wrote."""

import zipfile
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import bitleak as bl
from bitleak.core.noise import Noise
from helpers import FIXTURES


@dataclass(frozen=True)
class Logistic(Noise):
    scale: float
    name = "logistic"

    def cdf(self, x):
        return 0.5 + 0.5 * np.tanh(np.asarray(x) / (2 * self.scale))

    def quantile(self, p):
        return self.scale * np.log(p / (1 - p))


@pytest.mark.parametrize(("name", "exposed"), [("format1", 3), ("format2", 13), ("format3", 3)])
def test_it_opens_with_the_same_law_and_no_other(tmp_path, name, exposed):
    people = pd.DataFrame({"age": range(20, 60), "ill": [0, 0, 0, 1] * 10})
    with zipfile.ZipFile(FIXTURES / "own-law.zip") as stored:
        options = {"answers": "bit", "checkpoint": stored.extract(name, tmp_path)}
    with pytest.raises(bl.InputError):
        bl.audit(people, "ill", "age", Logistic(2.0), 60, **options)
    assert bl.audit(people, "ill", "age", Logistic(1.0), 60, **options).exposed == exposed
