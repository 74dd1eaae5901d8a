"""The ruin step: take the routes apart around one request.

`remove_strings` follows the adjacent string removal of SISR (Christiaens and Vanden Berghe, 2020).
A string is a run of consecutive stops. Removing strings from nearby routes leaves slack in
capacity and time where the recreate step can use it. We draw the number and the lengths of the
strings from fixed ranges, where SISR derives them from the mean length of a route.

`exchange_tails` is the 2-opt* move, which SISR does not have.
"""

import numpy as np

from lastmile.core.arrays import Ints, signed
from lastmile.core.compiled import below, inlined, subroutine, uniform
from lastmile.tours.network import BY_DISTANCE_AND_TIME
from lastmile.tours.roads import length_of
from lastmile.tours.routes import copy_stops, cost_of_length, minutes_between, remove, set_route
from lastmile.tours.state import NOWHERE, Workspace, start_node_of

MAX_STRING_LENGTH = 10
# The probability of a split string, which leaves some stops in its middle on the route.
SPLIT_RATE = 0.5
# The probability that the strings grow to take all the requests at their first and last address.
WHOLE_ADDRESS_RATE = 0.5
MAX_REQUESTS_AT_AN_ADDRESS = 50
# The probability of passing over a request on the route that was ruined last. It is less than 1
# because a long route may pass the same area twice.
NEW_ROUTE_RATE = 0.9

# The probability that a 2-opt* move cuts at a request, and does not go on to the next neighbour.
CUT_RATE = 0.3
# The second cut is beside one of this many neighbours of the first.
NUM_PARTNERS = 20

# At a closed road, a uniform draw below the first value removes the stops at both of its ends. A
# draw below the second removes the stop before it, and any other draw the stop after it.
REMOVE_BOTH = 0.3
REMOVE_TAIL = 0.65


@subroutine
def remove_strings(work: Workspace, neighbours: Ints, num_strings: int) -> None:
    """Move strings of stops to the pool.

    Parameters
    ----------
    work
        The search's workspace.
    neighbours
        Requests in the order of their distance from the centre of the ruin. Each string contains
        one of the first of them that are still on a route.
    num_strings
        How many strings to remove.
    """
    stops = work.routes.stops
    rng = work.rng
    whole_addresses = uniform(rng) < WHOLE_ADDRESS_RATE
    last_ruined = NOWHERE
    for node in neighbours:
        if num_strings == 0:
            break
        vehicle = stops[node].vehicle
        if vehicle == NOWHERE or (vehicle == last_ruined and uniform(rng) < NEW_ROUTE_RATE):
            continue

        route_size = work.routes.vehicles[vehicle].size
        length = 1 + below(rng, min(route_size, MAX_STRING_LENGTH))
        num_preserved = 0
        if 1 < length < route_size and uniform(rng) < SPLIT_RATE:
            num_preserved = 1 + below(rng, min(route_size - length, MAX_STRING_LENGTH))

        # A split string has a first part, then the preserved stops, and then a second part.
        first_part = _draw_string_start(work, node, length + num_preserved)
        first_length = 1 + below(rng, length - 1) if num_preserved else length
        second_part = first_part
        for _ in range(first_length + num_preserved):
            second_part = stops[second_part].next

        _remove_string(work, first_part, first_length, whole_addresses)
        has_second_part = num_preserved > 0 and second_part < work.network.requests
        if has_second_part and stops[second_part].vehicle != NOWHERE:
            _remove_string(work, second_part, length - first_length, whole_addresses)
        last_ruined = vehicle
        num_strings -= 1


@inlined
def _draw_string_start(work: Workspace, node: int, length: int) -> int:
    """Return the first of `length` consecutive requests, at a random offset around `node`."""
    stops = work.routes.stops
    num_requests = work.network.requests
    first = last = signed(node)
    steps_forward = below(work.rng, length)
    for _ in range(length - 1):
        at_route_start = stops[first].previous >= num_requests
        if stops[last].next < num_requests and (steps_forward > 0 or at_route_start):
            last = stops[last].next
            steps_forward -= 1
        else:
            first = stops[first].previous
    return first


@inlined
def _remove_string(work: Workspace, first: int, length: int, whole_addresses: bool) -> None:
    """Remove a string. With `whole_addresses`, it first grows while the address stays the same."""
    stops = work.routes.stops
    nodes = work.network.nodes
    num_requests = work.network.requests

    last = first
    count = 1
    while stops[last].next < num_requests and count < MAX_REQUESTS_AT_AN_ADDRESS:
        following = stops[last].next
        grows = whole_addresses and nodes[following].address == nodes[last].address
        if count >= length and not grows:
            break
        last = following
        count += 1

    if whole_addresses:
        for _ in range(MAX_REQUESTS_AT_AN_ADDRESS):
            before = stops[first].previous
            if before >= num_requests or nodes[before].address != nodes[first].address:
                break
            first = before
            count += 1
    remove(work, first, count)


