"""An engine for bin packing with several types of bin, which the papers' problems share.

An item's cost depends on the type of its bin, and an item may be left out at a cost. There are
limits on the number of bins, and on the volume that a pool of types can take together.

`make_problem` builds a problem, and `solve` returns a packing and a proven lower bound. The module
``search`` lists the steps of the method, and names the module of each step.
"""

from lastmile.packing.labels import from_labels, from_pairs, to_labels
from lastmile.packing.problem import (
    LEFT_OUT,
    Packing,
    Problem,
    is_complete,
    make_problem,
    past_the_limits,
    price,
    solver_sizes,
)
from lastmile.packing.search import solve
from lastmile.packing.warm_up import compile_kernels

__all__ = [
    "LEFT_OUT",
    "Packing",
    "Problem",
    "compile_kernels",
    "from_labels",
    "from_pairs",
    "is_complete",
    "make_problem",
    "past_the_limits",
    "price",
    "solve",
    "solver_sizes",
    "to_labels",
]
