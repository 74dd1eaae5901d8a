"""Change which vehicles are used: move a route to another type, merge routes, or dissolve one."""

import numpy as np

from lastmile.core.compiled import below, inlined, subroutine, uniform
from lastmile.tours.insertion import cheapest_on
from lastmile.tours.routes import copy_stops, drive_of, insert, overload_of, remove
from lastmile.tours.ruin import set_routes
from lastmile.tours.state import NOWHERE, Work, head_of

# A vehicle that is put to work takes over no more requests than this at once.
MOST_GATHERED = 400


@subroutine
def swap_routes(work: Work, one: int, two: int) -> None:
    """Either may be idle. What doesn't fit its new vehicle is pooled."""
    middle = copy_stops(work, head_of(work.network, two), NOWHERE, 0)
    set_routes(
        work, one, two, middle, copy_stops(work, head_of(work.network, one), NOWHERE, middle)
    )


@subroutine
def dissolve(work: Work, vehicle: int) -> None:
    first = work.routes.stops[head_of(work.network, vehicle)].next
    remove(work, first, work.routes.vehicles[vehicle].size)


@subroutine
def vehicle_for(work: Work, node: int, idle: bool) -> int:
    """A random vehicle that may take the request, `idle` or else any, each profile as likely."""
    network, random, chosen, seen = work.network, work.random, NOWHERE, 0
    profile, request = below(random, len(network.roads.length)), network.nodes[node]
    for number, kind in enumerate(network.kinds):
        fleet = work.routes.fleets[number]
        if kind.profile != profile or not (
            kind.last > kind.first and network.allowed[number, node]
        ):
            continue
        head = head_of(network, kind.first)
        start = max(kind.ready + drive_of(network, kind, head, node), request.earliest)
        back = start + drive_of(network, kind, node, head + 1)
        if start > request.latest or back > network.nodes[head + 1].latest:
            continue
        vehicle = fleet.idle
        if kind.in_turn or (not idle and (vehicle == kind.last or uniform(random) < 0.3)):
            last = kind.last if kind.in_turn else min(fleet.end + 1, kind.last)
            vehicle = kind.first + below(random, last - kind.first)
        if vehicle < kind.last and not (idle and work.routes.vehicles[vehicle].size):
            seen += 1
            chosen = vehicle if below(random, seen) == 0 else chosen
    return chosen


@subroutine
def fill_from_pool(work: Work, vehicle: int, most: int) -> None:
    """Give one vehicle the first waiting requests that it has room for, whatever they cost. One
    request rarely pays for a vehicle, although the next few would."""
    network, route = work.network, work.routes.vehicles[vehicle]
    kind = network.kinds[route.kind]
    for rank in range(work.dials[0].pooled):
        node = work.pool[rank].node
        weight, volume = network.nodes[node].weight, network.nodes[node].volume
        full = overload_of(network, kind, route.weight + weight, route.volume + volume)
        if most and not full and work.routes.stops[node].vehicle == NOWHERE:
            after = cheapest_on(work, node, vehicle, np.inf, NOWHERE)[1]
            if after != NOWHERE:
                insert(work, node, after)
                most -= 1


@subroutine
def _gather(work: Work, vehicle: int, centre: int, whole: bool) -> None:
    """Pool what lies around `centre` until it would fill the vehicle, by `whole` routes or not."""
    network, routes, random = work.network, work.routes, work.random
    route = routes.vehicles[vehicle]
    kind, weight, volume = network.kinds[route.kind], route.weight, route.volume
    wanted = MOST_GATHERED if uniform(random) < 0.5 else 1 + below(random, 30)
    counted = 0
    for _ in range(8):
        for node in network.neighbours[1, centre]:
            while counted < work.dials[0].pooled:
                request = network.nodes[work.pool[counted].node]
                weight, volume, counted = (
                    weight + request.weight,
                    volume + request.volume,
                    counted + 1,
                )
            if counted >= wanted or overload_of(network, kind, weight, volume):
                return
            owner = routes.stops[node].vehicle
            if owner < 0 or owner == vehicle:
                continue
            if whole and routes.vehicles[owner].size <= MOST_GATHERED:
                dissolve(work, owner)
            else:
                remove(work, node, 1)
        if counted:
            centre = work.pool[below(random, counted)].node


@subroutine
def change_fleet(work: Work, centre: int) -> int:
    """Make one change around a request. Returns the type that should not take over what is left
    in the pool, if there is one."""
    routes, random = work.routes, work.random
    vehicle, draw = routes.stops[centre].vehicle, uniform(random)
    if vehicle != NOWHERE and draw < 0.25:
        if routes.vehicles[vehicle].size <= MOST_GATHERED:
            dissolve(work, vehicle)
        return routes.vehicles[vehicle].kind
    moving = vehicle != NOWHERE and draw < 0.75
    other = vehicle_for(work, centre, not moving)
    if other < 0 or other == vehicle:
        return NOWHERE
    if moving:
        swap_routes(work, vehicle, other)
    if not moving or uniform(random) < 0.6:
        _gather(work, other, centre, uniform(random) < 0.7)
        fill_from_pool(work, other, MOST_GATHERED)
    return NOWHERE


@subroutine
def refit(work: Work) -> None:
    """Move each route that was just edited to the idle vehicle of its family where it is cheapest,
    or swap it with another of them if that pays."""
    kinds, routes = work.network.kinds, work.routes
    edited = routes.edited_vehicles[: min(routes.journal[0].vehicles, 8)]
    for vehicle in edited:
        if not routes.vehicles[vehicle].size:
            continue
        best, chosen = -1e-6 * work.network.typical_cost, NOWHERE
        for other in edited:
            change = _swap_cost(work, vehicle, other)
            if change < best:
                best, chosen = change, other
        for number in range(len(kinds)):
            idle = routes.fleets[number].idle
            change = _swap_cost(work, vehicle, idle) if idle < kinds[number].last else np.inf
            if change < best:
                best, chosen = change, idle
        if chosen != NOWHERE:
            swap_routes(work, vehicle, chosen)


@inlined
def _swap_cost(work: Work, one: int, two: int) -> float:
    first, second = work.routes.vehicles[one].kind, work.routes.vehicles[two].kind
    if first == second or work.network.kinds[first].family != work.network.kinds[second].family:
        return np.inf
    return _change(work, one, second) + _change(work, two, first)


@inlined
def _change(work: Work, vehicle: int, number: int) -> float:
    """What a route would cost more with a vehicle of another type."""
    route, kinds = work.routes.vehicles[vehicle], work.network.kinds
    old, new = kinds[route.kind], kinds[number]
    if not route.size:
        return 0.0
    if overload_of(work.network, new, route.weight, route.volume):
        return np.inf
    change = route.travel * (new.rate / old.rate - 1) + new.fixed_cost - old.fixed_cost
    return change - work.dials[0].overload_price * route.overload if route.overload else change
