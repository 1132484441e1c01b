"""Sizes past which input is refused at once, instead of exhausting the machine."""

FILE_BYTES = 2 * 2**30  # For files that are read whole: all but Parquet.
PREDICATE_CHARACTERS = 1_000_000
PREDICATE_NESTING = 200
#: Dimensions that are learned, or measured, with one dense matrix.
UNSPLIT_CELLS = 5_000
#: Distinct predicates times cells.
PREDICATE_EVALUATIONS = 2 * 10**9
#: What the column of --frequency may add up to.
PEOPLE = 50_000_000
#: The values of one secret. The adversary keeps a belief about every cell for each.
SECRET_VALUES = 100
#: For DuckDB to evaluate one batch of predicates.
PREDICATE_SECONDS = 60
#: Of one audit, which keeps each query and its reply.
QUERIES = 10_000_000
SIMULATED_QUERIES = 10_000_000_000
TRIALS = 100_000
#: The tables of one release.
PUBLISHED_TABLES = 200
#: The combinations of values in a table that is written. Each gets a row, empty or not.
TABLE_ROWS = 250_000
#: Rows times values of the secret, in all the tables of a release.
PUBLISHED_NUMBERS = 2_000_000
#: Cells times values times tables: the terms of the sums that a release's proof starts from.
RELEASE_TERMS = 5_000_000
#: Cells times values times pairs of tables, whose rows sticky noise links.
RELEASE_OVERLAPS = 10_000_000
#: People times values times tables: the counts that inference keeps a chance for. It spaces out
#: those of a large cell, which so costs no more than one of 128 people.
RELEASE_COUNTS = 100_000_000
