"""A linear program whose columns, rows and bounds change between solves, keeping its basis."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import gurobipy as gp
import numpy as np
from highspy import HighsModelStatus
from scipy.sparse import csc_array, csr_array

from lastmile.core.arrays import Floats, Ints
from lastmile.core.errors import SolverError
from lastmile.core.run import OutOfTime, Run
from lastmile.mip import gurobi, highs
from lastmile.mip.matrix import Matrix
from lastmile.mip.solvers import choose

# From nothing, the simplex takes many times longer than an interior point method past this size.
MANY_ROWS = 1500


@dataclass(frozen=True)
class Vertex:
    """An optimal solution with its duals."""

    objective: float
    values: Floats
    duals: Floats
    reduced_costs: Floats


class NumericalError(SolverError):
    """The solver could not solve a program that has a solution."""


def linear_program(
    matrix: Matrix, run: Run, rescale: bool = True
) -> "HighsProgram | GurobiProgram":
    """The rows must be equations or have an upper limit only, and the program must stay feasible.

    Its final size is not known, so only an explicit "gurobi" takes Gurobi. HiGHS is quicker if it
    need not `rescale` a program whose coefficients are all small whole numbers.
    """
    solver = "gurobi" if run.solver == "gurobi" else "highs"
    run.solvers_used.add(solver)
    return GurobiProgram(matrix, run) if solver == "gurobi" else HighsProgram(matrix, run, rescale)


class HighsProgram:
    def __init__(self, matrix: Matrix, run: Run, rescale: bool = True) -> None:
        self._run = run
        self._solver: Any = highs.load(matrix)
        # Strategy 0 takes the primal simplex after new columns and the dual after new bounds.
        highs.set_options(self._solver, solve_relaxation=True, simplex_strategy=0, presolve="off")
        if not rescale:
            highs.set_options(self._solver, simplex_scale_strategy=0)

    def add_columns(self, columns: csc_array, costs: Floats | None = None) -> None:
        """Columns without an upper bound. By default they cost nothing."""
        zeros = np.zeros(columns.shape[1])
        costs = zeros if costs is None else costs
        starts, rows = columns.indptr[:-1].astype(np.int32), columns.indices.astype(np.int32)
        self._solver.addCols(
            len(zeros), costs, zeros, zeros + np.inf, len(rows), starts, rows, columns.data
        )

    def add_rows(self, rows: csr_array, upper: Floats) -> None:
        starts, columns = rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32)
        lower = np.full(len(upper), -np.inf)
        self._solver.addRows(len(upper), lower, upper, len(columns), starts, columns, rows.data)

    def remove(self, columns: Ints, rows: Ints) -> None:
        """Both are in ascending order. Those that come after them move up."""
        self._solver.deleteCols(len(columns), columns.astype(np.int32))
        self._solver.deleteRows(len(rows), rows.astype(np.int32))

    def price_columns(self, columns: Ints, costs: Floats) -> None:
        self._solver.changeColsCost(len(columns), columns.astype(np.int32), costs)

    def bound_columns(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._solver.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def bound_rows(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self._solver.changeRowsBounds(len(rows), rows.astype(np.int32), lower, upper)

    def solve(self) -> Vertex:
        for _ in range(2):
            cold = self._solver.getNumRow() > MANY_ROWS and not self._solver.getBasis().valid
            highs.set_options(self._solver, solver="ipx" if cold else "simplex")
            # HiGHS holds the limit against all its solves together.
            highs.set_options(
                self._solver, time_limit=self._solver.getRunTime() + self._run.remaining
            )
            status = highs.optimise(self._solver)
            if status == HighsModelStatus.kTimeLimit or not self._run.remaining:
                raise OutOfTime
            if status == HighsModelStatus.kOptimal:
                found = self._solver.getSolution()
                arrays = map(np.array, (found.col_value, found.row_dual, found.col_dual))
                return Vertex(self._solver.getObjectiveValue(), *arrays)
            self._solver.clearSolver()  # An old basis can be ill-conditioned; try once without it.
        raise NumericalError(
            f"HiGHS failed on a linear program: {self._solver.modelStatusToString(status)}"
        )


class GurobiProgram:
    def __init__(self, matrix: Matrix, run: Run) -> None:
        self._run = run
        choose(run, *gurobi.size(matrix))
        self._model: Any = gurobi.load(matrix).relax()
        self._rows, self._columns = self._model.getConstrs(), self._model.getVars()

    def add_columns(self, columns: csc_array, costs: Floats | None = None) -> None:
        for k, (start, end) in enumerate(pairwise(columns.indptr)):
            rows = [self._rows[row] for row in columns.indices[start:end]]
            column = gp.Column(columns.data[start:end].tolist(), rows)
            cost = 0.0 if costs is None else costs[k]
            self._columns.append(self._model.addVar(obj=cost, column=column))

    def add_rows(self, rows: csr_array, upper: Floats) -> None:
        self._model.update()
        self._rows += self._model.addMConstr(rows, self._columns, "<", upper).tolist()

    def remove(self, columns: Ints, rows: Ints) -> None:
        self._model.update()
        self._model.remove([self._columns[k] for k in columns] + [self._rows[k] for k in rows])
        self._model.update()
        self._rows, self._columns = self._model.getConstrs(), self._model.getVars()

    def price_columns(self, columns: Ints, costs: Floats) -> None:
        self._model.setAttr("Obj", [self._columns[k] for k in columns], costs.tolist())

    def bound_columns(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._model.setAttr("LB", [self._columns[k] for k in columns], lower.tolist())
        self._model.setAttr("UB", [self._columns[k] for k in columns], upper.tolist())

    def bound_rows(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self._model.setAttr("RHS", [self._rows[k] for k in rows], upper.tolist())

    def solve(self) -> Vertex:
        choose(self._run, len(self._columns), len(self._rows))
        self._model.Params.TimeLimit = self._run.remaining
        status = gurobi.optimise(self._model, lambda: self._run.interrupted)
        if status == gp.GRB.TIME_LIMIT or not self._run.remaining:
            raise OutOfTime
        if status != gp.GRB.OPTIMAL:
            raise NumericalError(f"Gurobi failed on a linear program, with status {status}")
        wanted = [("X", self._columns), ("Pi", self._rows), ("RC", self._columns)]
        return Vertex(
            self._model.ObjVal, *(np.array(self._model.getAttr(*each)) for each in wanted)
        )
