"""Sizes past which input is refused at once, instead of exhausting the machine."""

FILE_BYTES = 2 * 2**30  # For files that are read whole: all but Parquet.
PREDICATE_CHARACTERS = 1_000_000
PREDICATE_NESTING = 200
#: Groups of cells that a workload file or a log may tell apart. They are learned as one block.
UNSPLIT_CELLS = 5_000
#: Distinct predicates times cells.
PREDICATE_EVALUATIONS = 2 * 10**9
