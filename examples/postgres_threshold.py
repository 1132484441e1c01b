"""A PostgreSQL function that says only whether a noisy count is above the caller's threshold.

export SURVEY_DATABASE=postgresql://USER@HOST/DATABASE
python examples/postgres_threshold.py  # creates the table and the function
bitleak audit $SURVEY_DATABASE --db-table survey --secret vote --known age,educ --queries 2000 \
    --interface uniform:3 --answers bit --oracle examples/postgres_threshold.py:ask
"""

import os

import psycopg
from survey import ROWS

SCHEMA = """
CREATE TABLE survey (age int, educ int, vote int);
CREATE FUNCTION votes_above(predicate text, threshold float8) RETURNS boolean AS $$
DECLARE votes bigint;
BEGIN
    EXECUTE 'SELECT count(*) FROM survey WHERE vote = 1 AND (' || predicate || ')' INTO votes;
    RETURN votes + 6 * (random() - 0.5) > threshold;
END $$ LANGUAGE plpgsql;
"""
database = psycopg.connect(os.environ["SURVEY_DATABASE"], autocommit=True)


def ask(where: str, threshold: float) -> bool:
    return database.execute("SELECT votes_above(%s, %s)", [where, threshold]).fetchone()[0]


if __name__ == "__main__":
    database.execute(SCHEMA)
    database.cursor().executemany("INSERT INTO survey VALUES (%s, %s, %s)", ROWS)
