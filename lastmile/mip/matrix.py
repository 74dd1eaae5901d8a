"""A model and its solution as arrays: what the solvers take and what they return."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import csr_array, vstack

from lastmile.core.arrays import Bools, Floats

# While we wait for a solver, we look for an interrupt this often.
POLL_SECONDS = 0.05
# A solution is optimal if it is within the sum of these two tolerances of the bound.
ABSOLUTE_GAP_TOLERANCE = 1e-5
RELATIVE_GAP_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Matrix:
    """The problem to minimise ``cost @ x + offset`` with ``row_lower <= rows @ x <= row_upper``.

    Attributes
    ----------
    cost
        The objective coefficient of each column.
    lower, upper
        The bounds of each column, which may be infinite.
    integer
        Whether each column must take a whole number.
    rows
        The constraint matrix.
    row_lower, row_upper
        The limits of each row, which may be infinite. They are equal in an equation.
    offset
        The constant term of the objective. The default is 0.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    rows: csr_array
    row_lower: Floats
    row_upper: Floats
    offset: float = 0.0

    def with_rows(self, rows: csr_array, lower: float | Floats, upper: float | Floats) -> "Matrix":
        """Make a copy with further constraints.

        Parameters
        ----------
        rows
            The coefficients of the new rows.
        lower, upper
            The limits of each new row, or one limit for all of them.

        Returns
        -------
        Matrix
            The copy, in which the new rows come last.
        """
        return replace(
            self,
            rows=vstack([self.rows, rows], format="csr"),
            row_lower=np.r_[self.row_lower, np.full(rows.shape[0], lower)],
            row_upper=np.r_[self.row_upper, np.full(rows.shape[0], upper)],
        )

    def with_integers(self, upper: Floats) -> "Matrix":
        """Make a copy with further integer columns, which cost nothing and are in no row yet.

        Parameters
        ----------
        upper
            The upper bound of each new column. Its lower bound is 0.

        Returns
        -------
        Matrix
            The copy, in which the new columns come last.
        """
        num_rows, num_columns = self.rows.shape
        num_new = len(upper)
        entries = (self.rows.data, self.rows.indices, self.rows.indptr)
        return replace(
            self,
            cost=np.r_[self.cost, np.zeros(num_new)],
            lower=np.r_[self.lower, np.zeros(num_new)],
            upper=np.r_[self.upper, upper],
            integer=np.r_[self.integer, np.ones(num_new, bool)],
            rows=csr_array(entries, (num_rows, num_columns + num_new)),
        )


@dataclass(frozen=True)
class SearchOptions:
    """What a solver needs to know about one branch-and-bound search, besides the model.

    Attributes
    ----------
    seconds, nodes, cutoff, lean, presolve, start
        As in `lastmile.mip.solve`.
    seed
        The seed of the solver's random choices.
    on_incumbent
        Is called with the objective of each improved solution.
    is_interrupted
        Tells whether the search should stop now.
    on_log
        Is called with each piece of the solver's log. By default the solver keeps no log.
    """

    seconds: float
    nodes: int | None
    cutoff: float
    lean: bool
    presolve: bool
    seed: int
    start: Floats | None
    on_incumbent: Callable[[float], None]
    is_interrupted: Callable[[], bool]
    on_log: Callable[[str], None] | None = None


@dataclass(frozen=True)
class Solution:
    """What a solver found for a `Matrix`. The defaults say that it found and proved nothing.

    Attributes
    ----------
    values
        The value of each column, or None if no feasible solution was found.
    objective
        The cost of `values`, or infinity without them.
    bound
        A proven lower bound on the optimum. It is infinity if the model is infeasible.
    nodes
        The number of branch-and-bound nodes, as the solver counts them: 0 for a linear program.
    """

    values: Floats | None = None
    objective: float = math.inf
    bound: float = -math.inf
    nodes: int = field(default=0, compare=False)

    @property
    def infeasible(self) -> bool:
        """Whether it is proven that there is no solution, or none below the cutoff."""
        return self.bound == math.inf

    @property
    def optimal(self) -> bool:
        """Whether the objective meets the bound, within the solvers' tolerances."""
        tolerance = ABSOLUTE_GAP_TOLERANCE + RELATIVE_GAP_TOLERANCE * abs(self.objective)
        return self.values is not None and self.objective - self.bound <= tolerance

    @property
    def finite_bound(self) -> float | None:
        """The lower bound, or None if it is infinite."""
        return self.bound if math.isfinite(self.bound) else None
