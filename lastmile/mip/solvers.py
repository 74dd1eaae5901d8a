"""Choose a solver by the licence rules, and run it."""

import math

import numpy as np

from lastmile.core.arrays import Floats
from lastmile.core.errors import SolverError
from lastmile.core.run import Run
from lastmile.mip import gurobi, highs, watchdog
from lastmile.mip.matrix import Matrix, Search, Solution


def choose(run: Run, variables: int, constraints: int) -> str:
    """Resolve "auto". Asking for Gurobi never falls back: it raises with the reason."""
    if run.solver == "highs":
        return "highs"
    refusal = gurobi.refusal(run, variables, constraints)
    if refusal and run.solver == "gurobi":
        raise SolverError(
            f"{refusal}. Use solver 'highs' or 'auto', a smaller instance, or a full Gurobi licence"
        )
    return "highs" if refusal else "gurobi"


def gurobi_admits(matrix: Matrix) -> bool:
    return gurobi.refusal(Run(), *gurobi.size(matrix)) is None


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
    variables, constraints = gurobi.size(matrix)
    if variables == 0:
        if np.all(matrix.row_lower <= 0) and np.all(matrix.row_upper >= 0):
            return _below(cutoff, Solution(np.zeros(0), matrix.offset, matrix.offset))
        return Solution(bound=math.inf)
    solver = choose(run, variables, constraints)
    # A linear program has nothing to show until it ends, so one without a limit is counted on.
    must_end = min(seconds, run.seconds) == math.inf and not matrix.integer.any()
    if not (left := math.inf if must_end else run.remaining):
        return Solution()

    def found(objective: float) -> None:
        if log and objective < cutoff:
            run.found(objective)

    run.solvers_used.add(solver)
    search = Search(
        seconds=min(seconds, left),
        nodes=None if nodes is None else min(nodes, 2**31 - 1),
        cutoff=cutoff,
        lean=lean,
        presolve=presolve,
        seed=run.seed % 2_000_000_000,
        start=start,
        found=found,
        interrupted=lambda: run.interrupted and not must_end,
    )
    module = gurobi if solver == "gurobi" else watchdog if watchdog.is_needed(matrix) else highs
    return _below(cutoff, module.solve(matrix, search))


def _below(cutoff: float, solution: Solution) -> Solution:
    """HiGHS returns solutions past the cutoff, and may call them optimal though it pruned."""
    if solution.objective < cutoff:
        return solution
    bound = solution.bound if solution.bound < cutoff else math.inf
    return Solution(bound=bound, nodes=solution.nodes)