@subroutine
def exchange_tails(work: Workspace, neighbours: Ints) -> None:
    """Cut a route of `work` at one of the `neighbours`, and swap its rest with another's (2-opt*).

    Long routes can rarely do this by moving a few requests at a time. The move fits best after a
    removal. The other route may be empty, which is how a route splits in two.
    """
    network = work.network
    stops = work.routes.stops
    for node in neighbours:
        vehicle = stops[node].vehicle
        if vehicle != NOWHERE and uniform(work.rng) < CUT_RATE:
            break
    else:
        return

    # A cut is named by the last stop that stays on its route.
    cut = stops[node].previous if uniform(work.rng) < 0.5 else node
    partners = network.neighbours[BY_DISTANCE_AND_TIME, node, :NUM_PARTNERS]
    other_cut = _choose_other_cut(work, cut, partners)
    if other_cut == NOWHERE:
        return

    other_vehicle = stops[other_cut].vehicle
    middle = copy_stops(work, start_node_of(network, vehicle), cut, 0)
    middle = copy_stops(work, other_cut, NOWHERE, middle)
    end = copy_stops(work, start_node_of(network, other_vehicle), other_cut, middle)
    end = copy_stops(work, cut, NOWHERE, end)
    set_two_routes(work, vehicle, other_vehicle, middle, end)


@subroutine
def set_two_routes(work: Workspace, vehicle: int, other: int, middle: int, end: int) -> None:
    """Give a `vehicle` the buffer of `work` up to `middle`, and the `other` the rest to `end`."""
    # The other route is emptied first, since it may be a later trip that would be in the way.
    set_route(work, other, work.buffer[:0], False)
    set_route(work, vehicle, work.buffer[:middle], False)
    set_route(work, other, work.buffer[middle:end], False)


@inlined
def _choose_other_cut(work: Workspace, cut: int, partners: Ints) -> int:
    """Choose a cut in another route that keeps both routes on time, or return `NOWHERE`.

    The candidates are after and before each of the `partners`, and in an idle vehicle of the same
    type. The cheapest wins, after random noise.
    """
    network, routes = work.network, work.routes
    stops = routes.stops
    num_requests = network.requests
    vehicle = stops[cut].vehicle
    rest = stops[cut].next
    type_index = routes.vehicles[vehicle].type_index
    vehicle_type = network.kinds[type_index]
    profile = vehicle_type.profile
    idle = routes.fleets[type_index].first_idle
    num_beside = 2 * len(partners)
    num_candidates = num_beside + 1 if idle < vehicle_type.end_vehicle else num_beside

    best_cost = np.inf
    best_cut = NOWHERE
    for index in range(num_candidates):
        other_cut = partners[index // 2] if index < num_beside else start_node_of(network, idle)
        other_vehicle = stops[other_cut].vehicle
        if other_vehicle < 0 or other_vehicle == vehicle:
            continue
        if index % 2:
            other_cut = stops[other_cut].previous
        other_rest = stops[other_cut].next

        swaps_all = min(cut, other_cut) >= num_requests
        swaps_nothing = min(rest, other_rest) >= num_requests
        other_type = network.kinds[routes.vehicles[other_vehicle].type_index]
        if swaps_all or swaps_nothing or other_type.profile != profile:
            continue

        if network.timed and not vehicle_type.in_turn:
            minutes = minutes_between(network, vehicle_type, cut, other_rest)
            lateness = stops[cut].service_start + minutes - stops[other_rest].deadline
            minutes = minutes_between(network, vehicle_type, other_cut, rest)
            other_lateness = stops[other_cut].service_start + minutes - stops[rest].deadline
            if max(lateness, other_lateness) > 0:
                continue

        length = length_of(network.roads, profile, stops[cut].place, stops[other_rest].place)
        length += length_of(network.roads, profile, stops[other_cut].place, stops[rest].place)
        noise = 0.5 + uniform(work.rng)
        cost = cost_of_length(network, vehicle_type, length) * noise - stops[other_rest].leg_cost
        if cost < best_cost:
            best_cost = cost
            best_cut = other_cut
    return best_cut


@subroutine
def remove_at_closed_road(work: Workspace) -> bool:
    """Pool a stop or two beside an edited leg of `work` that is closed. Return if there was one."""
    network, routes = work.network, work.routes
    for head in routes.edited_stops[: routes.journal[0].num_stops]:
        stop = routes.stops[head]
        if stop.vehicle == NOWHERE:
            continue
        rate = network.kinds[routes.vehicles[stop.vehicle].type_index].rate
        if stop.leg_cost >= min(rate * network.roads.forbidding, network.closed_cost):
            tail = stop.previous
            head_is_request = head < network.requests
            draw = uniform(work.rng)
            if tail < network.requests and (draw < REMOVE_TAIL or not head_is_request):
                count = 2 if draw < REMOVE_BOTH and head_is_request else 1
                remove(work, tail, count)
            elif head_is_request:
                remove(work, head, 1)
            return True
    return False
