"""The edits of a route. Each keeps its cost and schedule up to date, and leaves it on time."""

import numpy as np

from lastmile.core.arrays import Ints, Records, signed
from lastmile.core.compiled import inlined, subroutine
from lastmile.tours.network import Network
from lastmile.tours.roads import length_of, minutes_of
from lastmile.tours.state import (
    HUGE,
    NOWHERE,
    Routes,
    Work,
    add_to_pool,
    edit_stop,
    edit_vehicle,
    head_of,
)


@inlined
def leg_cost(network: Network, kind: Records, length: float) -> float:
    return min(kind.rate * length, network.closed_cost)


@inlined
def drive_of(network: Network, kind: Records, one: int, other: int) -> float:
    """The minutes from the start of service at one node until the vehicle is ready at the other."""
    origin, goal = network.nodes[np.uint64(one)], network.nodes[np.uint64(other)]
    driving = minutes_of(network.roads, kind.profile, origin.place, goal.place)
    return network.visits[np.uint64(kind.profile), np.uint64(one)].minutes + driving + goal.closing


@inlined
def overload_of(network: Network, kind: Records, weight: float, volume: float) -> float:
    """In average requests."""
    if weight <= kind.max_weight and volume <= kind.max_volume:
        return 0.0
    heavy, bulky = max(weight - kind.max_weight, 0.0), max(volume - kind.max_volume, 0.0)
    return heavy * network.per_weight + bulky * network.per_volume


@inlined
def _link(network: Network, routes: Routes, kind: Records, one: int, other: int) -> float:
    """Returns the cost of the new leg."""
    first, second = edit_stop(routes, one), edit_stop(routes, other)
    first.next, second.previous, second.leg, second.drive = other, one, 0.0, 0.0
    if min(one, other) < network.requests or kind.under_way:
        length = length_of(network.roads, kind.profile, first.place, second.place)
        second.leg = leg_cost(network, kind, length)
        if network.timed:
            second.drive = drive_of(network, kind, one, other)
    return second.leg


@inlined
def _push_forward(network: Network, routes: Routes, node: int) -> None:
    time = routes.stops[routes.stops[node].previous].begin
    while node != NOWHERE:
        stop = routes.stops[np.uint64(node)]
        time = max(time + stop.drive, network.nodes[np.uint64(node)].earliest)
        if time == stop.begin:
            return
        edit_stop(routes, node).begin, node = time, stop.next


@inlined
def _pull_back(network: Network, routes: Routes, node: int) -> None:
    after = routes.stops[routes.stops[node].next]
    time = after.deadline - after.drive
    while node != NOWHERE:
        stop = routes.stops[np.uint64(node)]
        time = min(time, network.nodes[np.uint64(node)].latest)
        if time == stop.deadline:
            return
        edit_stop(routes, node).deadline, node = time, stop.previous
        time -= stop.drive


@inlined
def _load(network: Network, kind: Records, route: Records, node: int, sign: int) -> None:
    route.size += sign
    route.weight += sign * network.nodes[node].weight
    route.volume += sign * network.nodes[node].volume
    route.serving += sign * network.visits[kind.profile, node].cost


@inlined
def _settle(network: Network, routes: Routes, vehicle: int, was_used: bool, gone: float) -> None:
    """Price a route after an edit that took legs of the cost `gone` out of it."""
    route = routes.vehicles[vehicle]
    kind = network.kinds[route.kind]
    if not route.size:
        route.weight = route.volume = route.serving = 0.0
    if not route.size or gone > HUGE * network.typical_cost:
        node, route.travel = head_of(network, vehicle), 0.0
        for _ in range(route.size + 1):
            node = routes.stops[node].next
            route.travel += routes.stops[node].leg
    if was_used != (route.size > 0):
        _count_in(routes, kind, vehicle)
        if kind.in_turn:
            _price(network, routes, kind.first)
    _price(network, routes, vehicle)


@inlined
def _price(network: Network, routes: Routes, vehicle: int) -> None:
    route = edit_vehicle(routes, vehicle)
    kind = network.kinds[route.kind]
    leaves = pays = route.size > 0 or kind.under_way
    if kind.in_turn:
        pays = vehicle == kind.first and routes.fleets[route.kind].used > 0
    route.cost = route.travel + route.serving + leaves * kind.trip_cost + pays * kind.fixed_cost
    route.overload = overload_of(network, kind, route.weight, route.volume) if route.size else 0.0


@subroutine
def _count_in(routes: Routes, kind: Records, vehicle: int) -> None:
    """A vehicle has just got its first request, or lost its last."""
    vehicles = routes.vehicles
    fleet = routes.fleets[vehicles[vehicle].kind]
    fleet.used += 1 if vehicles[vehicle].size else -1
    fleet.idle, fleet.end = min(fleet.idle, vehicle), max(fleet.end, vehicle + 1)
    while fleet.idle < kind.last and vehicles[fleet.idle].size:
        fleet.idle += 1
    while fleet.end > kind.first and not vehicles[fleet.end - 1].size:
        fleet.end -= 1


