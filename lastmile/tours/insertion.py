"""Find where a request is cheapest, and put the waiting ones there."""

import numpy as np

from lastmile.core.arrays import Records, signed
from lastmile.core.compiled import below, inlined, subroutine, uniform
from lastmile.tours.roads import ANYWHERE, length_of
from lastmile.tours.routes import drive_of, insert, keeps_limits, overload_of
from lastmile.tours.state import HUGE, NOWHERE, Work, add_to_pool, clear_pool, head_of

# A rebuild tries about this many of the requests that had no place before it.
MOST_RETRIED = 30
# If the best gap beside a neighbour costs more typical legs than this, all gaps are tried.
FAR = 10.0


@inlined
def cheapest_gap(
    work: Work, node: int, first: int, last: int, best: float, after: int
) -> tuple[float, int]:
    """The added cost and the stop to follow, for the cheapest gap behind the stops `first` to
    `last` of one route. If none beats `best`, that and `after` are returned."""
    network, vehicle = work.network, work.routes.stops[np.uint64(first)].vehicle
    route, request = work.routes.vehicles[np.uint64(vehicle)], network.nodes[np.uint64(node)]
    kind = network.kinds[np.uint64(route.kind)]
    base = overload_of(network, kind, route.weight + request.weight, route.volume + request.volume)
    if base:
        base = work.dials[0].overload_price * max(base - route.overload, 1e-300)
        # Only a way around a closed road could make up for that.
        if base >= best and (base == np.inf or route.travel < HUGE * network.typical_cost):
            return best, after
    return _scan(work, node, first, last, base, best, after)


@subroutine
def _scan(
    work: Work, node: int, first: int, last: int, base: float, best: float, after: int
) -> tuple[float, int]:
    # Most of a search's time is spent here. Unsigned indices spare numba a test for each.
    network, stops, at = work.network, work.routes.stops, np.uint64(first)
    before, request = stops[at], network.nodes[np.uint64(node)]
    route = work.routes.vehicles[np.uint64(before.vehicle)]
    kind, roads, place = network.kinds[np.uint64(route.kind)], network.roads, request.place
    if not network.allowed[np.uint64(route.kind), np.uint64(node)]:
        return best, after
    base += network.visits[np.uint64(kind.profile), np.uint64(node)].cost
    if not (route.size or kind.under_way):
        paid = kind.in_turn and work.routes.fleets[route.kind].used > 0
        base += kind.trip_cost + (0.0 if paid else kind.fixed_cost)

    row = np.uint64(kind.profile), np.uint64(place)
    into, out_of, by_points = roads.length_into[row], roads.length[row], len(roads.points) > 0
    rate, closed, earliest, latest = (
        kind.rate,
        network.closed_cost,
        request.earliest,
        request.latest,
    )
    while before.begin <= latest:
        following = stops[np.uint64(before.next)]
        if following.deadline >= earliest:
            if by_points or following.place == ANYWHERE:
                there = length_of(roads, kind.profile, before.place, place)
                on = length_of(roads, kind.profile, place, following.place)
            else:
                there, on = into[np.uint64(before.place)], out_of[np.uint64(following.place)]
            added = base - following.leg + min(rate * there, closed) + min(rate * on, closed)
            if added < best and _takes(work, kind, node, signed(at), route.size):
                best, after = added, signed(at)
        if at == np.uint64(last):
            break
        at, before = np.uint64(before.next), following
    return best, after


@inlined
def _takes(work: Work, kind: Records, node: int, after: int, size: int) -> bool:
    """Whether the request keeps its route on time and within limits, and is not overlooked."""
    network, before = work.network, work.routes.stops[np.uint64(after)]
    if network.timed:
        request = network.nodes[np.uint64(node)]
        time = max(before.begin + drive_of(network, kind, after, node), request.earliest)
        onward = time + drive_of(network, kind, node, before.next)
        if time > request.latest or onward > work.routes.stops[np.uint64(before.next)].deadline:
            return False
    if kind.walk and not keeps_limits(network, work.routes, before.vehicle, node, after):
        return False
    return not size or uniform(work.random) >= work.dials[0].blink


@inlined
def cheapest_on(work: Work, node: int, vehicle: int, best: float, after: int) -> tuple[float, int]:
    head = head_of(work.network, vehicle)
    return cheapest_gap(work, node, head, work.routes.stops[head + 1].previous, best, after)


