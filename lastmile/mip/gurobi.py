"""Hand a model to Gurobi, and find out what its licence admits."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from threading import get_ident
from typing import Any
from weakref import WeakKeyDictionary, WeakValueDictionary

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from lastmile.core.arrays import Bools
from lastmile.core.errors import SolverError
from lastmile.core.run import Run
from lastmile.mip.matrix import POLL_SECONDS, Matrix, Search, Solution

RESTRICTED_SIZE = 2000

# An environment holds a licence seat, so it lives only while a model or a run refers to it.
_environments: WeakValueDictionary[int, gp.Env] = WeakValueDictionary()
_is_restricted: WeakKeyDictionary[gp.Env, bool] = WeakKeyDictionary()


def _environment(run: Run) -> gp.Env | str:
    """A silent environment, or why there is none. Threads may not share one.

    A run asks only once, because a licence server can take long over either answer.
    """
    thread = get_ident()
    if (key := (__name__, thread)) not in run.kept:
        try:
            environment = _environments.get(thread) or gp.Env(params={"OutputFlag": 0})
            run.kept[key] = _environments[thread] = environment
        except gp.GurobiError as error:
            run.kept[key] = f"Gurobi has no working licence ({error})"
    return run.kept[key]


def empty_model() -> gp.Model:
    environment = _environment(Run())
    if isinstance(environment, str):
        raise SolverError(environment)
    model = gp.Model(env=environment)
    model.Params.Threads = 1
    return model


def _restricted(environment: gp.Env) -> bool:
    if environment not in _is_restricted:
        # The limit only shows at optimize(), so try a trivial model just past it.
        with empty_model() as probe:
            probe.addVars(RESTRICTED_SIZE + 1)
            try:
                optimise(probe, lambda: False)
                _is_restricted[environment] = False
            except SolverError:
                _is_restricted[environment] = True
    return _is_restricted[environment]


def _ranged(matrix: Matrix) -> Bools:
    """Gurobi's rows have one side, so each of these needs a second row."""
    lower, upper = matrix.row_lower, matrix.row_upper
    return np.isfinite(lower) & np.isfinite(upper) & (lower != upper)


def size(matrix: Matrix) -> tuple[int, int]:
    """The variables and constraints that `load` makes."""
    return matrix.rows.shape[1], matrix.rows.shape[0] + int(_ranged(matrix).sum())


def refusal(run: Run, variables: int, constraints: int) -> str | None:
    """Why the active licence would not solve a model of this size, or None if it would."""
    if isinstance(environment := _environment(run), str):
        return environment
    if max(variables, constraints) > RESTRICTED_SIZE and _restricted(environment):
        return (
            f"the model has {variables:,} variables and {constraints:,} constraints, and Gurobi's "
            f"restricted licence allows {RESTRICTED_SIZE:,} of each"
        )
    return None


def load(
    matrix: Matrix, column_names: list[str] | None = None, row_names: list[str] | None = None
) -> gp.Model:
    model: Any = empty_model()
    kinds = np.where(matrix.integer, GRB.INTEGER, GRB.CONTINUOUS)
    x = model.addMVar(len(matrix.cost), matrix.lower, matrix.upper, matrix.cost, kinds)
    model.ObjCon = matrix.offset
    lower, upper = matrix.row_lower, matrix.row_upper
    senses = np.where(lower == upper, "=", np.where(np.isfinite(upper), "<", ">"))
    rows = model.addMConstr(matrix.rows, x, senses, np.where(senses == ">", lower, upper))
    if (ranged := np.flatnonzero(_ranged(matrix))).size:
        model.addMConstr(matrix.rows[ranged], x, ">", lower[ranged])
    model.update()
    if column_names and row_names:
        model.setAttr("VarName", x.tolist(), column_names)
        model.setAttr("ConstrName", rows.tolist(), row_names)
    return model


def optimise(model: gp.Model, interrupted: Callable[[], bool], callback: Any = None) -> int:
    failures: list[str] = []

    def work() -> None:
        try:
            model.optimize(callback)
        except gp.GurobiError as error:
            failures.append(str(error))

    # On the main thread, Gurobi would swallow Ctrl-C and write about it to standard output.
    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(work)
        try:
            while wait([job], POLL_SECONDS).not_done and not interrupted():
                pass
        finally:
            while not job.done():
                model.terminate()
                wait([job], POLL_SECONDS)
    job.result()
    if failures:
        raise SolverError(f"Gurobi failed: {failures[0]}")
    return model.Status


def solve(matrix: Matrix, search: Search) -> Solution:
    def log_improvement(model: gp.Model, where: int) -> None:
        if where == GRB.Callback.MIPSOL:
            search.found(model.cbGet(GRB.Callback.MIPSOL_OBJ))

    with load(matrix) as model:
        model.Params.TimeLimit = search.seconds
        model.Params.Seed = search.seed
        model.Params.MIPGap = 1e-9
        model.Params.IntFeasTol = 1e-8  # A big-M row multiplies this into minutes of lateness.
        model.Params.Cutoff = search.cutoff
        if search.nodes is not None:
            model.Params.NodeLimit = search.nodes
        if search.start is not None:
            model.setAttr("Start", model.getVars(), search.start.tolist())
        status = optimise(model, search.interrupted, log_improvement)
        nodes = int(getattr(model, "NodeCount", 0))

        if status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD, GRB.CUTOFF):
            return Solution(bound=math.inf, nodes=nodes)
        if status not in (GRB.OPTIMAL, GRB.TIME_LIMIT, GRB.NODE_LIMIT, GRB.INTERRUPTED):
            raise SolverError(f"Gurobi stopped with status {status}")
        bound = model.ObjVal if status == GRB.OPTIMAL else getattr(model, "ObjBound", -math.inf)
        if bound <= -GRB.INFINITY:
            bound = -math.inf
        if not model.SolCount:
            return Solution(bound=bound, nodes=nodes)
        return Solution(np.array(model.getAttr("X", model.getVars())), model.ObjVal, bound, nodes)
