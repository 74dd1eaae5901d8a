"""Make sure of what a solver says about a model that a caller has changed."""

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from lastmile.core.arrays import Floats, Ints
from lastmile.core.errors import SolverError
from lastmile.core.run import Run
from lastmile.mip.matrix import Matrix, Solution
from lastmile.mip.solvers import solve

# A row may be off by the first for nothing, and by the second after an attempt to mend it.
EXACT, TOLERATED = 1e-9, 1e-5


def _excess(matrix: Matrix, values: Floats) -> float:
    levels, noise = matrix.rows @ values, 1e-12 * (abs(matrix.rows) @ abs(values))
    off = np.maximum(matrix.row_lower - levels, levels - matrix.row_upper)
    return float((off - noise).max(initial=0))


def refitted(matrix: Matrix, values: Floats, run: Run) -> Floats:
    """The best continuous values to go with these whole ones, or `values` if none fit."""
    if (whole := matrix.integer).all():
        return values
    fixed, free = matrix.rows @ np.where(whole, values, 0), csr_array(matrix.rows[:, ~whole])
    used = np.diff(free.indptr) > 0
    rest = Matrix(
        cost=matrix.cost[~whole],
        lower=matrix.lower[~whole],
        upper=matrix.upper[~whole],
        integer=whole[~whole],
        rows=free[used],
        row_lower=(matrix.row_lower - fixed)[used],
        row_upper=(matrix.row_upper - fixed)[used],
    )
    untimed = Run(solver=min(run.solvers_used, default=run.solver), kept=run.kept)
    fitted = values.copy()
    if (found := solve(rest, untimed, log=False).values) is not None:
        fitted[~whole] = found
    return fitted


def settled(matrix: Matrix, solution: Solution, run: Run) -> Solution:
    """The solution with whole numbers that are whole, and the objective that it then has.

    A solver takes 1e-7 for 0, which a large coefficient turns into something for nothing.
    """
    if solution.values is None or not (whole := matrix.integer).any():
        return solution
    values = np.where(whole, solution.values.round(), solution.values)
    if _excess(matrix, values) > EXACT:
        values = refitted(matrix, values, run)
    if _excess(matrix, values) > TOLERATED:
        raise SolverError(
            "the solver's answer breaks a constraint once its whole numbers are rounded: "
            "look for a coefficient that is far larger than it need be"
        )
    return replace(solution, values=values, objective=float(matrix.cost @ values) + matrix.offset)


def runaways(matrix: Matrix, run: Run) -> Ints:
    """Columns along which the objective falls without end. Solvers may call that infeasible."""
    up, down = matrix.upper == math.inf, matrix.lower == -math.inf
    pulled = (up & (matrix.cost < 0)) | (down & (matrix.cost > 0))
    if not pulled.any():
        return np.zeros(0, np.int64)
    directions = Matrix(
        cost=matrix.cost / abs(matrix.cost[pulled]).min(),
        lower=-1.0 * down,
        upper=1.0 * up,
        integer=np.zeros(len(up), bool),
        rows=matrix.rows,
        row_lower=np.where(np.isfinite(matrix.row_lower), 0, -math.inf),
        row_upper=np.where(np.isfinite(matrix.row_upper), 0, math.inf),
    )
    ray = solve(directions, Run(solver=run.solver, kept=run.kept), log=False)
    assert ray.values is not None  # Standing still is a direction.
    return np.flatnonzero(pulled & (abs(ray.values) > 1e-9) & (ray.objective < -1e-6))
