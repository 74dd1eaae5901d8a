"""Solve a bi-level model from its high-point problem, in which the leader picks the response."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from lastmile.core.arrays import Floats, Ints
from lastmile.core.run import Run
from lastmile.mip.matrix import Matrix, Solution
from lastmile.mip.settling import refitted, settled
from lastmile.mip.solvers import solve

# From a solution's values to a row, its upper limit and a margin for rounding errors, or to None
# if the time ran out.
Cut = Callable[[Floats, Run], tuple[Floats, float, float] | None]


def _solve(matrix: Matrix, run: Run, **limits: Any) -> Solution:
    """Where a cut leaves little more than a point, HiGHS's presolve may call that infeasible."""
    found = solve(matrix, run, log=False, **limits)
    if found.infeasible and "highs" in run.solvers_used:
        return solve(matrix, run, log=False, presolve=False, **limits)
    return found


def solve_bilevel(matrix: Matrix, leader: Ints, cut: Cut, run: Run, nodes: int | None) -> Solution:
    """`leader` has the columns of the leader's decision, which are binary. A `cut` holds for every
    optimal response, and at the decision that it was made for, for no other response.

    Each round settles one decision and rules it out. `nodes` is for the high-point problems in all.
    """
    best, bound, used = Solution(), -math.inf, 0
    unsettled = math.inf  # A bound for decisions whose proof did not survive rounding.
    while True:
        enough = best.objective
        if best.values is not None:
            enough -= max(5e-8 * abs(best.objective - matrix.offset), 1e-9)
        if bound >= enough or not run.remaining or (nodes is not None and used >= max(1, nodes)):
            break
        # Leave time for a response, without which there is no solution.
        seconds = run.remaining / (2 if best.values is None else 1)
        left = None if nodes is None else nodes - used
        hope = _solve(matrix, run, seconds=seconds, nodes=left, cutoff=enough)
        first, bound, used = not used, max(bound, hope.bound), used + max(1, hope.nodes)
        if hope.infeasible or (hope.values is None and not first):
            break
        # A first round that found nothing tries the decision that is all zeros.
        proposal = np.zeros(len(matrix.cost)) if hope.values is None else hope.values
        if (found := cut(proposal, run)) is None:
            break
        row, most, margin = found
        matrix = matrix.with_rows(csr_array(row[None]), -math.inf, most + margin)

        decision = proposal[leader].round()
        lower, upper = matrix.lower.copy(), matrix.upper.copy()
        lower[leader] = upper[leader] = decision
        fixed = replace(matrix, lower=lower, upper=upper)
        real = _solve(fixed, run)
        if (values := settled(fixed, real, run).values) is not None:
            # The margin is not the leader's to spend. Here this cut makes the earlier ones idle.
            exact = replace(fixed, row_upper=np.r_[fixed.row_upper[:-1], most])
            values = refitted(exact, values, run)
            if (objective := float(matrix.cost @ values) + matrix.offset) < best.objective:
                best = Solution(values, objective)
                run.found(objective)
            if not math.isclose(objective, real.bound, rel_tol=1e-6, abs_tol=1e-3):
                unsettled = min(unsettled, real.bound)
        if not (real.optimal or real.infeasible):
            break
        other = np.zeros(len(matrix.cost))
        other[leader] = 2 * decision - 1
        matrix = matrix.with_rows(csr_array(other[None]), -math.inf, decision.sum() - 1)
    return replace(best, bound=min(bound, unsettled, best.objective), nodes=used)
