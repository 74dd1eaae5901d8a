"""Take routes apart around one request, and choose the order in which to rebuild.

The string removal follows the idea of Christiaens and Vanden Berghe's SISR (2020): cutting runs of
consecutive stops out of nearby routes leaves slack where the rebuild can use it.
"""

from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Floats, Ints
from lastmile.core.compiled import Random, below, kernel, shuffle, uniform
from lastmile.routing.network import Network
from lastmile.routing.routes import NOWHERE, SLACK, Routes, drop_unassigned, schedule

LONGEST_STRING = 10


class Pool(NamedTuple):
    """The requests that wait to be placed."""

    nodes: Ints
    size: Ints  # one number
    keys: Floats  # scratch for sorting


def make_pool(network: Network) -> Pool:
    nodes = len(network.earliest)
    return Pool(np.zeros(nodes, np.int64), np.zeros(1, np.int64), np.zeros(nodes))


@kernel
def add_to_pool(pool: Pool, node: int) -> None:
    pool.nodes[pool.size[0]] = node
    pool.size[0] += 1


@kernel
def remove_strings(
    network: Network, routes: Routes, near: Ints, strings: int, pool: Pool, random: Random
) -> None:
    """Cut a string around each of the first routed requests in `near` that are still in place."""
    previous = NOWHERE
    for node in near:
        vehicle = routes.vehicle_of[node]
        if strings == 0:
            break
        # Mostly a new route each time; a long route may pass the same place twice.
        if vehicle == NOWHERE or (vehicle == previous and uniform(random) < 0.9):
            continue
        size = routes.size[vehicle]
        length = 1 + below(random, min(size, LONGEST_STRING))
        spared = 0
        if 1 < length < size and uniform(random) < 0.5:
            spared = 1 + below(random, min(size - length, LONGEST_STRING))
        span = length + spared
        lowest = max(1, routes.position_of[node] - span + 1)
        first = lowest + below(random, min(routes.position_of[node], size - span + 1) - lowest + 1)
        spared_from = first + 1 + below(random, length - 1)
        for position in range(first, first + span):
            if not spared_from <= position < spared_from + spared:
                add_to_pool(pool, routes.stops[vehicle, position])
                routes.vehicle_of[routes.stops[vehicle, position]] = NOWHERE
        drop_unassigned(network, routes, vehicle)
        previous, strings = vehicle, strings - 1


@kernel
def exchange_tails(network: Network, routes: Routes, near: Ints, random: Random) -> None:
    """Cut a route that passes `near`, and swap the rest of its day with another's that fits.

    Long routes can rarely do this by moving a few requests at a time. It fits best after a removal.
    The other route may be empty, which is how a route splits in two.
    """
    for node in near:
        one = routes.vehicle_of[node]
        if one != NOWHERE and uniform(random) < 0.3:
            break
    else:
        return
    cut = routes.position_of[node] - below(random, 2)
    two, other = _partner(network, routes, one, cut, random)
    if two == NOWHERE:
        return
    first, second = routes.stops[one], routes.stops[two]
    first_tail, second_tail = routes.size[one] - cut, routes.size[two] - other
    if max(cut + second_tail, other + first_tail) > network.most_stops:
        return
    for step in range(1, max(first_tail, second_tail) + 1):
        leaving = first[cut + step] if step <= first_tail else 0
        if step <= second_tail:
            first[cut + step] = second[other + step]
        if step <= first_tail:
            second[other + step] = leaving
    routes.size[one], routes.size[two] = cut + second_tail, other + first_tail
    schedule(network, routes, one)
    schedule(network, routes, two)


@kernel
def _partner(
    network: Network, routes: Routes, one: int, cut: int, random: Random
) -> tuple[int, int]:
    """A route of the same type and a cut in it that keep both on time, cheap ones more likely."""
    kind = network.type_of[one]
    cost, duration = network.cost[network.profile[kind]], network.duration[network.profile[kind]]
    head, tail = routes.stops[one, cut], routes.stops[one, cut + 1]
    best, partner, partner_cut = np.inf, NOWHERE, 0
    last = min(routes.in_use[kind] + 1, network.first_vehicle[kind + 1])
    for two in range(network.first_vehicle[kind], last):
        stops, size = routes.stops[two], routes.size[two]
        for other in range(size + 1 if two != one else 0):
            before, after = stops[other], stops[other + 1]
            if routes.begin[two, other] > routes.deadline[one, cut + 1]:
                break
            there = routes.begin[one, cut] + duration[head, after] - routes.deadline[two, other + 1]
            back = routes.begin[two, other] + duration[before, tail] - routes.deadline[one, cut + 1]
            unchanged = (cut == 0 and other == 0) or (cut == routes.size[one] and other == size)
            if max(there, back) > SLACK or unchanged:
                continue
            added = (cost[head, after] + cost[before, tail]) * (0.5 + uniform(random))
            if added - routes.leg[two, other + 1] < best:
                best, partner, partner_cut = added - routes.leg[two, other + 1], two, other
    return partner, partner_cut


@kernel
def order_pool(network: Network, pool: Pool, random: Random) -> None:
    """Sort at random, or by distance from the depot, window or size, each now and then."""
    size, rule = pool.size[0], below(random, 10)
    shuffle(random, pool.nodes, size)
    if rule < 5:
        return
    for placed in range(size):
        node = pool.nodes[placed]
        key = network.cost[0, network.start[0], node]
        if rule == 6:
            key = -key
        elif rule == 7:
            key = network.earliest[node]
        elif rule == 8:
            key = network.latest[node] - network.earliest[node]
        elif rule == 9:
            key = -network.demand[node, 0] if network.demand.shape[1] else -network.latest[node]
        at = placed
        while at and pool.keys[at - 1] > key:
            pool.keys[at], pool.nodes[at] = pool.keys[at - 1], pool.nodes[at - 1]
            at -= 1
        pool.keys[at], pool.nodes[at] = key, node
