"""The tolerances and costs that the solvers share. A number that one alone needs is in its file."""

ROUNDING = 2e-14
"""About a hundred units in the last place: what a long sum of products may lose, relatively."""
NEGLIGIBLE = 1e-12
"""What is left of a relative zero after a linear solve, which loses more than a sum."""
TIE = 1e-9
"""Two results that agree this closely, relatively, differ by rounding alone."""
HALF_DIGITS = 1e-7
"""The root of ROUNDING: the relative error of a length that is read off a sum of squares."""
MOST_STEPS = 100
"""Ends a loop that converges in a few steps or not at all. No healthy solve comes near it."""
ROUGH = 0.03
"""The relative accuracy of a step that another will correct."""
ARMIJO = 1e-4
"""The share of its promise that a step must deliver (Nocedal and Wright, section 3.1)."""

# Costs count multiplications in a pass over columns. They choose a method, never its certificate.
BLAS_SPEEDUP = 8
"""A matrix product or a factorisation does so many in the time of one."""
CALL_COST = 150_000
"""What the interpreter adds to a round of a solver."""
WORK_PER_CALL = 4e8
"""Python cannot see Ctrl-C during a compiled call, so one does about this much."""
CACHED = 2**18
"""So many entries stay in the processor's cache."""
LARGEST_FACTOR = 2048
"""A dense matrix of this order is always affordable. A larger one must be small beside the data."""
SPARE = 24
"""Room for so many columns more than are known to be needed costs less than another round."""
