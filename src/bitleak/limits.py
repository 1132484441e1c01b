"""Sizes past which input is refused at once, instead of exhausting the machine."""

FILE_BYTES = 2 * 2**30  # For files that are read whole: all but Parquet.
PREDICATE_CHARACTERS = 1_000_000
PREDICATE_NESTING = 200
#: Dimensions that are learned, or measured, with one dense matrix.
UNSPLIT_CELLS = 5_000
#: Distinct predicates times cells.
PREDICATE_EVALUATIONS = 2 * 10**9
#: The most cells that the default attack aims at together. Refining a belief costs their cube.
WINDOW_CELLS = 1024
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
