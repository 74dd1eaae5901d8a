"""The recreate step: insert the requests of the pool one by one, each where it is cheapest.

This is the greedy insertion with blinks of SISR (Christiaens and Vanden Berghe, 2020). The pool is
sorted by a rule that is drawn at random. Inserting request k between the stops i and j adds::

    cost(i, k) + cost(k, j) - cost(i, j)

and any cost of the service, of a new vehicle and of an overload. Each position is skipped with a
small probability (a blink), so that the same requests don't always return to the same positions.

A position is named by the stop that the request would follow, which the code calls ``after``.
"""

import numpy as np

from lastmile.core.arrays import Records, signed
from lastmile.core.compiled import below, inlined, subroutine, uniform
from lastmile.tours.network import BY_DISTANCE_AND_TIME
from lastmile.tours.roads import ANYWHERE, length_of
from lastmile.tours.routes import insert, is_within_limits, minutes_between, overload_of
from lastmile.tours.state import (
    HUGE_COST_FACTOR,
    NOWHERE,
    Workspace,
    add_to_pool,
    clear_pool,
    start_node_of,
)

# An iteration tries about this many of the requests that were unassigned before it.
MAX_RETRIED = 30
# If the best position beside a neighbour adds more typical costs than this, all routes are tried.
FULL_SCAN_COST = 10.0
# The first and last positions of this many edited routes are tried together with the neighbours.
MAX_EDITED_ROUTES = 8
# A request follows the last one to the same address if that adds fewer typical costs than this.
SAME_ADDRESS_COST = 1e-2
# Stands in for no added overload, since an infinite price times zero is NaN.
MIN_OVERLOAD = 1e-300

# The orders in which the pool can be sorted. A number below SORT_DRAWS is drawn, and the first
# order whose value here is higher applies. So the differences are the orders' weights.
AT_RANDOM = 3
BY_ADDRESS = 5
NEAREST_FIRST = 6
FARTHEST_FIRST = 9
EARLIEST_FIRST = 10
TIGHTEST_FIRST = 11
SORT_DRAWS = 13  # The remaining draws put the largest requests first.


@subroutine
def recreate(work: Workspace, ignore_penalties: bool, barred_type: int) -> None:
    """Insert the requests of the pool in their order, and empty the pool.

    Parameters
    ----------
    work
        The search's workspace.
    ignore_penalties
        Whether an optional request is served even if that costs more than its penalty.
    barred_type
        A vehicle type of which no idle vehicle is taken, or `NOWHERE`.
    """
    network = work.network
    last = NOWHERE  # the request that was inserted last
    for rank in range(work.search_parameters[0].pool_size):
        node = work.pool[rank].node
        if work.routes.stops[node].vehicle != NOWHERE:
            continue

        added_cost = SAME_ADDRESS_COST * network.typical_cost
        after = NOWHERE
        if last != NOWHERE and network.nodes[last].address == network.nodes[node].address:
            added_cost, after = cheapest_position(work, node, last, last, added_cost, NOWHERE)
        if after == NOWHERE:
            added_cost, after = cheapest_insertion(work, node, barred_type)

        if after != NOWHERE and (ignore_penalties or added_cost < network.nodes[node].penalty):
            insert(work, node, after)
            last = node
    clear_pool(work)


