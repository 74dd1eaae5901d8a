"""What should the satellites charge, given how the operator reacts? Bruni, Khodaparasti and
Perboli (2024).

`solve` sets the tariffs. Its methods are None (our search on model M2), and the paper's Algorithm 1
on "m1" and "m2". `respond` solves the operator's problem at given tariffs.
"""

from lastmile.solving.problem import Problem
from lastmile.tariffs import default, heuristics, plots
from lastmile.tariffs.checker import check
from lastmile.tariffs.generator import extend, generate
from lastmile.tariffs.geography import cluster, daganzo
from lastmile.tariffs.instance import Instance
from lastmile.tariffs.market import diagnose
from lastmile.tariffs.model import build_model
from lastmile.tariffs.plan import Plan
from lastmile.tariffs.reader import read
from lastmile.tariffs.responding import load_vehicles, respond
from lastmile.tariffs.turin import generate_turin, turin_map

solve = Problem(
    name="tariffs",
    instance_type=Instance,
    methods={"default": default.solve, "m1": heuristics.m1, "m2": heuristics.m2},
    check=check,
    draw=plots.plot_plan,
    diagnose=diagnose,
    maximise=True,
    start_competes=False,  # Its response may be unproven, or one under the other model.
).solve

__all__ = [
    "Instance",
    "Plan",
    "build_model",
    "check",
    "cluster",
    "daganzo",
    "extend",
    "generate",
    "generate_turin",
    "load_vehicles",
    "read",
    "respond",
    "solve",
    "turin_map",
]
