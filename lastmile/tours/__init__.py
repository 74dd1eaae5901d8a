"""The routing engine: ruin and recreate under simulated annealing. It knows no paper.

Each iteration removes a few requests from their routes (the ruin), inserts them again where they
are cheapest (the recreate), and accepts or rejects the result. The method follows Slack Induction
by String Removals (SISR) [1]_. It adds moves for time windows, mixed fleets and closed roads.

Describe a problem with `build_network`, and improve its routes with a `Search`. A problem with
moves of its own hands them to the same loop as `Operators`. The folder ``capacitated`` has a
quicker search for problems with one capacity and no times.

The engine uses these terms throughout.

place
    A row of the distance matrix, or a point.
request
    A delivery or a pickup at a place. Requests are numbered from 0.
node
    A request, or the start or the end of one vehicle's route.
leg
    The way from one node of a route to the next.
profile
    A pair of distance and time matrices, such as those of vans or those of bikes.
pool
    The requests that wait to be inserted. Other authors call it the request bank.
trial
    A large change that is made at any cost, and is judged only after the routes around it have had
    some iterations to adapt.

In the kernels, an argument such as ``plain_work`` is a named tuple as Python passes it. The kernel
turns it into a pointer with ``by_reference``, which is quicker to pass on.

References
----------
.. [1] J. Christiaens and G. Vanden Berghe (2020). Slack induction by string removals for vehicle
   routing problems. Transportation Science 54(2).
"""

from lastmile.tours.network import Network, Requests, VehicleType, build_network
from lastmile.tours.roads import ANYWHERE, Roads, from_matrices, from_points
from lastmile.tours.search import Operators, Search, Visits

__all__ = [
    "ANYWHERE",
    "Network",
    "Operators",
    "Requests",
    "Roads",
    "Search",
    "VehicleType",
    "Visits",
    "build_network",
    "from_matrices",
    "from_points",
]
