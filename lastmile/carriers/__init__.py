"""Choose which carriers to hire, and which parcels each of them gets.

This is the generalized bin packing problem with bin-dependent item profits, from Baldi, Manerba,
Perboli and Tadei (2019). `solve` describes the methods.
"""

from lastmile.carriers.benchmark_library import best_plan, library, load
from lastmile.carriers.checker import check
from lastmile.carriers.generator import add_bonuses, generate, generate_tender
from lastmile.carriers.instance import Instance
from lastmile.carriers.methods import solve
from lastmile.carriers.model import build_model
from lastmile.carriers.plan import Plan
from lastmile.carriers.reader import read

__all__ = [
    "Instance",
    "Plan",
    "add_bonuses",
    "best_plan",
    "build_model",
    "check",
    "generate",
    "generate_tender",
    "library",
    "load",
    "read",
    "solve",
]
