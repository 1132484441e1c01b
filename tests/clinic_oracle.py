"""A live interface to the made-up clinic. Its noise follows from the call, so reruns agree."""

import os
import random
import signal
import sqlite3

from helpers import clinic_table

database = sqlite3.connect(":memory:", check_same_thread=False)
clinic_table().to_sql("clinic", database)


def number(where, *, rng=None):
    (count,) = database.execute(f"SELECT count(*) FROM clinic WHERE ill AND {where}").fetchone()
    return count + (rng or random.Random(where)).gauss(0, 1)


def fresh(seed):
    """An oracle whose noise is new at each call."""
    rng = random.Random(seed)
    return lambda where: number(where, rng=rng)


def above(where, threshold):
    """Notes each call in the file CALLS, and dies in the call that makes it DIE_AT long."""
    if path := os.environ.get("CALLS"):
        with open(path, "ab") as file:
            file.write(b".")
        if os.path.getsize(path) == int(os.environ["DIE_AT"]):
            os.kill(os.getpid(), signal.SIGKILL)
    return number(where) > threshold


#: What `portal` was asked, and for some of its calls, by their number, what they raise.
calls, mishaps = [], {}


def portal(rule):
    """An oracle that follows a rule, notes its calls and meets the mishaps."""

    def ask(where, threshold=None):
        calls.append(where)
        if len(calls) in mishaps:
            raise mishaps[len(calls)]
        rows = database.execute(f'SELECT "index", ill, weight FROM clinic WHERE {where}').fetchall()
        reply = rule(random.Random(f"{len(calls)} {where}"), rows)
        return reply if threshold is None else reply > threshold

    return ask


def _plain(rng, rows):
    return sum(ill for _, ill, _ in rows) + rng.gauss(0, 1)


def _opensafely(_, rows):
    count = sum(ill for _, ill, _ in rows)
    return None if count <= 7 else (count + 2) // 5 * 5


def _tablebuilder(_, rows):
    counted = [row for row, ill, _ in rows if ill]
    return 0 if len(counted) <= 4 else len(counted) + random.Random(str(counted)).randint(-2, 2)


plain, stepped, keyed = map(portal, (_plain, _opensafely, _tablebuilder))
weights = portal(lambda rng, rows: sum(weight for *_, weight in rows) + rng.gauss(0, 2))


def refusing(where, threshold):
    print("a driver's chatter")
    raise ConnectionError("locked out of postgresql://ada:hunter2@db/x\nsecond line")
