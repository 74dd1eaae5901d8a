"""Which vehicles leave my satellite depot in which timeslot? Perboli, Brotcorne, Bruni and Rosano
(2021), Sections 3 and 4.

Methods: None (loading patterns, with a proven bound), and the paper's "mip", "ffd", "bfd", "ffd+ls"
and "bfd+ls".
"""

from lastmile.core.problem import Problem
from lastmile.satellite import default, heuristics, model, plots
from lastmile.satellite.checker import check
from lastmile.satellite.generator import generate
from lastmile.satellite.instance import Instance
from lastmile.satellite.model import build_model, model_size
from lastmile.satellite.plan import Plan
from lastmile.satellite.plots import plot_day
from lastmile.satellite.reader import read

solve = Problem(
    name="satellite",
    instance_type=Instance,
    methods={
        "default": default.solve,
        "mip": model.solve,
        "ffd": heuristics.ffd,
        "bfd": heuristics.bfd,
        "ffd+ls": heuristics.ffd_ls,
        "bfd+ls": heuristics.bfd_ls,
    },
    check=check,
    draw=plots.plot_plan,
).solve

__all__ = [
    "Instance",
    "Plan",
    "build_model",
    "check",
    "generate",
    "model_size",
    "plot_day",
    "read",
    "solve",
]
