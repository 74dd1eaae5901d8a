"""First routes for a large problem, by the savings algorithm of Clarke and Wright (1964).

Each request starts as a chain of its own. Driving from request i straight to request j saves::

    s(i, j) = length(i, depot) + length(depot, j) - length(i, j)

The chains are joined in the order of decreasing savings, wherever the loads and the time windows
allow it. We compute savings only between neighbours, so that the time grows almost linearly.
"""

import numpy as np

from lastmile.core.arrays import Floats, Ints, Records, record, signed
from lastmile.core.compiled import kernel, subroutine
from lastmile.core.numba_internals import by_reference
from lastmile.tours.network import BY_DISTANCE_AND_TIME, Network
from lastmile.tours.roads import length_of
from lastmile.tours.routes import minutes_between, overload_of
from lastmile.tours.state import NOWHERE, start_node_of

NUM_NEIGHBOURS = 40
# A request in a chain. Only the two ends of a chain keep the fields from `other_end` on up to date.
CHAIN = record(
    next=int,
    previous=int,
    other_end=int,
    weight=float,
    volume=float,
    last_start=float,  # the earliest start of service at the chain's last request
    deadline=float,  # the latest start of service at its first request
    duration=float,  # the minutes between those two starts, without waiting
)


def savings_routes(network: Network) -> list[list[int]]:
    """Build routes for the type with the largest capacity, and deal them out to the vehicles.

    Parameters
    ----------
    network
        The problem, with its neighbours.

    Returns
    -------
    list
        Each vehicle's requests in order. The heaviest routes go to the largest vehicles, and
        routes that find no vehicle are dropped. Only loads and time windows were considered, and
        only for the largest type, so some requests may not fit their vehicle.
    """
    types = network.kinds
    by_capacity = np.argsort(-types["max_weight"], kind="stable")
    by_capacity = by_capacity[types["count"][by_capacity] > 0]
    largest_type = by_capacity[0]

    neighbours = network.neighbours[BY_DISTANCE_AND_TIME, :, 1 : NUM_NEIGHBOURS + 1]
    neighbours = np.ascontiguousarray(neighbours)
    savings = np.zeros(neighbours.shape)
    chains = np.zeros(network.requests, CHAIN)
    _initialise(network, largest_type, neighbours, savings, chains)
    order = np.argsort(-savings.ravel(), kind="stable")
    _join_chains(network, largest_type, neighbours, savings, order, chains)

    vehicles: list[int] = []
    for vehicle_type in types[by_capacity]:
        vehicles += range(vehicle_type["first_vehicle"], vehicle_type["end_vehicle"])
    visits: list[list[int]] = [[] for _ in vehicles]
    for vehicle, route in zip(vehicles, _list_chains(chains), strict=False):
        visits[vehicle] = route
    return visits


def _list_chains(chains: Records) -> list[list[int]]:
    """Return the requests of each chain, with the heaviest and then the longest chains first."""
    following = chains["next"].tolist()
    routes = [[node] for node in np.flatnonzero(chains["previous"] == NOWHERE).tolist()]
    for route in routes:
        while following[route[-1]] != NOWHERE:
            route.append(following[route[-1]])
    return sorted(routes, key=lambda route: (-chains["weight"][route[0]], -len(route)))


@kernel
def _initialise(
    plain_network: Network, type_index: int, neighbours: Ints, savings: Floats, chains: Records
) -> None:
    """Make each request a chain of its own, and compute its savings with its neighbours."""
    network = by_reference(plain_network)
    roads = network.roads
    vehicle_type = network.kinds[type_index]
    profile = vehicle_type.profile
    start_node = start_node_of(network, vehicle_type.first_vehicle)
    for node, chain in enumerate(chains):
        request = network.nodes[node]
        chain.next = chain.previous = NOWHERE
        chain.other_end = node
        chain.weight = request.weight
        chain.volume = request.volume
        minutes_out = minutes_between(network, vehicle_type, start_node, node)
        minutes_back = minutes_between(network, vehicle_type, node, start_node + 1)
        chain.last_start = max(vehicle_type.ready + minutes_out, request.earliest)
        chain.deadline = min(vehicle_type.due - minutes_back, request.latest)

        to_depot = min(length_of(roads, profile, request.place, vehicle_type.end), roads.longest)
        for rank, neighbour in enumerate(neighbours[node]):
            place = network.nodes[neighbour].place
            from_depot = min(length_of(roads, profile, vehicle_type.start, place), roads.longest)
            direct = length_of(roads, profile, request.place, place)
            savings[node, rank] = to_depot + from_depot - direct


@kernel
def _join_chains(
    plain_network: Network,
    type_index: int,
    neighbours: Ints,
    savings: Floats,
    order: Ints,
    chains: Records,
) -> None:
    """Join chains end to start, taking the flat indices of `savings` in the given `order`."""
    network = by_reference(plain_network)
    vehicle_type = network.kinds[type_index]
    may_reverse = network.roads.symmetric and not network.timed
    for pair in order:
        node = pair // neighbours.shape[1]
        rank = pair % neighbours.shape[1]
        if vehicle_type.rate * savings[node, rank] + vehicle_type.fixed_cost < 0:
            break

        # The two requests must be ends of different chains, which fit into one vehicle.
        neighbour = signed(neighbours[node, rank])
        front, back = chains[node], chains[neighbour]
        front_is_end = min(front.next, front.previous) == NOWHERE
        back_is_end = min(back.next, back.previous) == NOWHERE
        if not (front_is_end and back_is_end) or front.other_end == neighbour:
            continue
        weight, volume = front.weight + back.weight, front.volume + back.volume
        if overload_of(network, vehicle_type, weight, volume):
            continue

        # The first request must end its chain, and the second must start its own, on time.
        if may_reverse and front.next != NOWHERE:
            _reverse_chain(chains, node)
        if may_reverse and back.previous != NOWHERE:
            _reverse_chain(chains, back.other_end)
        minutes = minutes_between(network, vehicle_type, node, neighbour)
        arrival = front.last_start + minutes
        if front.next != NOWHERE or back.previous != NOWHERE or arrival > back.deadline:
            continue

        last_start = max(back.last_start, arrival + back.duration)
        deadline = min(front.deadline, back.deadline - minutes - front.duration)
        duration = front.duration + minutes + back.duration
        first, last = front.other_end, back.other_end
        front.next = neighbour
        back.previous = node
        chains[first].other_end = last
        chains[last].other_end = first
        for end in (chains[first], chains[last]):
            end.weight = weight
            end.volume = volume
            end.last_start = last_start
            end.deadline = deadline
            end.duration = duration


@subroutine
def _reverse_chain(chains: Records, node: int) -> None:
    """Reverse the chain that starts at `node`."""
    while node != NOWHERE:
        chain = chains[node]
        node = chain.next
        chain.next, chain.previous = chain.previous, chain.next
