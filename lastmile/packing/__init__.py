"""Bin packing with bin types, item costs that depend on the type, and limits on counts and volume.

It knows no paper. `solve` returns a packing and a proven bound; `search.py` explains how.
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
