"""Moves that change the order of the stops within one route: 2-opt, and a 3-opt segment swap."""

from lastmile.core.arrays import Ints, Records, signed
from lastmile.core.compiled import below, inlined, subroutine, uniform
from lastmile.tours.network import BY_DISTANCE_AND_TIME
from lastmile.tours.roads import length_of
from lastmile.tours.routes import copy_stops, cost_of_length, set_route
from lastmile.tours.state import NOWHERE, Workspace, start_node_of

# A 2-opt move links a request to one of this many neighbours.
NUM_PARTNERS = 10
# Swapping segments takes time in the cube of a route's size, so longer routes are left alone.
MAX_ROUTE_SIZE = 20
# A swap must save this many typical costs, so that rounding errors can't make it cycle.
MIN_SAVING = 1e-6


@subroutine
def reverse_segment(work: Workspace, node: int, whole_route: bool) -> None:
    """Reverse a segment of a route, whatever that costs (a random 2-opt move).

    Parameters
    ----------
    work
        The search's workspace.
    node
        A request. The move puts it next to a random neighbour, if that is on the same route.
    whole_route
        Whether to reverse the request's whole route instead.
    """
    network = work.network
    stops = work.routes.stops
    sequence = work.buffer
    rank = below(work.rng, min(NUM_PARTNERS, network.neighbours.shape[2]))
    partner = network.neighbours[BY_DISTANCE_AND_TIME, node, rank]
    vehicle = stops[node].vehicle
    if vehicle == NOWHERE or not (whole_route or stops[partner].vehicle == vehicle):
        return

    # Find the indices of the two requests in the route.
    size = copy_stops(work, start_node_of(network, vehicle), NOWHERE, 0)
    first = NOWHERE
    last = 0
    for index in range(size):
        if sequence[index] in (node, signed(partner)):
            if first == NOWHERE:
                first = index
            last = index

    if whole_route:
        first, last = 0, size - 1
    elif node == partner:  # The end or the start of the route stands in for the neighbour.
        if uniform(work.rng) < 0.5:
            last = size - 1
        else:
            first = 0
    elif uniform(work.rng) < 0.5:
        first += 1
    else:
        last -= 1
    _reverse(sequence, first, last)
    set_route(work, vehicle, sequence[:size], True)


@subroutine
def swap_segments(work: Workspace, vehicle: int) -> None:
    """Swap adjacent segments of the route of a `vehicle` in `work`, while that shortens it.

    This is the only 3-opt move that reverses no segment, which suits one-way roads. It turns::

        a [b ... c] [d ... e] f    into    a [d ... e] [b ... c] f
    """
    network = work.network
    sequence = work.buffer
    vehicle_type = network.kinds[work.routes.vehicles[vehicle].type_index]
    start_node = start_node_of(network, vehicle)
    size = copy_stops(work, start_node, NOWHERE, 0)
    if size > MAX_ROUTE_SIZE:
        return

    changed = False
    while True:
        # The segments are sequence[i:j] and sequence[j:k].
        best_change = -MIN_SAVING * network.typical_cost
        best_i = best_j = best_k = 0
        for i in range(size - 1):
            a = sequence[i - 1] if i else start_node
            b = sequence[i]
            cost_ab = _cost_between(work, vehicle_type, a, b)
            for j in range(i + 1, size):
                c, d = sequence[j - 1], sequence[j]
                change_at_j = _cost_between(work, vehicle_type, a, d) - cost_ab
                change_at_j -= _cost_between(work, vehicle_type, c, d)
                for k in range(j + 1, size + 1):
                    e = sequence[k - 1]
                    f = sequence[k] if k < size else start_node + 1
                    change = change_at_j + _cost_between(work, vehicle_type, e, b)
                    change += _cost_between(work, vehicle_type, c, f)
                    change -= _cost_between(work, vehicle_type, e, f)
                    if change < best_change:
                        best_change = change
                        best_i, best_j, best_k = i, j, k
        if not best_k:
            break

        # Reversing each segment, and then both together, swaps them in place.
        _reverse(sequence, best_i, best_j - 1)
        _reverse(sequence, best_j, best_k - 1)
        _reverse(sequence, best_i, best_k - 1)
        changed = True

    if changed:
        set_route(work, vehicle, sequence[:size], True)


@inlined
def _cost_between(work: Workspace, vehicle_type: Records, tail: int, head: int) -> float:
    origin, destination = work.routes.stops[tail].place, work.routes.stops[head].place
    length = length_of(work.network.roads, vehicle_type.profile, origin, destination)
    return cost_of_length(work.network, vehicle_type, length)


@inlined
def _reverse(sequence: Ints, first: int, last: int) -> None:
    """Reverse the entries from the index `first` up to and including `last`."""
    while first < last:
        sequence[first], sequence[last] = sequence[last], sequence[first]
        first += 1
        last -= 1
