"""Which carriers do I hire, and which parcels does each get? Baldi, Manerba, Perboli, Tadei (2019).

Methods: None (loading patterns, with a proven bound), the paper's "mip", "bfd", "bp", "ba", "gasp"
and "mbm", and "courier", our stand-in for the unpublished policy of the paper's case study.
"""

from lastmile.carriers import default, heuristics, matheuristic, model, plots
from lastmile.carriers.checker import check
from lastmile.carriers.feasibility import diagnose
from lastmile.carriers.generator import generate, generate_tender
from lastmile.carriers.instance import Instance
from lastmile.carriers.model import build_model
from lastmile.carriers.plan import Plan
from lastmile.carriers.reader import read
from lastmile.solving.problem import Problem

solve = Problem[Instance, Plan](
    name="carriers",
    instance_type=Instance,
    methods={
        "default": default.solve,
        "mip": model.solve,
        "bfd": heuristics.bfd,
        "bp": heuristics.bp,
        "ba": heuristics.ba,
        "gasp": heuristics.gasp,
        "mbm": matheuristic.mbm,
        "courier": heuristics.courier,
    },
    check=check,
    draw=plots.plot_plan,
    diagnose=diagnose,
).solve

__all__ = [
    "Instance",
    "Plan",
    "build_model",
    "check",
    "generate",
    "generate_tender",
    "read",
    "solve",
]
