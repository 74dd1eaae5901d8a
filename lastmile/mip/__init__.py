"""Write a mixed-integer model once, and solve it with Gurobi or HiGHS."""

from lastmile.mip.matrix import Matrix, Solution
from lastmile.mip.model import Model, require_buildable, total
from lastmile.mip.solvers import SOLVERS, solve

__all__ = ["SOLVERS", "Matrix", "Model", "Solution", "require_buildable", "solve", "total"]
