"""Moves that change which vehicles are used: dissolve a route, change its type, or merge routes.

Inserting one request at a time rarely opens a large vehicle or empties a route, because the first
request has to pay the whole fixed cost. These moves take such a step at once.
"""

import numpy as np

from lastmile.core.compiled import below, inlined, subroutine, uniform
from lastmile.tours.insertion import MAX_EDITED_ROUTES, cheapest_position_in_route
from lastmile.tours.network import BY_DISTANCE_AND_TIME
from lastmile.tours.routes import copy_stops, insert, minutes_between, overload_of, remove
from lastmile.tours.ruin import set_two_routes
from lastmile.tours.state import NOWHERE, Workspace, start_node_of

# In `change_fleet`, a uniform draw below the first value dissolves a route. A draw below the
# second moves the route to another vehicle, and any other draw opens an idle vehicle.
DISSOLVE = 0.25
MOVE = 0.75
# The probability that a vehicle which takes over a route also takes over requests around it.
GATHER_RATE = 0.6
# The probability that it takes those requests in whole routes.
WHOLE_ROUTES_RATE = 0.7
# The most requests that it takes over. Half of the time, the limit is drawn up to FEW_GATHERED.
MAX_GATHERED = 400
FEW_GATHERED = 30
# The requests come from the neighbours of at most this many centres.
MAX_CENTRES = 8
# The probability of drawing from a type's vehicles in use too, although the type has an idle one.
USED_VEHICLE_RATE = 0.3
# A change of vehicle must save this many typical costs, which is more than a rounding error.
MIN_SAVING = 1e-6


@subroutine
def change_fleet(work: Workspace, centre: int) -> int:
    """Make one random change to the vehicles that are used around a request.

    Parameters
    ----------
    work
        The search's workspace. Requests that lose their route are left in its pool.
    centre
        The request.

    Returns
    -------
    int
        The type of a dissolved route, whose idle vehicles must not take the requests back.
        Otherwise `NOWHERE`.
    """
    routes = work.routes
    rng = work.rng
    vehicle = routes.stops[centre].vehicle
    draw = uniform(rng)
    if vehicle != NOWHERE and draw < DISSOLVE:
        if routes.vehicles[vehicle].size <= MAX_GATHERED:
            _dissolve_route(work, vehicle)
        return routes.vehicles[vehicle].type_index

    moves_route = vehicle != NOWHERE and draw < MOVE
    other = draw_vehicle(work, centre, not moves_route)
    if other < 0 or other == vehicle:
        return NOWHERE
    if moves_route:
        _swap_routes(work, vehicle, other)
    if not moves_route or uniform(rng) < GATHER_RATE:
        _gather_requests(work, other, centre, uniform(rng) < WHOLE_ROUTES_RATE)
        fill_from_pool(work, other, MAX_GATHERED)
    return NOWHERE


@subroutine
def draw_vehicle(work: Workspace, node: int, only_idle: bool) -> int:
    """Draw a profile, and then a vehicle of that profile which could serve a request on time.

    Parameters
    ----------
    work
        The search's workspace.
    node
        The request.
    only_idle
        Whether the vehicle must have an empty route.

    Returns
    -------
    int
        The vehicle, or `NOWHERE` if none was found.
    """
    network = work.network
    rng = work.rng
    request = network.nodes[node]
    profile = below(rng, len(network.roads.length))

    chosen = NOWHERE
    num_candidates = 0
    for type_index, vehicle_type in enumerate(network.kinds):
        first, end = vehicle_type.first_vehicle, vehicle_type.end_vehicle
        if vehicle_type.profile != profile or end <= first or not network.allowed[type_index, node]:
            continue

        start_node = start_node_of(network, first)
        arrival = vehicle_type.ready + minutes_between(network, vehicle_type, start_node, node)
        start = max(arrival, request.earliest)
        finish = start + minutes_between(network, vehicle_type, node, start_node + 1)
        if start > request.latest or finish > network.nodes[start_node + 1].latest:
            continue

        fleet = work.routes.fleets[type_index]
        vehicle = fleet.first_idle
        if vehicle_type.in_turn:
            vehicle = first + below(rng, end - first)
        elif not only_idle and (vehicle == end or uniform(rng) < USED_VEHICLE_RATE):
            vehicle = first + below(rng, min(fleet.end_of_used + 1, end) - first)

        if vehicle < end and not (only_idle and work.routes.vehicles[vehicle].size):
            # Reservoir sampling makes each type's candidate equally likely.
            num_candidates += 1
            if below(rng, num_candidates) == 0:
                chosen = vehicle
    return chosen


