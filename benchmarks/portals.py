"""Live interfaces over SQLite, written from published rules and apart from bitleak's steps."""

import math
import random
import re
import sqlite3

from benchmarks import judging


class Portal:
    """`rule(count, rng, keyed)` gives the reply. `keyed` is seeded by the people counted."""

    def __init__(self, table, secret, known, rule, seed=0):
        self.table, self.secret, self.known, self.rule = table, secret, known, rule
        self.seed, self.rng, self.asked = seed, random.Random(seed), []
        self.database = sqlite3.connect(":memory:", check_same_thread=False)
        table.to_sql("people", self.database, index_label="person")

    def number(self, where, value=1):
        self.asked.append(where)
        query = f"SELECT person FROM people WHERE {self.secret} = {value} AND {where} ORDER BY 1"
        counted = self.database.execute(query).fetchall()
        return self.rule(len(counted), self.rng, random.Random(f"{self.seed} {counted}"))

    def above(self, where, threshold, value=1):
        number = self.number(where, value)
        return None if number is None else bool(number > threshold)

    def audit(self, interface, queries, answers="value", **options):
        oracle = self.above if answers == "bit" else self.number
        options |= {"answers": answers, "seed": self.seed}
        return judging.audit(
            self.table, self.secret, self.known, interface, queries, oracle=oracle, **options
        )


def gaussian(sigma):
    return lambda count, rng, _: count + rng.gauss(0, sigma)


RULES = {
    "bunny": lambda count, *_: 0 if count < 10 else round(count / 10) * 10,
    "hide:10 gaussian:10": lambda count, rng, _: count + rng.gauss(0, 10) if count > 10 else None,
    "rounded-gaussian:20 sticky": lambda count, _, keyed: count + round(keyed.gauss(0, 20)),
    "tablebuilder": lambda count, _, keyed: count + keyed.randint(-2, 2) if count > 4 else 0,
    "i2b2": lambda count, rng, _: max(count + round(rng.gauss(0, 1.323)), 0) if count > 3 else 0,
    "hide:10 rounded-gaussian:4": lambda count, rng, _: (
        count + round(rng.gauss(0, 4)) if count > 10 else None
    ),
    "hide:9": lambda count, *_: count if count > 9 else None,
    "gaussian:1": gaussian(1),
    "gaussian:2": gaussian(2),
    "gaussian:3": gaussian(3),
    "rounded-gaussian:3 hide:9": lambda count, rng, _: (
        shown if (shown := count + round(rng.gauss(0, 3))) > 9 else None
    ),
}
#: The same, but to the letter: the real Bunny rounds halves to even, and its preset rounds them up.
EXACT_RULES = RULES | {"bunny": lambda count, *_: 0 if count < 10 else (count + 5) // 10 * 10}


def _geometric(rng, scale):
    return math.floor(rng.expovariate(1 / scale))


_STEPS = {
    "gaussian": lambda x, rng, sigma: x + rng.gauss(0, sigma),
    "laplace": lambda x, rng, scale: x + scale * (rng.expovariate(1) - rng.expovariate(1)),
    "uniform": lambda x, rng, reach: x + rng.uniform(-reach, reach),
    "rounded-gaussian": lambda x, rng, sigma, clamp=math.inf: (
        x + max(min(round(rng.gauss(0, sigma)), clamp), -clamp)
    ),
    "discrete-laplace": lambda x, rng, scale: x + _geometric(rng, scale) - _geometric(rng, scale),
    "discrete-uniform": lambda x, rng, reach: x + rng.randint(-int(reach), int(reach)),
    "round": lambda x, _, n: (x + n / 2) // n * n,
    "round-up": lambda x, _, n: -(-x // n) * n,
    "round-down": lambda x, _, n: x // n * n,
    "midpoint": lambda x, _, n: (up := -(-x // n) * n) and up - n // 2,
    "random-round": lambda x, rng, n: (x + rng.random() * n) // n * n,
}


def rule_of(steps):
    """For any list of steps, spelled out."""
    words = [word.partition(":")[::2] for word in steps.split()]

    def rule(number, fresh, keyed):
        for name, text in words:
            numbers = [float(part) for part in re.findall(r"[\d.]+", text)]
            if name in _STEPS:
                number = _STEPS[name](number, keyed if "sticky" in steps else fresh, *numbers)
            elif numbers and number <= numbers[-1] and (len(numbers) == 1 or number >= numbers[0]):
                return None if name == "hide" else 0
        return number

    return rule
