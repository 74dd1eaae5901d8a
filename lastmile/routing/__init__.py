"""Plain routing with capacities, time windows and a mixed fleet, such as Solomon's problems."""

from lastmile.routing import default, plots
from lastmile.routing.checker import check
from lastmile.routing.instance import Instance
from lastmile.routing.plan import Plan
from lastmile.routing.reader import read
from lastmile.solving.problem import Problem

solve = Problem(
    name="routing",
    instance_type=Instance,
    methods={"default": default.solve},
    check=check,
    draw=plots.plot_plan,
).solve

__all__ = ["Instance", "Plan", "check", "read", "solve"]
