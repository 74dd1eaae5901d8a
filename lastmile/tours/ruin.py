"""Take routes apart around one request.

The string removal follows the idea of Christiaens and Vanden Berghe's SISR (2020): cutting runs of
consecutive stops out of nearby routes leaves slack where the rebuild can use it.
"""

import numpy as np

from lastmile.core.arrays import Ints, signed
from lastmile.core.compiled import below, inlined, subroutine, uniform
from lastmile.tours.roads import length_of
from lastmile.tours.routes import copy_stops, drive_of, leg_cost, remove, set_route
from lastmile.tours.state import NOWHERE, Work, head_of

LONGEST_STRING, MOST_AT_AN_ADDRESS = 10, 50
PARTNERS = 20


@subroutine
def remove_strings(work: Work, near: Ints, strings: int) -> None:
    """Cut a string around each of the first routed requests in `near` that are still in place."""
    network, stops, random, previous = work.network, work.routes.stops, work.random, NOWHERE
    by_address = uniform(random) < 0.5
    for node in near:
        vehicle = stops[node].vehicle
        if strings == 0:
            break
        # Mostly a new route each time; a long route may pass the same place twice.
        if vehicle == NOWHERE or (vehicle == previous and uniform(random) < 0.9):
            continue
        size = work.routes.vehicles[vehicle].size
        length, spared = 1 + below(random, min(size, LONGEST_STRING)), 0
        if 1 < length < size and uniform(random) < 0.5:
            spared = 1 + below(random, min(size - length, LONGEST_STRING))
        first = _start_of_span(work, node, length + spared)
        leading = 1 + below(random, length - 1) if spared else length
        second = first
        for _ in range(leading + spared):
            second = stops[second].next
        _remove_string(work, first, leading, by_address)
        if spared and second < network.requests and stops[second].vehicle != NOWHERE:
            _remove_string(work, second, length - leading, by_address)
        previous, strings = vehicle, strings - 1


@inlined
def _start_of_span(work: Work, node: int, span: int) -> int:
    """The first of `span` stops in a row, at a random offset around `node`."""
    stops, requests = work.routes.stops, work.network.requests
    first = last = signed(node)
    ahead = below(work.random, span)
    for _ in range(span - 1):
        at_start = stops[first].previous >= requests
        if stops[last].next < requests and (ahead > 0 or at_start):
            last, ahead = stops[last].next, ahead - 1
        else:
            first = stops[first].previous
    return first


@inlined
def _remove_string(work: Work, first: int, length: int, by_address: bool) -> None:
    """`by_address`, the string grows at both ends to take all the orders at one address."""
    stops, nodes, requests = work.routes.stops, work.network.nodes, work.network.requests
    last, count = first, 1
    while stops[last].next < requests and count < MOST_AT_AN_ADDRESS:
        same = by_address and nodes[stops[last].next].address == nodes[last].address
        if count >= length and not same:
            break
        last, count = stops[last].next, count + 1
    for _ in range(MOST_AT_AN_ADDRESS if by_address else 0):
        before = stops[first].previous
        if before >= requests or nodes[before].address != nodes[first].address:
            break
        first, count = before, count + 1
    remove(work, first, count)


@subroutine
def exchange_tails(work: Work, near: Ints) -> None:
    """Cut a route that passes `near`, and swap the rest of its day with another's that fits.

    Long routes can rarely do this by moving a few requests at a time. It fits best after a removal.
    The other route may be empty, which is how a route splits in two.
    """
    network, stops, random = work.network, work.routes.stops, work.random
    for node in near:
        one = stops[node].vehicle
        if one != NOWHERE and uniform(random) < 0.3:
            break
    else:
        return
    cut = stops[node].previous if uniform(random) < 0.5 else node
    other = _partner(work, cut, network.neighbours[1, node, :PARTNERS])
    if other == NOWHERE:
        return
    two = stops[other].vehicle
    middle = copy_stops(work, other, NOWHERE, copy_stops(work, head_of(network, one), cut, 0))
    end = copy_stops(work, cut, NOWHERE, copy_stops(work, head_of(network, two), other, middle))
    set_routes(work, one, two, middle, end)


@subroutine
def set_routes(work: Work, one: int, two: int, middle: int, end: int) -> None:
    """Give two vehicles the two parts of `spare`."""
    set_route(work, two, work.spare[:0], False)  # It may be a later trip of the same vehicle.
    set_route(work, one, work.spare[:middle], False)
    set_route(work, two, work.spare[middle:end], False)


@inlined
def _partner(work: Work, cut: int, near: Ints) -> int:
    """A cut in another route that keeps both on time, cheap ones more likely."""
    network, routes, stops = work.network, work.routes, work.routes.stops
    one, tail = stops[cut].vehicle, stops[cut].next
    kind = network.kinds[routes.vehicles[one].kind]
    idle = routes.fleets[routes.vehicles[one].kind].idle
    best, partner = np.inf, NOWHERE
    for rank in range(2 * len(near) + (idle < kind.last)):
        other = near[rank // 2] if rank < 2 * len(near) else head_of(network, idle)
        two = stops[other].vehicle
        if two < 0 or two == one:
            continue
        other = stops[other].previous if rank % 2 else other
        after = stops[other].next
        unchanged = min(cut, other) >= network.requests or min(tail, after) >= network.requests
        if unchanged or network.kinds[routes.vehicles[two].kind].profile != kind.profile:
            continue
        if network.timed and not kind.in_turn:
            there = stops[cut].begin + drive_of(network, kind, cut, after) - stops[after].deadline
            back = stops[other].begin + drive_of(network, kind, other, tail) - stops[tail].deadline
            if max(there, back) > 0:
                continue
        length = length_of(network.roads, kind.profile, stops[cut].place, stops[after].place)
        length += length_of(network.roads, kind.profile, stops[other].place, stops[tail].place)
        added = leg_cost(network, kind, length) * (0.5 + uniform(work.random)) - stops[after].leg
        if added < best:
            best, partner = added, other
    return partner


@subroutine
def cut_at_closed_road(work: Work) -> bool:
    """Pool a stop or two beside a closed road that the edits have left, if there is one."""
    network, routes = work.network, work.routes
    for node in routes.edited_stops[: routes.journal[0].stops]:
        stop = routes.stops[node]
        if stop.vehicle == NOWHERE:
            continue
        rate = network.kinds[routes.vehicles[stop.vehicle].kind].rate
        if stop.leg >= min(rate * network.roads.forbidding, network.closed_cost):
            first, second, draw = stop.previous, node, uniform(work.random)
            if first < network.requests and (draw < 0.65 or second >= network.requests):
                remove(work, first, 1 + (draw < 0.3 and second < network.requests))
            elif second < network.requests:
                remove(work, second, 1)
            return True
    return False
