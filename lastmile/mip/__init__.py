"""Write a mixed-integer model once, and solve it with Gurobi or HiGHS.

A `Model` is written with expressions, as a paper's equations are. Its `Model.matrix` is the same
model as arrays, which `solve` hands to a solver. `linear_program` keeps a linear program in the
solver between solves, for column generation.

Each paper's ``build_model`` returns a `PaperModel`, which a reader can extend and solve. Its
variables come in a `Family` for each symbol of the paper, and solving it gives an `Answer`. These
three classes and `total` are the public interface. The other names may change between releases.
"""

from lastmile.core.choices import SOLVERS
from lastmile.mip.answer import Answer
from lastmile.mip.family import Axes, Family
from lastmile.mip.highs_internals import Expression
from lastmile.mip.incremental import NumericalError, linear_program
from lastmile.mip.matrix import Matrix, Solution
from lastmile.mip.model import MOST_VARIABLES, Model, chosen, require_buildable, total
from lastmile.mip.paper_model import PaperModel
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
