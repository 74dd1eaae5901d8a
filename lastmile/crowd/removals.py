"""The paper's four ways to remove requests."""

from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Floats, Ints, Records, record
from lastmile.core.compiled import Random, below, inlined, subroutine, uniform
from lastmile.tours import Network
from lastmile.tours.roads import length_of
from lastmile.tours.routes import copy_stops, remove
from lastmile.tours.state import NOWHERE, Work, head_of

RANDOM, WORST, RELATED, CLUSTER, REMOVALS = 0, 1, 2, 3, 4
# p: the larger, the likelier that the first of a ranking is picked.
WORST_POWER, RELATED_POWER = 3, 6
# φ, σ and τ of (33): the weights of distance, time and demand.
BY_DISTANCE, BY_TIME, BY_DEMAND = 9.0, 3.0, 2.0

BRANCH = record(node=int, place=int, reach=float)


class Routed(NamedTuple):
    """The requests that are on a route come first, and each array but `rank` has that order. They
    are apart so that a loop over them reads only what it needs."""

    nodes: Ints
    places: Ints
    began: Floats  # before any was removed
    weights: Floats
    scores: Floats
    rank: Ints  # request
    spare: Floats
    tree: Records


def make_routed(network: Network) -> Routed:
    kinds = int, int, float, float, float, int, float, BRANCH
    return Routed(*(np.zeros(network.requests + 1, kind) for kind in kinds))


@subroutine
def ruin(work: Work, routed: Routed, how: int, count: int) -> None:
    """The pool holds the requests that are gone so far."""
    stops, random, dials, last_route = work.routes.stops, work.random, work.dials[0], NOWHERE
    size = _list_routed(work, routed)
    for at in range(size if how == WORST else 0):
        routed.scores[at] = -_saving(work, routed.nodes[at])
    while size and dials.pooled < count:
        gone = dials.pooled
        if how == WORST:
            at = _pick(routed, size, WORST_POWER, random)
        elif how == RANDOM or not gone:
            at = below(random, size)
        elif how == RELATED:
            _score_unrelatedness(work, routed, size, work.pool[below(random, gone)].node)
            at = _pick(routed, size, RELATED_POWER, random)
        else:
            at = _nearest(work, routed, size, work.pool[below(random, gone)].node, last_route)
        node = routed.tree[0].node = routed.nodes[at]
        last_route = stops[node].vehicle
        for each in routed.tree[: _cluster(work, node, routed.tree) if how == CLUSTER else 1]:
            if dials.pooled < count and stops[each.node].vehicle != NOWHERE:
                remove(work, each.node, 1)
        for each in work.pool[gone : dials.pooled]:
            size -= 1
            _exchange(routed, routed.rank[each.node], size)
            # Only its neighbours save anything else than before.
            for other in (stops[each.node].previous, stops[each.node].next):
                if how == WORST and other < work.network.requests and stops[other].vehicle >= 0:
                    routed.scores[routed.rank[other]] = -_saving(work, other)


@inlined
def _list_routed(work: Work, routed: Routed) -> int:
    size = 0
    for node in range(work.network.requests):
        stop, request = work.routes.stops[node], work.network.nodes[node]
        routed.nodes[size], routed.places[size], routed.rank[node] = node, stop.place, size
        routed.began[size] = stop.begin
        routed.weights[size] = request.weight + request.pickup_weight
        size += stop.vehicle != NOWHERE
    return size


@inlined
def _exchange(routed: Routed, one: int, other: int) -> None:
    for whole in (routed.nodes, routed.places):
        whole[one], whole[other] = whole[other], whole[one]
    for values in (routed.began, routed.weights, routed.scores):
        values[one], values[other] = values[other], values[one]
    routed.rank[routed.nodes[one]], routed.rank[routed.nodes[other]] = one, other


@subroutine
def _pick(routed: Routed, size: int, power: int, random: Random) -> int:
    """Where the score is that has the rank y^p times their number, for a random y."""
    score, equal_before = _select(routed, size, int(uniform(random) ** power * size))
    for at in range(size):
        if routed.scores[at] == score:
            if not equal_before:
                return at
            equal_before -= 1
    return 0


