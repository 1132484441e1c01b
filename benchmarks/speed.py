"""Speed, as ratios to peers and to the bare matrix products."""

import subprocess
import sys

import numpy as np
import vowpalwabbit
from river import linear_model

import bitleak as bl
from benchmarks.measuring import BITLEAK, best_times, show

NOISE = bl.Gaussian(3)
PEER_QUERIES = 50_000  # Peers take the same time for each query, so fewer of them do.


def run(learner, queries, secret):
    return bl.run(learner, queries, bl.SimulatedOracle(secret, NOISE), truth=secret)


def streams(rng):
    queries, secret = rng.random((10**6, 10)), rng.integers(2, size=10).astype(float)
    space, few = bl.Subspace(np.eye(10)), queries[:PEER_QUERIES]
    # The peers get their input ready-made, and are not scored.
    labels = (few @ secret + NOISE.sample(rng, len(few)) > secret.sum() / 2).tolist()
    rows = [dict(enumerate(row)) for row in few.tolist()]
    lines = [
        f"{2 * label - 1} | " + " ".join(f"{i}:{x:.6f}" for i, x in row.items())
        for row, label in zip(rows, labels, strict=True)
    ]

    def river():
        model = linear_model.LogisticRegression()
        for row, label in zip(rows, labels, strict=True):
            model.predict_proba_one(row)
            model.learn_one(row, label)

    def vowpal():
        model = vowpalwabbit.Workspace(loss_function="logistic", quiet=True)
        for line in lines:
            model.learn(line)  # This predicts too.
        model.finish()

    def by_turns():
        learner = bl.BayesFilter(space, NOISE)
        for query, label in zip(few, labels, strict=True):
            learner.ask(query)
            learner.tell(label)

    jobs = lambda: run(bl.BayesFilter(space, NOISE), queries, secret), river, vowpal, by_turns
    counts = np.array([10**6, *[PEER_QUERIES] * 3])
    ours, river, vowpal, turns = counts / best_times(*jobs, repeats=25)
    yield "`run`, D=d=10, T=10⁶", ours, "River", ours / river, "≥ 30"
    yield "`run`, D=d=10, T=10⁶", ours, "Vowpal Wabbit", ours / vowpal, "≥ 30"
    yield "`ask` + `tell`, d=10", turns, "River", turns / river, "≥ 1"


def dense(rng):
    basis = np.kron(np.eye(10), np.ones((100, 1))) / 10
    queries, secret = np.repeat(rng.random((50_000, 10)), 100, axis=1), rng.random(1000)
    space = bl.Subspace(basis)
    bare, bayes, bisection = len(queries) / best_times(
        lambda: queries @ basis,
        lambda: run(bl.BayesFilter(space, NOISE), queries, secret),
        lambda: run(bl.OnlineBisection(space, NOISE, len(queries)), queries, secret),
    )
    yield "`BayesFilter`, D=1,000, d=10", bayes, "`queries @ basis`", bayes / bare, "≥ 0.5"
    yield "`OnlineBisection`, same", bisection, "`queries @ basis`", bisection / bare, "≥ 0.5"


def square(rng):
    queries, secret = rng.random((20_000, 1000)), rng.random(1000)
    space, matrix = bl.Subspace(np.eye(1000)), rng.random((1000, 1000))
    bare, ours = len(queries) / best_times(
        lambda: queries @ matrix, lambda: run(bl.BayesFilter(space, NOISE), queries, secret)
    )
    yield "`BayesFilter`, D=d=1,000", ours, "one d×d product", ours / bare, "≥ 0.25"


def start_up():
    commands = [sys.executable, "-c", "import numpy"], [*BITLEAK, "--help"], [*BITLEAK, "demo"]
    numpy, helping, demo = best_times(
        *(lambda c=c: subprocess.run(c, check=True, stdout=subprocess.DEVNULL) for c in commands)
    )
    yield "`bitleak --help`", helping, helping / numpy, "≤ 4"
    yield "`bitleak demo`", demo, demo / numpy, "≤ 15"


def main():
    rng = np.random.default_rng(0)
    rows = (row for rows in (streams, dense, square) for row in rows(rng))
    show(("work", "queries a second", "against", "speed ratio", "target"), rows)
    show(("command", "seconds", "times `import numpy`", "target"), start_up())
