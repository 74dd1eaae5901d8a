"""Plan the routes that serve a day's customers at the least cost.

This is the vehicle routing problem with capacities, time windows and a mixed fleet, such as
Solomon's instances. It allows several depots, shifts, open routes, limits on a route, closed roads,
and customers who may be left out at a penalty. `Instance` describes the input, and `solve` the
method.
"""

from lastmile.routing.checker import check
from lastmile.routing.instance import Instance
from lastmile.routing.methods import solve
from lastmile.routing.plan import Plan
from lastmile.routing.reader import read

__all__ = ["Instance", "Plan", "check", "read", "solve"]