@inlined
def _select(routed: Routed, size: int, rank: int) -> tuple[float, int]:
    """Quickselect, in loops without a branch, which is several times quicker than swapping."""
    values, spare = routed.scores, routed.spare
    while True:
        pivot, less, equal = values[size // 2], 0, 0
        for sample in range(1, min(size // (2 * rank + 2), 16)):  # A low rank needs a low pivot.
            pivot = min(pivot, values[sample])
        for at in range(size):
            less += values[at] < pivot
            equal += values[at] == pivot
        if less <= rank < less + equal:
            return pivot, rank - less
        sign, kept = 1.0 if rank < less else -1.0, np.uint64(0)
        for at in range(size):
            value = spare[kept] = values[at]
            kept += np.uint64(sign * value < sign * pivot)
        values, size = spare, less if rank < less else size - less - equal
        rank -= 0 if rank < less else less + equal


@inlined
def _saving(work: Work, node: int) -> float:
    stops = work.routes.stops
    stop, after = stops[node], stops[stops[node].next]
    route = work.routes.vehicles[stop.vehicle]
    kind = work.network.kinds[route.kind]
    if route.size == 1 and not kind.under_way:
        return route.cost
    direct = length_of(work.network.roads, kind.profile, stops[stop.previous].place, after.place)
    return stop.leg + after.leg - direct + work.network.visits[kind.profile, node].cost


@subroutine
def _score_unrelatedness(work: Work, routed: Routed, size: int, node: int) -> None:
    """(33), with each term scaled to at most 1."""
    own, scores, began, weights = routed.rank[node], routed.scores, routed.began, routed.weights
    apart, time, weight = (
        work.network.roads.minutes[0, routed.places[own]],
        began[own],
        weights[own],
    )
    farthest = latest = heaviest = 1e-300
    for at in range(size):
        minutes = scores[at] = apart[np.uint64(routed.places[at])]
        farthest, latest = max(farthest, minutes), max(latest, abs(began[at] - time))
        heaviest = max(heaviest, abs(weights[at] - weight))
    by_distance, by_time, by_demand = BY_DISTANCE / farthest, BY_TIME / latest, BY_DEMAND / heaviest
    for at in range(size):
        scores[at] *= by_distance
        scores[at] += abs(began[at] - time) * by_time + abs(weights[at] - weight) * by_demand


@subroutine
def _nearest(work: Work, routed: Routed, size: int, node: int, last_route: int) -> int:
    """On another route, if there is one."""
    stops = work.routes.stops
    apart, best, nearest = work.network.roads.minutes[0, stops[node].place], 0, (True, np.inf)
    for at in range(size):
        rank = stops[routed.nodes[at]].vehicle == last_route, apart[routed.places[at]]
        if rank < nearest:
            best, nearest = at, rank
    return best


@subroutine
def _cluster(work: Work, node: int, tree: Records) -> int:
    """Put first in `tree` the node's side when the longest edge is cut from its route's minimum
    spanning tree, and return how many that is."""
    stops, nearest = work.routes.stops, 0
    size = copy_stops(work, head_of(work.network, stops[node].vehicle), NOWHERE, 0)
    for at, other in enumerate(work.spare[:size]):
        tree[at].node, tree[at].place, tree[at].reach = other, stops[other].place, np.inf
        nearest = at if other == node else nearest
    longest, side, least = -1.0, size, -1.0
    # Prim's method takes the node's whole side before it crosses the longest edge.
    for step in range(size):
        tree[size] = tree[nearest]
        tree[nearest] = tree[step]
        tree[step] = tree[size]
        if least > longest:
            longest, side = least, step
        apart, least = work.network.roads.minutes[0, tree[step].place], np.inf
        for at in range(step + 1, size):
            each = tree[np.uint64(at)]
            reach = each.reach = min(each.reach, apart[np.uint64(each.place)])
            if reach < least:
                least, nearest = reach, at
    return side
