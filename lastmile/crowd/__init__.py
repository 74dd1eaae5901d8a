"""How do vans, bikes and crowd drivers serve requests that arrive during the day? Perboli, Rosano
and Wei (2022).

`solve` simulates a day. Methods: None (a pool of plans over sampled futures), the paper's "lns",
"myopic" (no forecast) and "hindsight" (knows the future). `solve(instance, policy=...)` runs your
own.
"""

from lastmile.crowd import default, heuristics, hindsight, plots
from lastmile.crowd.animation import animate
from lastmile.crowd.checker import check
from lastmile.crowd.generator import generate
from lastmile.crowd.instance import Instance
from lastmile.crowd.model import build_model, two_stage
from lastmile.crowd.plan import Plan
from lastmile.crowd.plots import plot_instance, plot_modes, plot_timeline
from lastmile.crowd.policies import replan
from lastmile.crowd.reader import read
from lastmile.crowd.situation import Situation, Trip
from lastmile.solving.problem import Problem

solve = Problem(
    name="crowd",
    instance_type=Instance,
    methods={
        "default": default.solve,
        "lns": heuristics.lns,
        "myopic": default.myopic,
        "hindsight": hindsight.hindsight,
    },
    check=check,
    draw=plots.plot_plan,
).solve

__all__ = [
    "Instance",
    "Plan",
    "Situation",
    "Trip",
    "animate",
    "build_model",
    "check",
    "generate",
    "plot_instance",
    "plot_modes",
    "plot_timeline",
    "read",
    "replan",
    "solve",
    "two_stage",
]
