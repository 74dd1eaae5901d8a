"""Choose a solver by the licence rules, and run it."""

import math

import numpy as np

from lastmile.core.arrays import Floats
from lastmile.core.errors import SolverError
from lastmile.core.run import Run
from lastmile.mip import gurobi, highs, watchdog
from lastmile.mip.matrix import Matrix, Search, Solution

SOLVERS = ("auto", "gurobi", "highs")


def choose(solver: str, variables: int, constraints: int) -> str:
    """Resolve "auto". Asking for Gurobi never falls back: it raises with the reason."""
    if solver == "highs":
        return solver
    refusal = gurobi.refusal(variables, constraints)
    if refusal and solver == "gurobi":
        raise SolverError(
            f"{refusal}. Use solver 'highs' or 'auto', a smaller instance, or a full Gurobi licence"
        )
    return "highs" if refusal else "gurobi"


def gurobi_admits(matrix: Matrix) -> bool:
    return gurobi.refusal(matrix.rows.shape[1], matrix.rows.shape[0]) is None


def solve(
    matrix: Matrix,
    run: Run,
    *,
    seconds: float = math.inf,
    nodes: int | None = None,
    start: Floats | None = None,
    cutoff: float = math.inf,
    lean: bool = False,
    presolve: bool = True,
    log: bool = True,
) -> Solution:
    """Solve on one thread, within `seconds` and what is left of the run.

    Solutions that cost `cutoff` or more are of no interest: without others, the bound is infinite.
    `lean` leaves out HiGHS's slow heuristics, for small and tight models. Its `presolve` would undo
    variables that only stand for a sum to branch on.
    With `log`, each improvement goes into the run's history.
    """
    constraints, variables = matrix.rows.shape
    if variables == 0:
        if np.all(matrix.row_lower <= 0) and np.all(matrix.row_upper >= 0):
            return Solution(np.zeros(0), matrix.offset, matrix.offset)
        return Solution(bound=math.inf)
    solver = choose(run.solver, variables, constraints)
    if not run.remaining:
        return Solution()
    run.solvers_used.add(solver)
    search = Search(
        seconds=min(seconds, run.remaining),
        nodes=None if nodes is None else min(nodes, 2**31 - 1),
        cutoff=cutoff,
        lean=lean,
        presolve=presolve,
        seed=run.seed % 2_000_000_000,
        start=start,
        found=run.found if log else lambda objective: None,
    )
    if solver == "gurobi":
        return gurobi.solve(matrix, search)
    return (watchdog if watchdog.is_needed(matrix) else highs).solve(matrix, search)
