"""The paper's four ways to remove requests, and its two ways to put them back."""

import numpy as np

from lastmile.core.arrays import Floats, Ints
from lastmile.core.compiled import Random, below, kernel, kernel_that_allocates, uniform
from lastmile.routing.network import Network
from lastmile.routing.routes import NOWHERE, SLACK, Routes, has_room, insert, remove

RANDOM, WORST, RELATED, CLUSTER, REMOVALS = 0, 1, 2, 3, 4
GREEDY, REGRET, REPAIRS = 0, 1, 2
# p: the larger, the likelier that the first of a ranking is picked.
WORST_POWER, RELATED_POWER = 3, 6
# φ, σ and τ of (33): the weights of distance, time and demand.
RELATEDNESS = (9.0, 3.0, 2.0)


@kernel_that_allocates
def ruin(network: Network, routes: Routes, how: int, count: int, random: Random) -> None:
    gone = np.zeros(len(network.requests), np.int64)
    began = np.zeros(len(network.earliest))
    for node in _routed(network, routes):
        began[node] = routes.begin[routes.vehicle_of[node], routes.position_of[node]]
    size, last_route = 0, NOWHERE
    while size < count:
        routed = _routed(network, routes)
        if not len(routed):
            return
        like = gone[below(random, size)]
        at = below(random, len(routed))
        if how == WORST:
            at = _pick(-_savings(network, routes, routed), WORST_POWER, random)
        elif how == RELATED and size:
            at = _pick(_unrelatedness(network, began, like, routed), RELATED_POWER, random)
        elif how == CLUSTER and size:
            apart = network.duration[0, like][routed]
            at = int(np.argmin(apart + 1e9 * (routes.vehicle_of[routed] == last_route)))
        last_route = routes.vehicle_of[routed[at]]
        nodes = _cluster(network, routes, routed[at]) if how == CLUSTER else routed[at : at + 1]
        for node in nodes[: count - size]:
            remove(network, routes, node)
            gone[size] = node
            size += 1


@kernel_that_allocates
def _routed(network: Network, routes: Routes) -> Ints:
    return network.requests[routes.vehicle_of[network.requests] != NOWHERE]


@kernel_that_allocates
def _pick(scores: Floats, power: int, random: Random) -> int:
    """The place of a low score: the one of rank y^p times their number, for a random y."""
    rank = int(uniform(random) ** power * len(scores))
    left = scores.copy()
    for _ in range(rank):
        left[np.argmin(left)] = np.inf
    return int(np.argmin(left))


@kernel_that_allocates
def _savings(network: Network, routes: Routes, nodes: Ints) -> Floats:
    savings = np.zeros(len(nodes))
    for k, node in enumerate(nodes):
        vehicle, at = routes.vehicle_of[node], routes.position_of[node]
        cost, stops = network.cost[network.profile[network.type_of[vehicle]]], routes.stops[vehicle]
        around = routes.leg[vehicle, at] + routes.leg[vehicle, at + 1]
        savings[k] = around - cost[stops[at - 1], stops[at + 1]]
    return savings


@kernel_that_allocates
def _unrelatedness(network: Network, began: Floats, node: int, others: Ints) -> Floats:
    """(33), with each term scaled to at most 1."""
    apart = network.duration[0, node][others]
    later = np.abs(began[others] - began[node])
    heavier = np.abs(network.demand[:, 0][others] - network.demand[node, 0])
    return (
        RELATEDNESS[0] * apart / max(apart.max(), SLACK)
        + RELATEDNESS[1] * later / max(later.max(), SLACK)
        + RELATEDNESS[2] * heavier / max(heavier.max(), SLACK)
    )


@kernel_that_allocates
def _cluster(network: Network, routes: Routes, node: int) -> Ints:
    """The node's side when the longest edge is cut from its route's minimum spanning tree."""
    vehicle = routes.vehicle_of[node]
    stops = routes.stops[vehicle, 1 : routes.size[vehicle] + 1].copy()
    reach, joined = np.full(len(stops), np.inf), np.zeros(len(stops), np.bool_)
    order, longest, side = np.zeros(len(stops), np.int64), -1.0, len(stops)
    at = routes.position_of[node] - 1
    # Prim's method takes the node's whole side before it crosses the longest edge.
    for step in range(len(stops)):
        if step and reach[at] > longest:
            longest, side = reach[at], step
        order[step], joined[at], reach[at] = stops[at], True, np.inf
        for other in range(len(stops)):
            if not joined[other]:
                reach[other] = min(reach[other], network.duration[0, stops[at], stops[other]])
        at = np.argmin(reach)
    return order[:side]


@kernel_that_allocates
def repair(network: Network, routes: Routes, how: int) -> None:
    """Insert the cheapest request next (32), or the one that would lose most by waiting."""
    waiting = network.requests[routes.vehicle_of[network.requests] == NOWHERE]
    added = np.zeros((len(waiting), len(routes.size)))
    where = np.zeros(added.shape, np.int64)
    first, second = np.zeros(len(waiting)), np.full(len(waiting), np.inf)
    cheapest, changed = np.zeros(len(waiting), np.int64), range(len(routes.size))
    while True:
        chosen, highest = NOWHERE, -np.inf
        for k, node in enumerate(waiting):
            if routes.vehicle_of[node] != NOWHERE:
                continue
            stale = False  # Only a change in its two best routes matters to a request.
            for vehicle in changed:
                before = added[k, vehicle]
                added[k, vehicle], where[k, vehicle] = _best_place(network, routes, node, vehicle)
                stale |= min(before, added[k, vehicle]) <= second[k]
            if stale:
                first[k], second[k], cheapest[k] = _two_best(added[k])
            urgency = second[k] - first[k] if how == REGRET else -first[k]
            # The paper prices a rejection above any insertion, so whatever fits goes in.
            if cheapest[k] != NOWHERE and urgency > highest:
                chosen, highest = k, urgency
        if chosen == NOWHERE:
            return
        its_vehicle = cheapest[chosen]
        insert(network, routes, waiting[chosen], its_vehicle, where[chosen, its_vehicle])
        changed = range(its_vehicle, its_vehicle + 1)


@kernel
def _two_best(added: Floats) -> tuple[float, float, int]:
    """The lowest cost, the next, which is large if there is none, and the first one's vehicle."""
    first, second, cheapest = np.inf, 1e9, NOWHERE
    for vehicle, cost in enumerate(added):
        if cost < first:
            first, second, cheapest = cost, min(first, second), vehicle
        else:
            second = min(second, cost)
    return first, second, cheapest


@kernel
def _best_place(network: Network, routes: Routes, node: int, vehicle: int) -> tuple[float, int]:
    kind, best, best_position = network.type_of[vehicle], np.inf, 0
    if not (network.allowed[kind, node] and has_room(network, routes, vehicle, node)):
        return best, best_position
    cost, duration = network.cost[network.profile[kind]], network.duration[network.profile[kind]]
    for position in range(1, routes.size[vehicle] + 2):
        before, after = routes.stops[vehicle, position - 1], routes.stops[vehicle, position]
        time = max(
            routes.begin[vehicle, position - 1] + duration[before, node], network.earliest[node]
        )
        deadline = min(
            network.latest[node], routes.deadline[vehicle, position] - duration[node, after]
        )
        added = cost[before, node] + cost[node, after] - routes.leg[vehicle, position]
        if time <= deadline + SLACK and added < best:
            best, best_position = added, position
    return best, best_position
