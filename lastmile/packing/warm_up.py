"""Compile the engine's kernels ahead of time. A solve doesn't need that, nor count it."""

import numpy as np

from lastmile.packing.greedy import finish, opening_cost
from lastmile.packing.knapsack import best_patterns, worthwhile_arcs
from lastmile.packing.problem import Packing, make_problem


def compile_kernels() -> None:
    problem, ones = make_problem([1], [[0]], 1, [1], [1], [1]), np.ones(1, np.int64)
    finish(problem, Packing(-ones, 0 * ones), 0 * ones)
    opening_cost(problem, ones, 0)
    best_patterns(ones, ones, np.ones(1), 1, 0.0, 1)
    worthwhile_arcs(ones, ones, np.ones(1), 1, 0.0)
