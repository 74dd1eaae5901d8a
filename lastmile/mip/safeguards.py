"""Guard against misleading answers from a solver, on a model that a user has changed.

A user's large coefficient can turn a solver's integrality tolerance into a real violation, and a
solver may report an unbounded objective as infeasibility.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from lastmile.core.arrays import Floats, Ints
from lastmile.core.errors import SolverError
from lastmile.core.run import Run
from lastmile.mip.matrix import Matrix, Solution
from lastmile.mip.solvers import solve

# A row that is violated by more than this needs a repair.
NEGLIGIBLE_VIOLATION = 1e-9
# If a row is still violated by more than this after the repair, the solution is refused.
MAX_VIOLATION = 1e-5
# The rounding error of a row's activity, as a share of the total size of its terms.
RELATIVE_ROUNDING_ERROR = 1e-12
# A ray must move a column by more than the first, and lower the cost by more than the second.
MIN_RAY_COMPONENT = 1e-9
MIN_RAY_DESCENT = 1e-6


def round_integers(matrix: Matrix, solution: Solution, run: Run) -> Solution:
    """Round a solution's integer columns, and repair the continuous ones if necessary.

    A solver takes 1e-7 for 0. Times a big M, that lets a solution use what it has not paid for.

    Parameters
    ----------
    matrix, solution
        A model, and what a solver found for it.
    run
        The run whose solver makes the repair.

    Returns
    -------
    Solution
        The rounded solution with its own objective, and the bound as it was.

    Raises
    ------
    SolverError
        If the rounded solution can't be made feasible.
    """
    if solution.values is None or not matrix.integer.any():
        return solution

    values = np.where(matrix.integer, solution.values.round(), solution.values)
    if _largest_violation(matrix, values) > NEGLIGIBLE_VIOLATION:
        values = reoptimise_continuous(matrix, values, run)
    if _largest_violation(matrix, values) > MAX_VIOLATION:
        raise SolverError(
            "the solver's answer breaks a constraint once its whole numbers are rounded: "
            "look for a coefficient that is far larger than it need be"
        )
    return replace(solution, values=values, objective=float(matrix.cost @ values) + matrix.offset)


def _largest_violation(matrix: Matrix, values: Floats) -> float:
    """The most by which a row is outside its limits, beyond its rounding error."""
    activities = matrix.rows @ values
    violations = np.maximum(matrix.row_lower - activities, activities - matrix.row_upper)
    rounding_errors = RELATIVE_ROUNDING_ERROR * (abs(matrix.rows) @ abs(values))
    return float((violations - rounding_errors).max(initial=0))


def reoptimise_continuous(matrix: Matrix, values: Floats, run: Run) -> Floats:
    """Fix the integer columns, and solve the linear program that remains, without a time limit.

    Parameters
    ----------
    matrix
        The model.
    values
        The value of each column. Only those of the integer columns are used.
    run
        The run whose solver is used.

    Returns
    -------
    numpy.ndarray
        The values with the best continuous part, or unchanged if no continuous part is feasible.
    """
    continuous = ~matrix.integer
    if not continuous.any():
        return values

    fixed_activities = matrix.rows @ np.where(matrix.integer, values, 0)
    rows = csr_array(matrix.rows[:, continuous])
    is_nonempty = np.diff(rows.indptr) > 0
    program = Matrix(
        cost=matrix.cost[continuous],
        lower=matrix.lower[continuous],
        upper=matrix.upper[continuous],
        integer=matrix.integer[continuous],
        rows=rows[is_nonempty],
        row_lower=(matrix.row_lower - fixed_activities)[is_nonempty],
        row_upper=(matrix.row_upper - fixed_activities)[is_nonempty],
    )

    # This program is smaller than the model, so "auto" might bring in a second solver for it.
    untimed = Run(solver=min(run.solvers_used, default=run.solver), kept=run.kept)
    solution = solve(program, untimed, log=False)
    new_values = values.copy()
    if solution.values is not None:
        new_values[continuous] = solution.values
    return new_values


def unbounded_columns(matrix: Matrix, run: Run) -> Ints:
    """Look for a ray: a direction that no bound or row limits, and in which the cost falls.

    Parameters
    ----------
    matrix
        The model, which need not be feasible.
    run
        The run whose solver is used.

    Returns
    -------
    numpy.ndarray
        The columns that lower the cost along such a ray. There are none if there is no ray.
    """
    can_rise = matrix.upper == math.inf
    can_fall = matrix.lower == -math.inf
    is_candidate = (can_rise & (matrix.cost < 0)) | (can_fall & (matrix.cost > 0))
    if not is_candidate.any():
        return np.zeros(0, np.int64)

    directions = Matrix(
        cost=matrix.cost / abs(matrix.cost[is_candidate]).min(),
        lower=-1.0 * can_fall,
        upper=1.0 * can_rise,
        integer=np.zeros(len(matrix.cost), bool),
        rows=matrix.rows,
        row_lower=np.where(np.isfinite(matrix.row_lower), 0, -math.inf),
        row_upper=np.where(np.isfinite(matrix.row_upper), 0, math.inf),
    )
    ray = solve(directions, Run(solver=run.solver, kept=run.kept), log=False)
    assert ray.values is not None  # The zero direction is always feasible.

    if ray.objective >= -MIN_RAY_DESCENT:
        return np.zeros(0, np.int64)
    return np.flatnonzero(is_candidate & (abs(ray.values) > MIN_RAY_COMPONENT))
