"""Hand a model to Gurobi, and find out what its licence admits."""

import math
from functools import cache
from threading import get_ident
from typing import Any

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from lastmile.core.errors import SolverError
from lastmile.mip.matrix import Matrix, Search, Solution

RESTRICTED_SIZE = 2000


@cache
def _environment(thread: int) -> gp.Env | str:
    """A silent environment, or why there is none. Threads may not share one."""
    try:
        return gp.Env(params={"OutputFlag": 0})
    except gp.GurobiError as error:
        return f"Gurobi has no working licence ({error})"


def empty_model() -> gp.Model:
    environment = _environment(get_ident())
    if isinstance(environment, str):
        raise SolverError(environment)
    model = gp.Model(env=environment)
    model.Params.Threads = 1
    return model


@cache
def _restricted() -> bool:
    # The limit only shows at optimize(), so try a trivial model just past it.
    with empty_model() as probe:
        probe.addVars(RESTRICTED_SIZE + 1)
        try:
            probe.optimize()
        except gp.GurobiError:
            return True
    return False


def refusal(variables: int, constraints: int) -> str | None:
    """Why the active licence would not solve a model of this size, or None if it would."""
    if isinstance(environment := _environment(get_ident()), str):
        return environment
    if max(variables, constraints) > RESTRICTED_SIZE and _restricted():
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
    # Gurobi's rows have one side, so a range needs a second row.
    if (ranged := np.flatnonzero((senses == "<") & np.isfinite(lower))).size:
        model.addMConstr(matrix.rows[ranged], x, ">", lower[ranged])
    model.update()
    if column_names and row_names:
        model.setAttr("VarName", x.tolist(), column_names)
        model.setAttr("ConstrName", rows.tolist(), row_names)
    return model


def optimise(model: gp.Model, callback: Any = None) -> int:
    try:
        model.optimize(callback)
    except gp.GurobiError as error:
        raise SolverError(f"Gurobi failed: {error}") from error
    if model.Status == GRB.INTERRUPTED:  # Gurobi swallows Ctrl-C, and a sweep would carry on.
        raise KeyboardInterrupt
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
        status = optimise(model, log_improvement)

        if status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD, GRB.CUTOFF):
            return Solution(bound=math.inf)
        if status not in (GRB.OPTIMAL, GRB.TIME_LIMIT, GRB.NODE_LIMIT):
            raise SolverError(f"Gurobi stopped with status {status}")
        bound = model.ObjVal if status == GRB.OPTIMAL else getattr(model, "ObjBound", -math.inf)
        if bound <= -GRB.INFINITY:
            bound = -math.inf
        if not model.SolCount:
            return Solution(bound=bound)
        return Solution(np.array(model.getAttr("X", model.getVars())), model.ObjVal, bound)
