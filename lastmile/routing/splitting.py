"""First routes for a large instance with limits on a route's kilometres or minutes.

The engine's savings algorithm considers only loads and time windows. The engine would insert all
the customers who then don't fit one by one, with a pass along a whole route for each position that
it tries. Splitting the savings routes at their limits is much quicker.
"""

from collections.abc import Collection, Sequence

import numpy as np

from lastmile import tours
from lastmile.core.arrays import Ints
from lastmile.routing.instance import Arrays, VehicleType
from lastmile.routing.rules import FEASIBLE, check_paths
from lastmile.tours.neighbours import with_neighbours
from lastmile.tours.savings import savings_routes

# The next part of a route is offered to this many types, from the nearest depots.
MAX_TYPES_TRIED = 6
# Prefixes are tested up to the first size. That limit doubles while they fit, up to the second.
FIRST_PREFIX_SIZE = 32
MAX_PREFIX_SIZE = 512


def split_savings_routes(
    data: Arrays, fleet: Sequence[VehicleType], network: tours.Network, unreachable: Collection[int]
) -> list[list[int]]:
    """Split the savings routes, giving each part to the idle vehicle with the least cost per stop.

    Parameters
    ----------
    data
        The instance.
    fleet
        The vehicle types.
    network
        The engine's form of the instance, with that fleet.
    unreachable
        The nodes of customers to skip.

    Returns
    -------
    list
        Each vehicle's requests in order. Customers who find no vehicle are missing.
    """
    end_vehicle = network.kinds["end_vehicle"]
    next_vehicle = network.kinds["first_vehicle"].copy()
    depots = np.array([vehicle_type.depot for vehicle_type in fleet])
    visits: list[list[int]] = [[] for _ in range(end_vehicle[-1])]

    for requests in savings_routes(with_neighbours(network)):
        nodes = [request + data.num_depots for request in requests]
        remaining = np.array([node for node in nodes if node not in unreachable], int)
        while len(remaining) and (next_vehicle < end_vehicle).any():
            idle_types = np.flatnonzero(next_vehicle < end_vehicle)
            km_from_depots = data.distance[depots[idle_types], remaining[0]]
            nearest_types = idle_types[np.argsort(km_from_depots, kind="stable")]
            offers = [
                (*_longest_feasible_prefix(data, fleet[type_index], remaining), type_index)
                for type_index in nearest_types[:MAX_TYPES_TRIED]
            ]
            _, size, type_index = min(offers)
            if size:
                visits[next_vehicle[type_index]] = (remaining[:size] - data.num_depots).tolist()
                next_vehicle[type_index] += 1
            remaining = remaining[max(1, size) :]
    return visits


def _longest_feasible_prefix(
    data: Arrays, vehicle_type: VehicleType, nodes: Ints, max_size: int = FIRST_PREFIX_SIZE
) -> tuple[float, int]:
    """Return the cost per stop and the size of the longest prefix that the type can drive."""
    max_size = min(max_size, len(nodes))
    # Row r is the prefix of r + 1 stops. It is padded by standing at the depot before it leaves.
    index = np.arange(max_size + 2) - np.arange(max_size, 0, -1)[:, None]
    paths = np.where(index < 0, vehicle_type.depot, nodes[index.clip(0, max_size - 1)])
    paths[:, -1] = vehicle_type.depot
    rules, km = check_paths(data, vehicle_type, paths)

    feasible_rows = np.flatnonzero(rules == FEASIBLE)
    if not len(feasible_rows):
        return np.inf, 0
    size = 1 + int(feasible_rows[-1])
    if size == max_size and max_size < min(len(nodes), MAX_PREFIX_SIZE):
        return _longest_feasible_prefix(data, vehicle_type, nodes, 2 * max_size)
    return (vehicle_type.fixed_cost + vehicle_type.cost_per_km * km[size - 1]) / size, size
