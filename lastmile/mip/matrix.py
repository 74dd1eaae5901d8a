"""A model and its solution as arrays: what the solvers take and give."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import csr_array, vstack

from lastmile.core.arrays import Bools, Floats

# How long a wait for a solver goes without looking for an interrupt.
POLL_SECONDS = 0.05


@dataclass(frozen=True)
class Matrix:
    """Minimise `cost @ x + offset` with `row_lower <= rows @ x <= row_upper`."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    rows: csr_array
    row_lower: Floats
    row_upper: Floats
    offset: float = 0.0

    def with_rows(self, rows: csr_array, lower: float | Floats, upper: float | Floats) -> "Matrix":
        """A copy with further rows."""
        return replace(
            self,
            rows=vstack([self.rows, rows], format="csr"),
            row_lower=np.r_[self.row_lower, np.full(rows.shape[0], lower)],
            row_upper=np.r_[self.row_upper, np.full(rows.shape[0], upper)],
        )

    def with_integers(self, upper: Floats) -> "Matrix":
        """A copy with further integer columns, which cost nothing and are in no row yet."""
        zeros, old = np.zeros(len(upper)), self.rows
        return replace(
            self,
            cost=np.r_[self.cost, zeros],
            lower=np.r_[self.lower, zeros],
            upper=np.r_[self.upper, upper],
            integer=np.r_[self.integer, zeros == 0],
            rows=csr_array(
                (old.data, old.indices, old.indptr), (old.shape[0], old.shape[1] + len(upper))
            ),
        )


@dataclass(frozen=True)
class Search:
    """The limits and start of one branch-and-bound search."""

    seconds: float
    nodes: int | None
    cutoff: float
    lean: bool
    presolve: bool
    seed: int
    start: Floats | None
    found: Callable[[float], None]
    interrupted: Callable[[], bool]


@dataclass(frozen=True)
class Solution:
    """`values` is None if nothing feasible was found. `bound` is infinite if nothing is.

    `nodes` counts the branch-and-bound nodes, as the solver does: 0 for a linear program.
    """

    values: Floats | None = None
    objective: float = math.inf
    bound: float = -math.inf
    nodes: int = field(default=0, compare=False)

    @property
    def infeasible(self) -> bool:
        return self.bound == math.inf

    @property
    def optimal(self) -> bool:
        tolerance = 1e-5 + 1e-8 * abs(self.objective)
        return self.values is not None and self.objective - self.bound <= tolerance

    @property
    def finite_bound(self) -> float | None:
        return self.bound if math.isfinite(self.bound) else None
