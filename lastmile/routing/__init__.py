"""Ruin-and-recreate routing with time windows. It knows no paper.

It handles mixed fleets, asymmetric matrices, optional requests and vehicles that are already under
way. `solve` runs the whole search; a problem with decisions of its own builds one from the kernels.
"""

from lastmile.routing.network import Network, VehicleType, build_network
from lastmile.routing.search import solve

__all__ = ["Network", "VehicleType", "build_network", "solve"]
