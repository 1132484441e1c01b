"""Counts from SQLite with OpenDP's discrete Laplace noise, and no limit on their number.

bitleak audit src/bitleak/data/anes96.csv --secret vote --known age,educ --queries 1000 \
    --interface discrete-laplace:2 --oracle examples/opendp_sqlite.py:ask
"""

import opendp.prelude as dp
from survey import votes

dp.enable_features("contrib")
add_noise = dp.m.make_laplace(dp.atom_domain(T="i64"), dp.absolute_distance(T="i64"), scale=2.0)


def ask(where: str) -> float:
    return add_noise(votes(where))
