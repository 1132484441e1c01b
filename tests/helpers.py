import math
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from bitleak.commands.demo import TABLE as DEMO_TABLE
from bitleak.core.scale import Scale
from bitleak.interfaces.parsing import describe
from bitleak.settings.attack import InterfaceSettings

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
BITLEAK = [sys.executable, "-m", "bitleak"]
DEMO = DEMO_TABLE, "vote", "age,educ"
CLINIC_COLUMNS = "--secret", "ill", "--known", "age,town"
CLINIC_FLAGS = *CLINIC_COLUMNS, "--interface", "gaussian:1", "--answers", "bit"


def clinic_table():
    """90 made-up patients in 45 cells. It uses no generator, as stored checkpoints depend on it."""
    n = np.arange(90)
    cell = np.where(n < 45, n, n * n % 23)
    return pd.DataFrame(
        {
            "age": 20 + cell % 15,
            "town": np.array(["Århus", "O'Fallon", "Zürich"])[cell // 15],
            "weight": 60.5 + (n * 37 % 41) * 0.75,
            "seen": [f"2024-03-{day:02}" for day in 5 + n * 7 % 20],
            "ill": (n * n * 7 % 11 < 5).astype(int),
        }
    )


def described(interface=None, scale=None, **settings):
    return describe(InterfaceSettings(interface, **settings), scale or Scale())


def grouped_basis(dims, size):
    return np.kron(np.eye(dims), np.ones((size, 1))) / math.sqrt(size)


def aligned(rng, count, dims, size):
    return np.repeat(np.eye(dims)[rng.integers(dims, size=count)], size, axis=1)


def mixed(rng, count, dims, size):
    return np.repeat(rng.random((count, dims)), size, axis=1)


def rms(values):
    return math.sqrt(np.mean(np.square(values)))
