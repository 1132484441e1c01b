"""The demo table in an in-memory SQLite database, for the other examples to query."""

import csv
import sqlite3
from importlib.resources import files

with (files("bitleak") / "data" / "anes96.csv").open() as file:
    ROWS = [(int(row["age"]), int(row["educ"]), int(row["vote"])) for row in csv.DictReader(file)]

_database = sqlite3.connect(":memory:")
_database.execute("CREATE TABLE survey (age INTEGER, educ INTEGER, vote INTEGER)")
_database.executemany("INSERT INTO survey VALUES (?, ?, ?)", ROWS)


def votes(where: str) -> int:
    query = f"SELECT count(*) FROM survey WHERE vote = 1 AND ({where})"
    return _database.execute(query).fetchone()[0]