@subroutine
def cheapest_insertion(work: Work, node: int, barred: int) -> tuple[float, int]:
    """The added cost and the stop to follow, which is NOWHERE if the request fits nowhere. No idle
    vehicle of the type `barred` is tried."""
    network, routes, near = work.network, work.routes, work.dials[0].near
    best, after = np.inf, NOWHERE
    if near:
        for other in network.neighbours[1, node, 1 : near + 1]:
            stop = routes.stops[np.uint64(other)]
            if stop.vehicle != NOWHERE:
                best, after = cheapest_gap(work, node, stop.previous, other, best, after)
        # The routes that were just cut have room, and their ways out and home pass many places.
        for vehicle in routes.edited_vehicles[: min(routes.journal[0].vehicles, 8)]:
            head = head_of(network, vehicle)
            for end in (head, signed(routes.stops[head + 1].previous)):
                if routes.vehicles[vehicle].size:
                    best, after = cheapest_gap(work, node, end, end, best, after)
    everywhere, request = best > FAR * network.typical_cost, network.nodes[node]
    only_with_room = after != NOWHERE
    for number, kind in enumerate(network.kinds):
        if not network.allowed[number, node]:
            continue
        fleet = routes.fleets[number]
        for vehicle in range(kind.first, fleet.end if everywhere else 0):
            route = routes.vehicles[np.uint64(vehicle)]
            if route.size and not (
                only_with_room and route.weight + request.weight > kind.max_weight
            ):
                best, after = cheapest_on(work, node, vehicle, best, after)
        # Of several empty trips in a row, the middle one leaves room for others on both sides.
        first = fleet.idle
        while first < kind.last and number != barred:
            last = first + 1
            while kind.in_turn and last < kind.last and not routes.vehicles[last].size:
                last += 1
            best, after = cheapest_on(work, node, (first + last) // 2, best, after)
            first = last if kind.in_turn else kind.last
            while first < kind.last and routes.vehicles[first].size:
                first += 1
    return best, after


@subroutine
def recreate(work: Work, generous: bool, barred: int) -> None:
    """Empty the pool in its order. If `generous`, a request is served even at a loss."""
    network, stops, last = work.network, work.routes.stops, NOWHERE
    for rank in range(work.dials[0].pooled):
        node, after = work.pool[rank].node, NOWHERE
        if stops[node].vehicle != NOWHERE:
            continue
        added = 1e-2 * network.typical_cost
        if last != NOWHERE and network.nodes[last].address == network.nodes[node].address:
            added, after = cheapest_gap(work, node, last, last, added, NOWHERE)
        if after == NOWHERE:
            added, after = cheapest_insertion(work, node, barred)
        if after != NOWHERE and (generous or added < network.nodes[node].penalty):
            insert(work, node, after)
            last = node
    clear_pool(work)


@subroutine
def pool_waiting(work: Work) -> None:
    waiting = work.routes.total[0].waiting
    for node in range(work.network.requests if waiting else 0):
        if (
            work.routes.stops[node].vehicle == NOWHERE
            and below(work.random, waiting) < MOST_RETRIED
        ):
            add_to_pool(work, node)


@subroutine
def order_pool(work: Work) -> None:
    """Sort at random, or by distance from the depot, window or size, each now and then."""
    network, pool, random = work.network, work.pool, work.random
    size, rule = work.dials[0].pooled, below(random, 13)
    for last in range(size - 1, 0, -1):
        other = below(random, last + 1)
        pool[last].node, pool[other].node = pool[other].node, pool[last].node
    salt = uniform(random)
    for placed in range(size if rule >= 3 else 0):
        node = pool[placed].node
        request = network.nodes[node]
        if rule < 5:  # At random too, but with an address's orders together.
            key = ((request.address + 1) ** 2 * salt * 1e3) % 1.0
        elif rule < 9:
            key = length_of(network.roads, 0, network.kinds[0].start, request.place)
            key = key if rule == 5 else -key
        elif rule < 11 and network.timed:
            key = request.earliest if rule == 9 else request.latest - request.earliest
        else:
            key = -request.weight * network.per_weight - request.volume * network.per_volume
        at = placed
        while at and pool[at - 1].key > key:
            pool[at].key, pool[at].node = pool[at - 1].key, pool[at - 1].node
            at -= 1
        pool[at].key, pool[at].node = key, node
