"""Solve a bi-level model from its high-point problem, in which the leader picks the response."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from lastmile.core.arrays import Floats, Ints
from lastmile.core.run import Run
from lastmile.mip.matrix import Matrix, Solution
from lastmile.mip.settling import settled
from lastmile.mip.solvers import solve

# From a solution's values to a row and its upper limit, or to None if the time ran out.
Cut = Callable[[Floats, Run], tuple[Floats, float] | None]


def solve_bilevel(matrix: Matrix, leader: Ints, cut: Cut, run: Run, nodes: int | None) -> Solution:
    """`leader` has the columns of the leader's decision, which are binary. A `cut` holds for every
    optimal response, and at the decision that it was made for, for no other response.

    Each round settles one decision and rules it out. Rounds end once they have used `nodes` in all.
    """
    best, bound, used = Solution(), -math.inf, 0
    while True:
        enough = best.objective
        if best.values is not None:
            enough -= max(5e-8 * abs(best.objective - matrix.offset), 1e-9)
        if bound >= enough or not run.remaining or (used and used >= (nodes or math.inf)):
            break
        # Leave time for a response, without which there is no solution.
        seconds = run.remaining / (2 if best.values is None else 1)
        hope = solve(matrix, run, seconds=seconds, nodes=nodes, cutoff=enough, log=False)
        bound, used = max(bound, hope.bound), used + max(1, hope.nodes)
        if hope.values is None or (found := cut(hope.values, run)) is None:
            break
        matrix = matrix.with_rows(csr_array(found[0][None]), -math.inf, found[1])

        decision, lower, upper = (
            hope.values[leader].round(),
            matrix.lower.copy(),
            matrix.upper.copy(),
        )
        lower[leader] = upper[leader] = decision
        fixed = replace(matrix, lower=lower, upper=upper)
        real = settled(fixed, solve(fixed, run, nodes=nodes, log=False), run)
        used += real.nodes
        if real.objective < best.objective:
            best = real
            run.found(best.objective)
        if not (real.optimal or real.infeasible):
            break
        other = np.zeros(len(matrix.cost))
        other[leader] = 2 * decision - 1
        matrix = matrix.with_rows(csr_array(other[None]), -math.inf, decision.sum() - 1)
    return replace(best, bound=min(bound, best.objective), nodes=used)
