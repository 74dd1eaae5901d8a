"""Write a mixed-integer model once, and solve it with Gurobi or HiGHS."""

from lastmile.core.choices import SOLVERS
from lastmile.mip.answer import Answer
from lastmile.mip.family import Axes, Family
from lastmile.mip.incremental import NumericalError, linear_program
from lastmile.mip.matrix import Matrix, Solution
from lastmile.mip.model import MOST_VARIABLES, Expression, Model, chosen, require_buildable, total
from lastmile.mip.paper import PaperModel
from lastmile.mip.solvers import gurobi_admits, solve

__all__ = [
    "MOST_VARIABLES",
    "SOLVERS",
    "Answer",
    "Axes",
    "Expression",
    "Family",
    "Matrix",
    "Model",
    "NumericalError",
    "PaperModel",
    "Solution",
    "chosen",
    "gurobi_admits",
    "linear_program",
    "require_buildable",
    "solve",
    "total",
]
