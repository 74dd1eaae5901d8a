"""Which vehicles leave my satellite depot in which timeslot?

This is the variable cost and size bin packing problem with time-dependent costs, from Sections 3
and 4 of Perboli, Brotcorne, Bruni and Rosano (2021). `solve` describes the methods.
"""

from lastmile.satellite.benchmark_library import best_plan, library, load
from lastmile.satellite.checker import check
from lastmile.satellite.generator import generate
from lastmile.satellite.instance import Instance
from lastmile.satellite.methods import solve
from lastmile.satellite.model import build_model, model_size
from lastmile.satellite.plan import Plan
from lastmile.satellite.plots import plot_day
from lastmile.satellite.reader import read

__all__ = [
    "Instance",
    "Plan",
    "best_plan",
    "build_model",
    "check",
    "generate",
    "library",
    "load",
    "model_size",
    "plot_day",
    "read",
    "solve",
]
