"""Routing with time windows, by ruin and recreate. It knows no paper.

`read`, `solve` and `check` handle a plain problem, such as Solomon's. The engine below them
(`network`, `routes`, `ruin`, `search`) also has optional requests and vehicles that are under way.
"""

from lastmile.core.problem import Problem
from lastmile.routing import default, plots
from lastmile.routing.checker import check
from lastmile.routing.feasibility import diagnose
from lastmile.routing.instance import Instance
from lastmile.routing.plan import Plan
from lastmile.routing.reader import read

solve = Problem(
    name="routing",
    instance_type=Instance,
    methods={"default": default.solve},
    check=check,
    draw=plots.plot_plan,
    diagnose=diagnose,
).solve

__all__ = ["Instance", "Plan", "check", "read", "solve"]
