"""Solve a problem of a few bins to optimality in about a millisecond, with no solver.

This is for searches that pose such problems by the hundred thousand, where setting up a solver
would alone take longer. `search.solve_small` takes three steps:

1. Compute a dual price for each item and each limit on bins (`duals`), which gives a bound.
2. List every pattern whose reduced cost is small (`patterns.enumerate_patterns`).
3. Combine those patterns depth first (`patterns.combine_patterns`).

A packing falls short of the bound by the reduced costs of its patterns, plus the prices of the
items and bins that it leaves unused. So a better packing needs no other patterns. The prices need
only be feasible, and not optimal, for the answer to be optimal.
"""
