"""The sizes at which one algorithm gives way to another that gives the same answer, within its stated error.

Read them as `thresholds.NAME`, so that a test can lower one and run a large study's route on a small study.
"""

# Kriging from all the data
MOST_FACTORISED = 6_000  # data, up to which a dense factor is as quick as iteration
MOST_FACTORISED_TO_KRIGE = 16_000  # data, if `krige` has targets enough to repay the factor
MOST_FACTORISED_IF_NEED_BE = 30_000  # data, up to which the factor stands in where iteration fails: 15 GB
FEWEST_AVERAGED = 1_000  # data in tight groups, from which the preconditioner has a coarse level
MANY_PAIRS = 1e8  # of a datum and a node, past which a lattice sums them. Fewer take a fifth of a second
MANY_AMONG_DATA = 2e7  # pairs: the same among the data, which a solve multiplies again and again

# Drawing
FEWEST_FOR_CIRCULANT = 1_000  # values without data: a dense factor draws as many as quickly as an FFT
MOST_DRAWN_BY_FACTOR = 2_000  # values with data, which a dense factor draws quicker than it conditions them
MOST_IN_FACTORED_TARGET = 5_000  # values, up to which a factor repays its cost over the many draws for tonnage

# The mismatch η
ALWAYS_EXACT = 5_000  # values, whose whole covariance takes seconds at most
ALWAYS_EXACT_BY_ITERATION = 256  # values, which take no more solves with the data than an estimate does
MOST_EXACT_ON_PATHS = 2_500  # values, up to which exact η is as quick as an estimate on each of many paths
MOST_IN_DOUBLES = 1_000_000  # values. Past this η is never exact, so a standard error covers the rounding of singles

# Files
FEWEST_CELLS_IN_BULK = 20_000  # of a table: fewer are read row by row in no time
FEWEST_BYTES_COMPILED = 2**25  # a smaller file is read in about the time that numba takes to load its parser
MOST_BYTES_IN_MEMORY = 2**27  # of realisations: any machine can spare these, and most runs need no temporary file


def always_exact(data: int) -> int:
    """The most values whose whole covariance, given that many data, is quick to compute."""
    return ALWAYS_EXACT if data <= MOST_FACTORISED else ALWAYS_EXACT_BY_ITERATION
