"""Which problems the capacitated search takes. The general search takes all others."""

import numpy as np

from lastmile.tours.network import Network

# The general search solves a smaller problem well, and then there is nothing more to compile.
MIN_REQUESTS = 100
# The search makes its own copy of the matrix.
MAX_REQUESTS = 1500
# An insertion tries whole routes, which is slow if they are long.
MAX_MEAN_ROUTE_SIZE = 50


def is_in_scope(network: Network) -> bool:
    """Return whether the `network` is a symmetric CVRP of a size that suits the search."""
    if not MIN_REQUESTS <= network.requests <= MAX_REQUESTS:
        return False
    return _has_plain_fleet(network) and _has_plain_requests(network) and _has_plain_roads(network)


def _has_plain_fleet(network: Network) -> bool:
    """Return whether all vehicles are alike, make round trips, and cost only their distance."""
    if len(network.kinds) != 1 or network.timed:
        return False
    vehicle_type = network.kinds[0]
    extras = ("fixed_cost", "trip_cost", "under_way", "in_turn", "has_route_limits", "profile")
    is_round_trip = vehicle_type["start"] == vehicle_type["end"]
    return bool(is_round_trip) and not any(vehicle_type[name] for name in extras)


def _has_plain_requests(network: Network) -> bool:
    """Return whether all requests must be served, and weight alone keeps the routes short."""
    requests = network.nodes[: network.requests]
    vehicle_type = network.kinds[0]
    min_routes = network.requests / MAX_MEAN_ROUTE_SIZE
    return bool(
        network.allowed.all()
        and np.isinf(requests["penalty"]).all()
        and not network.visits["cost"].any()
        and requests["volume"].sum() <= vehicle_type["max_volume"]
        and requests["weight"].sum() >= min_routes * vehicle_type["max_weight"] > 0
    )


def _has_plain_roads(network: Network) -> bool:
    """Return whether there is a symmetric matrix without closed roads."""
    roads = network.roads
    if len(roads.points) or not roads.symmetric:
        return False
    places = network.nodes["place"][: network.requests]
    from_depot = roads.length[0, network.kinds[0]["start"], places]
    longest = roads.length[0][np.ix_(places, places)].max()
    if not np.isfinite(from_depot).all() or not 0 < longest < np.inf:
        return False
    # A depot that is far from all its customers is no sign of closed roads.
    return bool(max(longest, np.ptp(from_depot)) < roads.forbidding)
