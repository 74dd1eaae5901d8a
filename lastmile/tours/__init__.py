"""The routing engine: annealed ruin and recreate. It knows no paper.

Describe a problem with `build_network`, and improve its routes with a `Search`. A problem with
moves of its own hands them to the same loop as `Operators`.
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