@subroutine
def fill_from_pool(work: Workspace, vehicle: int, max_requests: int) -> None:
    """Give a `vehicle` the first `max_requests` of the pool of `work` that fit, at any cost."""
    network = work.network
    route = work.routes.vehicles[vehicle]
    vehicle_type = network.kinds[route.type_index]
    for rank in range(work.search_parameters[0].pool_size):
        node = work.pool[rank].node
        request = network.nodes[node]
        weight, volume = route.weight + request.weight, route.volume + request.volume
        has_room = not overload_of(network, vehicle_type, weight, volume)
        if max_requests and has_room and work.routes.stops[node].vehicle == NOWHERE:
            after = cheapest_position_in_route(work, node, vehicle, np.inf, NOWHERE)[1]
            if after != NOWHERE:
                insert(work, node, after)
                max_requests -= 1


@subroutine
def reassign_vehicles(work: Workspace) -> None:
    """Move each edited route of `work` to the vehicle of its family on which it is cheapest.

    That is an idle vehicle, or the vehicle of another edited route, in which case the two swap.
    """
    vehicle_types = work.network.kinds
    routes = work.routes
    edited = routes.edited_vehicles[: min(routes.journal[0].num_vehicles, MAX_EDITED_ROUTES)]
    for vehicle in edited:
        if not routes.vehicles[vehicle].size:
            continue

        best_change = -MIN_SAVING * work.network.typical_cost
        chosen = NOWHERE
        for other in edited:
            change = _swap_cost(work, vehicle, other)
            if change < best_change:
                best_change = change
                chosen = other
        for type_index in range(len(vehicle_types)):
            idle = routes.fleets[type_index].first_idle
            if idle < vehicle_types[type_index].end_vehicle:
                change = _swap_cost(work, vehicle, idle)
                if change < best_change:
                    best_change = change
                    chosen = idle

        if chosen != NOWHERE:
            _swap_routes(work, vehicle, chosen)


@subroutine
def _swap_routes(work: Workspace, vehicle: int, other: int) -> None:
    """Swap the routes of two vehicles, and pool the requests that don't fit their new one."""
    middle = copy_stops(work, start_node_of(work.network, other), NOWHERE, 0)
    end = copy_stops(work, start_node_of(work.network, vehicle), NOWHERE, middle)
    set_two_routes(work, vehicle, other, middle, end)


@subroutine
def _dissolve_route(work: Workspace, vehicle: int) -> None:
    """Move all of a vehicle's requests to the pool."""
    first = work.routes.stops[start_node_of(work.network, vehicle)].next
    remove(work, first, work.routes.vehicles[vehicle].size)


@subroutine
def _gather_requests(work: Workspace, vehicle: int, centre: int, whole_routes: bool) -> None:
    """Pool the requests around `centre`, or their whole routes, until they would fill a vehicle."""
    network, routes = work.network, work.routes
    rng = work.rng
    route = routes.vehicles[vehicle]
    vehicle_type = network.kinds[route.type_index]
    max_requests = MAX_GATHERED if uniform(rng) < 0.5 else 1 + below(rng, FEW_GATHERED)

    # The load of the route and of the first `num_counted` requests in the pool.
    weight, volume = route.weight, route.volume
    num_counted = 0
    for _ in range(MAX_CENTRES):
        for node in network.neighbours[BY_DISTANCE_AND_TIME, centre]:
            while num_counted < work.search_parameters[0].pool_size:
                request = network.nodes[work.pool[num_counted].node]
                weight += request.weight
                volume += request.volume
                num_counted += 1
            if num_counted >= max_requests or overload_of(network, vehicle_type, weight, volume):
                return

            owner = routes.stops[node].vehicle
            if owner < 0 or owner == vehicle:
                continue
            if whole_routes and routes.vehicles[owner].size <= MAX_GATHERED:
                _dissolve_route(work, owner)
            else:
                remove(work, node, 1)
        if num_counted:
            centre = work.pool[below(rng, num_counted)].node


@inlined
def _swap_cost(work: Workspace, vehicle: int, other: int) -> float:
    """Return what swapping two routes adds, or infinity unless they are two types of a family."""
    vehicle_types = work.network.kinds
    own_type = work.routes.vehicles[vehicle].type_index
    other_type = work.routes.vehicles[other].type_index
    if own_type == other_type or vehicle_types[own_type].family != vehicle_types[other_type].family:
        return np.inf
    return _type_change_cost(work, vehicle, other_type) + _type_change_cost(work, other, own_type)


@inlined
def _type_change_cost(work: Workspace, vehicle: int, type_index: int) -> float:
    """Return how much more a vehicle's route would cost with another type of its family."""
    route = work.routes.vehicles[vehicle]
    old, new = work.network.kinds[route.type_index], work.network.kinds[type_index]
    if not route.size:
        return 0.0
    if overload_of(work.network, new, route.weight, route.volume):
        return np.inf

    change = route.travel_cost * (new.rate / old.rate - 1) + new.fixed_cost - old.fixed_cost
    if route.overload:
        change -= work.search_parameters[0].overload_price * route.overload
    return change
