"""Who gets home delivery and who a locker? Mancini and Gansterer (2021).

Methods: None (our search), our "exact", and the paper's "mip", "mh" and "ils".
"""

from lastmile.lockers import default, exact, heuristics, model, plots
from lastmile.lockers.checker import check
from lastmile.lockers.exact import bounds_by_step
from lastmile.lockers.feasibility import diagnose
from lastmile.lockers.generator import generate, with_profile
from lastmile.lockers.instance import Instance
from lastmile.lockers.model import build_model
from lastmile.lockers.plan import Plan
from lastmile.lockers.plots import plot_instance
from lastmile.lockers.reader import read
from lastmile.solving.problem import Problem

solve = Problem(
    name="lockers",
    instance_type=Instance,
    methods={
        "default": default.solve,
        "exact": exact.solve,
        "mip": model.solve,
        "mh": heuristics.mh,
        "ils": heuristics.ils,
    },
    check=check,
    draw=plots.plot_plan,
    diagnose=diagnose,
).solve

__all__ = [
    "Instance",
    "Plan",
    "bounds_by_step",
    "build_model",
    "check",
    "generate",
    "plot_instance",
    "read",
    "solve",
    "with_profile",
]
