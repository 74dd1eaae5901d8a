"""A model and its solution as arrays: what the solvers take and give."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from scipy.sparse import csr_array

from lastmile.arrays import Bools, Floats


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


@dataclass(frozen=True)
class Search:
    """The limits and start of one branch-and-bound search."""

    seconds: float
    nodes: int | None
    seed: int
    start: Floats | None
    found: Callable[[float], None]


@dataclass(frozen=True)
class Solution:
    """`values` is None if nothing feasible was found. `bound` is infinite if nothing is."""

    values: Floats | None = None
    objective: float = math.inf
    bound: float = -math.inf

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
