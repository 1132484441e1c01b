"""Live interfaces over SQLite, written from published rules and apart from bitleak's steps."""

import random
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
        options |= {"interface": interface, "answers": answers, "seed": self.seed}
        return judging.audit(
            self.table, self.secret, self.known, None, queries, oracle=oracle, **options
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
