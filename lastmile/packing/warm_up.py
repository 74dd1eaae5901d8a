"""Compile the engine's kernels ahead of time."""

import numpy as np

from lastmile.packing.greedy import complete_greedily, opening_cost
from lastmile.packing.knapsack import best_patterns, worthwhile_arcs
from lastmile.packing.problem import LEFT_OUT, Packing, make_problem


def compile_kernels() -> None:
    """Compile the engine's main kernels, by running them on a problem with one item.

    A solve does not need this. It compiles what it uses, and does not count the time.
    """
    problem = make_problem(size=[1], cost=[[0]], leave=1, capacity=[1], fixed_cost=[1], most=[1])
    zero = np.zeros(1, np.int64)
    one = np.ones(1, np.int64)
    one_empty_bin = Packing(bin_of=np.full(1, LEFT_OUT, np.int64), type_of=zero)

    complete_greedily(problem, one_empty_bin, zero)
    opening_cost(problem, one, 0)
    best_patterns(one, one, np.ones(1), 1, 0.0, 1)
    worthwhile_arcs(one, one, np.ones(1), 1, 0.0)