@subroutine
def cheapest_insertion(work: Workspace, node: int, barred_type: int) -> tuple[float, int]:
    """Find the cheapest position for a request, in a route or in an idle vehicle.

    Parameters
    ----------
    work
        The search's workspace.
    node
        The request.
    barred_type
        A vehicle type of which no idle vehicle is tried, or `NOWHERE`.

    Returns
    -------
    tuple
        The added cost and the stop to follow. If the request fits nowhere, they are infinity and
        `NOWHERE`.
    """
    network, routes = work.network, work.routes
    weight = network.nodes[node].weight
    cost, after = _cheapest_promising_position(work, node)
    scan_all_routes = cost > FULL_SCAN_COST * network.typical_cost
    skip_full_routes = after != NOWHERE

    for type_index, vehicle_type in enumerate(network.kinds):
        if not network.allowed[type_index, node]:
            continue
        fleet = routes.fleets[type_index]
        if scan_all_routes:
            for vehicle in range(vehicle_type.first_vehicle, fleet.end_of_used):
                route = routes.vehicles[np.uint64(vehicle)]
                is_skipped = skip_full_routes and route.weight + weight > vehicle_type.max_weight
                if route.size and not is_skipped:
                    cost, after = cheapest_position_in_route(work, node, vehicle, cost, after)

        # Idle vehicles are alike, so one is enough. A vehicle with several trips has each run of
        # empty trips tried, in its middle, which leaves room for other trips on both sides.
        end_vehicle = vehicle_type.end_vehicle
        first = fleet.first_idle
        while first < end_vehicle and type_index != barred_type:
            end = first + 1
            while vehicle_type.in_turn and end < end_vehicle and not routes.vehicles[end].size:
                end += 1
            cost, after = cheapest_position_in_route(work, node, (first + end) // 2, cost, after)
            first = end if vehicle_type.in_turn else end_vehicle
            while first < end_vehicle and routes.vehicles[first].size:
                first += 1
    return cost, after


@inlined
def _cheapest_promising_position(work: Workspace, node: int) -> tuple[float, int]:
    """Try the positions beside a request's neighbours, and at the ends of the edited routes."""
    network, routes = work.network, work.routes
    num_neighbours = work.search_parameters[0].num_neighbours
    cost = np.inf
    after = NOWHERE
    if not num_neighbours:
        return cost, after

    for neighbour in network.neighbours[BY_DISTANCE_AND_TIME, node, 1 : num_neighbours + 1]:
        stop = routes.stops[np.uint64(neighbour)]
        if stop.vehicle != NOWHERE:
            cost, after = cheapest_position(work, node, stop.previous, neighbour, cost, after)

    # The routes that were just ruined have room, and their first and last legs pass many places.
    num_edited = min(routes.journal[0].num_vehicles, MAX_EDITED_ROUTES)
    for vehicle in routes.edited_vehicles[:num_edited]:
        if routes.vehicles[vehicle].size:
            start_node = start_node_of(network, vehicle)
            last_request = signed(routes.stops[start_node + 1].previous)
            for tail in (start_node, last_request):
                cost, after = cheapest_position(work, node, tail, tail, cost, after)
    return cost, after


@inlined
def cheapest_position_in_route(
    work: Workspace, node: int, vehicle: int, best_cost: float, best_after: int
) -> tuple[float, int]:
    """Return `cheapest_position` for the whole route of a `vehicle`, with its other arguments."""
    start_node = start_node_of(work.network, vehicle)
    last = work.routes.stops[start_node + 1].previous
    return cheapest_position(work, node, start_node, last, best_cost, best_after)


@inlined
def cheapest_position(
    work: Workspace, node: int, first: int, last: int, best_cost: float, best_after: int
) -> tuple[float, int]:
    """Find the cheapest feasible position for a request in a segment of one route.

    Parameters
    ----------
    work
        The search's workspace.
    node
        The request.
    first, last
        The first and the last of the stops that the request may follow.
    best_cost, best_after
        The added cost and the stop of the best position so far, or infinity and `NOWHERE`.

    Returns
    -------
    tuple
        The added cost and the stop to follow. They are `best_cost` and `best_after` if no position
        in the segment is cheaper.
    """
    network = work.network
    request = network.nodes[np.uint64(node)]
    route = work.routes.vehicles[np.uint64(work.routes.stops[np.uint64(first)].vehicle)]
    vehicle_type = network.kinds[np.uint64(route.type_index)]

    weight, volume = route.weight + request.weight, route.volume + request.volume
    overload = overload_of(network, vehicle_type, weight, volume)
    overload_cost = 0.0
    if overload:
        added_overload = max(overload - route.overload, MIN_OVERLOAD)
        overload_cost = work.search_parameters[0].overload_price * added_overload
        # Only an insertion that avoids a closed road could make up for so high a cost.
        has_no_closed_road = route.travel_cost < HUGE_COST_FACTOR * network.typical_cost
        if overload_cost >= best_cost and (overload_cost == np.inf or has_no_closed_road):
            return best_cost, best_after
    return _scan_positions(work, node, first, last, overload_cost, best_cost, best_after)


@subroutine
def _scan_positions(
    work: Workspace,
    node: int,
    first: int,
    last: int,
    base_cost: float,
    best_cost: float,
    best_after: int,
) -> tuple[float, int]:
    """Run the loop of `cheapest_position`, in which every position adds at least `base_cost`.

    Most of a search's time is spent here. Unsigned indices spare numba a test for each.
    """
    network = work.network
    stops = work.routes.stops
    request = network.nodes[np.uint64(node)]
    after = np.uint64(first)
    before = stops[after]
    route = work.routes.vehicles[np.uint64(before.vehicle)]
    vehicle_type = network.kinds[np.uint64(route.type_index)]
    if not network.allowed[np.uint64(route.type_index), np.uint64(node)]:
        return best_cost, best_after

    base_cost += network.visits[np.uint64(vehicle_type.profile), np.uint64(node)].cost
    if not (route.size or vehicle_type.under_way):
        is_paid = vehicle_type.in_turn and work.routes.fleets[route.type_index].num_used > 0
        base_cost += vehicle_type.trip_cost + (0.0 if is_paid else vehicle_type.fixed_cost)

    # Read once what the loop needs.
    roads = network.roads
    place = request.place
    row = (np.uint64(vehicle_type.profile), np.uint64(place))
    lengths_in = roads.length_into[row]
    lengths_out = roads.length[row]
    has_points = len(roads.points) > 0
    rate = vehicle_type.rate
    closed_cost = network.closed_cost
    earliest, latest = request.earliest, request.latest

    while before.service_start <= latest:
        following = stops[np.uint64(before.next)]
        if following.deadline >= earliest:
            if has_points or following.place == ANYWHERE:
                length_in = length_of(roads, vehicle_type.profile, before.place, place)
                length_out = length_of(roads, vehicle_type.profile, place, following.place)
            else:
                length_in = lengths_in[np.uint64(before.place)]
                length_out = lengths_out[np.uint64(following.place)]
            cost_in = min(rate * length_in, closed_cost)
            cost_out = min(rate * length_out, closed_cost)
            cost = base_cost - following.leg_cost + cost_in + cost_out
            if cost < best_cost and _admits(work, vehicle_type, node, signed(after), route.size):
                best_cost = cost
                best_after = signed(after)

        if after == np.uint64(last):
            break
        after = np.uint64(before.next)
        before = following
    return best_cost, best_after


@inlined
def _admits(work: Workspace, vehicle_type: Records, node: int, after: int, route_size: int) -> bool:
    """Return whether a position keeps the route feasible, and is not skipped by a blink."""
    network, routes = work.network, work.routes
    before = routes.stops[np.uint64(after)]
    if network.timed:
        request = network.nodes[np.uint64(node)]
        arrival = before.service_start + minutes_between(network, vehicle_type, after, node)
        start = max(arrival, request.earliest)
        next_arrival = start + minutes_between(network, vehicle_type, node, before.next)
        if start > request.latest or next_arrival > routes.stops[np.uint64(before.next)].deadline:
            return False

    has_limits = vehicle_type.has_route_limits
    if has_limits and not is_within_limits(network, routes, before.vehicle, node, after):
        return False
    return not route_size or uniform(work.rng) >= work.search_parameters[0].blink_rate


@subroutine
def add_unassigned_to_pool(work: Workspace) -> None:
    """Add the unassigned requests to the pool of `work`, or a random sample if there are many."""
    num_unassigned = work.routes.total[0].num_unassigned
    if not num_unassigned:
        return
    for node in range(work.network.requests):
        is_unassigned = work.routes.stops[node].vehicle == NOWHERE
        if is_unassigned and below(work.rng, num_unassigned) < MAX_RETRIED:
            add_to_pool(work, node)


@subroutine
def sort_pool(work: Workspace) -> None:
    """Sort the pool of `work` by a rule that is drawn at random, and break ties at random."""
    network = work.network
    pool = work.pool
    pool_size = work.search_parameters[0].pool_size
    draw = below(work.rng, SORT_DRAWS)

    for last in range(pool_size - 1, 0, -1):  # The Fisher-Yates shuffle.
        other = below(work.rng, last + 1)
        pool[last].node, pool[other].node = pool[other].node, pool[last].node
    salt = uniform(work.rng)
    if draw < AT_RANDOM:
        return

    for num_sorted in range(pool_size):
        node = pool[num_sorted].node
        request = network.nodes[node]
        if draw < BY_ADDRESS:  # A hash, which orders the addresses at random.
            key = ((request.address + 1) ** 2 * salt * 1e3) % 1.0
        elif draw < FARTHEST_FIRST:
            from_depot = length_of(network.roads, 0, network.kinds[0].start, request.place)
            key = from_depot if draw < NEAREST_FIRST else -from_depot
        elif draw < TIGHTEST_FIRST and network.timed:
            key = request.earliest if draw < EARLIEST_FIRST else request.latest - request.earliest
        else:
            key = -request.weight * network.per_weight - request.volume * network.per_volume

        rank = num_sorted  # An insertion sort, since the pool is small.
        while rank and pool[rank - 1].key > key:
            pool[rank].key = pool[rank - 1].key
            pool[rank].node = pool[rank - 1].node
            rank -= 1
        pool[rank].key = key
        pool[rank].node = node