@subroutine
def insert(work: Work, node: int, after: int) -> None:
    """Put a request into a gap that it fits."""
    network, routes = work.network, work.routes
    vehicle, following = routes.stops[after].vehicle, routes.stops[after].next
    route, gone = edit_vehicle(routes, vehicle), routes.stops[following].leg
    kind = network.kinds[route.kind]
    legs = _link(network, routes, kind, after, node) + _link(network, routes, kind, node, following)
    route.travel += legs - gone
    stop = routes.stops[node]
    stop.vehicle = vehicle
    if network.timed:
        stop.begin = stop.deadline = np.nan
        _push_forward(network, routes, node)
        _pull_back(network, routes, node)
    _load(network, kind, route, node, 1)
    _settle(network, routes, vehicle, route.size > 1, gone)


@subroutine
def remove(work: Work, node: int, count: int) -> None:
    """Pool `count` requests in a row from this one on, and more if the short cut is slower."""
    network, routes = work.network, work.routes
    vehicle, before = routes.stops[node].vehicle, signed(routes.stops[node].previous)
    route, gone, at = edit_vehicle(routes, vehicle), 0.0, signed(node)
    kind = network.kinds[route.kind]
    while True:
        for _ in range(count):
            stop = edit_stop(routes, at)
            stop.vehicle, gone = NOWHERE, gone + stop.leg
            _load(network, kind, route, at, -1)
            add_to_pool(work, at)
            at = stop.next
        gone += routes.stops[at].leg
        route.travel += _link(network, routes, kind, before, at)
        arrival = routes.stops[before].begin + routes.stops[at].drive
        if arrival <= routes.stops[at].deadline or not route.size:
            break
        count = 1
        if at >= network.requests:
            at, before = before, routes.stops[before].previous
    route.travel -= gone
    if network.timed:
        _push_forward(network, routes, at)
        _pull_back(network, routes, before)
    _settle(network, routes, vehicle, True, gone)


@subroutine
def set_route(work: Work, vehicle: int, nodes: Ints, may_overload: bool) -> None:
    """Give a vehicle these requests in this order, and pool those that don't fit.

    The caller must find a new route for each request that it had.
    """
    network, routes = work.network, work.routes
    route, head = edit_vehicle(routes, vehicle), head_of(network, vehicle)
    kind, stops, was_used = network.kinds[route.kind], routes.stops, route.size > 0
    route.size, route.weight, route.volume, route.serving, last = 0, 0.0, 0.0, 0.0, head
    for node in nodes:
        stop, request = edit_stop(routes, node), network.nodes[node]
        _link(network, routes, kind, last, node)
        stop.begin = max(stops[last].begin + stop.drive, request.earliest)
        over = overload_of(
            network, kind, route.weight + request.weight, route.volume + request.volume
        )
        fits = stop.begin <= request.latest and (may_overload or not over)
        if fits and network.allowed[route.kind, node]:
            stop.vehicle, stop.deadline, last = vehicle, np.nan, node
            _load(network, kind, route, node, 1)
        else:
            stop.vehicle = NOWHERE
            add_to_pool(work, node)
    while True:
        _link(network, routes, kind, last, head + 1)
        in_time = stops[last].begin + stops[head + 1].drive <= stops[head + 1].deadline
        if last == head or (in_time and keeps_limits(network, routes, vehicle, NOWHERE, NOWHERE)):
            break
        stops[last].vehicle = NOWHERE
        _load(network, kind, route, last, -1)
        add_to_pool(work, last)
        last = stops[last].previous
    _push_forward(network, routes, head + 1)
    _pull_back(network, routes, last)
    _settle(network, routes, vehicle, was_used, np.inf)


@subroutine
def copy_stops(work: Work, after: int, last: int, to: int) -> int:
    """Copy the requests past `after`, up to `last` or the route's end, into `spare[to:]`. Returns
    where they end there."""
    stops = work.routes.stops
    while after != last and stops[after].next < work.network.requests:
        after = work.spare[to] = stops[after].next
        to += 1
    return to


@subroutine
def keeps_limits(network: Network, routes: Routes, vehicle: int, node: int, after: int) -> bool:
    """Whether a route, with `node` put in if there is one, keeps to its length and duration, and
    has room on every leg where it both delivers and picks up."""
    kind, at = network.kinds[routes.vehicles[vehicle].kind], head_of(network, vehicle)
    if not kind.walk or (node == NOWHERE and not routes.vehicles[vehicle].size):
        return True
    tail, time, last_start = at + 1, routes.stops[at].begin, np.inf
    length = busy = weight = volume = most_weight = most_volume = brought = brought_volume = 0.0
    while at != tail:
        goal = node if at == after else routes.stops[after if at == node else at].next
        request, drive = network.nodes[goal], drive_of(network, kind, at, goal)
        leg = length_of(network.roads, kind.profile, network.nodes[at].place, request.place)
        length, busy, at = length + (leg if leg < np.inf else 0.0), busy + drive, goal
        time, last_start = (
            max(time + drive, request.earliest),
            min(last_start, request.latest - busy),
        )
        brought, brought_volume = brought + request.weight, brought_volume + request.volume
        weight += request.pickup_weight - request.weight
        volume += request.pickup_volume - request.volume
        most_weight, most_volume = max(most_weight, weight), max(most_volume, volume)
    return (
        length <= kind.max_length
        and max(busy, time - last_start) <= kind.max_minutes
        and not overload_of(network, kind, brought + most_weight, brought_volume + most_volume)
    )
