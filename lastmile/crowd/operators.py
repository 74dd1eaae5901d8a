"""The paper's four ways to remove requests, and its two ways to put them back."""

from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Floats, Ints, Records, record
from lastmile.core.compiled import Random, below, inlined, subroutine, uniform
from lastmile.tours import Network
from lastmile.tours.insertion import cheapest_on
from lastmile.tours.roads import length_of, minutes_of
from lastmile.tours.routes import copy_stops, insert, remove
from lastmile.tours.state import NOWHERE, Work, clear_pool, head_of

RANDOM, WORST, RELATED, CLUSTER, REMOVALS = 0, 1, 2, 3, 4
GREEDY, REGRET, REPAIRS = 0, 1, 2
# p: the larger, the likelier that the first of a ranking is picked.
WORST_POWER, RELATED_POWER = 3, 6
# φ, σ and τ of (33): the weights of distance, time and demand.
BY_DISTANCE, BY_TIME, BY_DEMAND = 9.0, 3.0, 2.0

RANKED = record(node=int, score=float)
# A request's two lowest costs of insertion, and the vehicle of the first.
WAITING = record(node=int, first=float, second=float, vehicle=int)
OFFER = record(added=float, after=int)


class Context(NamedTuple):
    weights: Floats  # the removals, then the repairs
    used: Ints  # the last of each
    began: Floats  # request; scratch, like the rest
    ranked: Records
    waiting: Records
    offers: Records  # place in `waiting`, vehicle


def make_context(network: Network) -> Context:
    count = network.requests
    scratch = np.zeros(count), np.zeros(count, RANKED), np.zeros(count, WAITING)
    offers = np.zeros((count, network.kinds["count"].sum()), OFFER)
    return Context(np.full(REMOVALS + REPAIRS, 10.0), np.full(2, NOWHERE), *scratch, offers)


@subroutine
def ruin(work: Work, context: Context, how: int, count: int) -> None:
    """The pool holds the requests that are gone so far."""
    stops, random, dials, last_route = work.routes.stops, work.random, work.dials[0], NOWHERE
    for node in range(work.network.requests):
        context.began[node] = stops[node].begin
    while dials.pooled < count:
        size = 0
        for node in range(work.network.requests):
            context.ranked[size].node = node
            size += stops[node].vehicle != NOWHERE
        if not size:
            return
        routed, like = context.ranked[:size], work.pool[below(random, dials.pooled)].node
        node = routed[below(random, size)].node
        if how == WORST:
            for each in routed:
                each.score = -_saving(work, each.node)
            node = _pick(routed, WORST_POWER, random)
        elif how == RELATED and dials.pooled:
            _score_unrelatedness(work, context.began, like, routed)
            node = _pick(routed, RELATED_POWER, random)
        elif how == CLUSTER and dials.pooled:
            nearest = (True, np.inf)  # On another route, if there is one.
            for each in routed:
                rank = stops[each.node].vehicle == last_route, _apart(work, like, each.node)
                if rank < nearest:
                    node, nearest = each.node, rank
        last_route, routed[0].node = stops[node].vehicle, node
        for each in routed[: _cluster(work, node, routed) if how == CLUSTER else 1]:
            if dials.pooled < count and stops[each.node].vehicle != NOWHERE:
                remove(work, each.node, 1)


@inlined
def _apart(work: Work, one: int, other: int) -> float:
    stops = work.routes.stops
    return minutes_of(work.network.roads, 0, stops[one].place, stops[other].place)


@subroutine
def _pick(ranked: Records, power: int, random: Random) -> int:
    """The request whose score has the rank y^p times their number, for a random y. Quickselect."""
    rank, low, high = int(uniform(random) ** power * len(ranked)), 0, len(ranked) - 1
    while low < high:
        pivot, left, right = ranked[rank].score, low, high
        while left <= right:
            while ranked[left].score < pivot:
                left += 1
            while ranked[right].score > pivot:
                right -= 1
            if left <= right:
                _swap(ranked[left], ranked[right])
                left, right = left + 1, right - 1
        low, high = left if right < rank else low, right if rank < left else high
    return ranked[rank].node


@inlined
def _swap(one: Records, other: Records) -> None:
    one.node, other.node, one.score, other.score = other.node, one.node, other.score, one.score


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
def _score_unrelatedness(work: Work, began: Floats, node: int, others: Records) -> None:
    """(33), with each term scaled to at most 1."""
    nodes, farthest, latest, heaviest = work.network.nodes, 1e-300, 1e-300, 1e-300
    for each in others:
        each.score = _apart(work, node, each.node)
        farthest, latest = (
            max(farthest, each.score),
            max(latest, abs(began[each.node] - began[node])),
        )
        heaviest = max(heaviest, abs(nodes[each.node].weight - nodes[node].weight))
    for each in others:
        each.score *= BY_DISTANCE / farthest
        each.score += abs(began[each.node] - began[node]) * (BY_TIME / latest)
        each.score += abs(nodes[each.node].weight - nodes[node].weight) * (BY_DEMAND / heaviest)


@subroutine
def _cluster(work: Work, node: int, order: Records) -> int:
    """Put first in `order` the node's side when the longest edge is cut from its route's minimum
    spanning tree, and return how many that is."""
    size = copy_stops(work, head_of(work.network, work.routes.stops[node].vehicle), NOWHERE, 0)
    for at in range(size):
        order[at].node, order[at].score = work.spare[at], -1.0 if work.spare[at] == node else np.inf
    longest, side = -1.0, size
    # Prim's method takes the node's whole side before it crosses the longest edge.
    for step in range(size):
        for other in range(step + 1, size):
            if order[other].score < order[step].score:
                _swap(order[step], order[other])
        if order[step].score > longest:
            longest, side = order[step].score, step
        for each in order[step + 1 : size]:
            each.score = min(each.score, _apart(work, order[step].node, each.node))
    return side


@subroutine
def repair(work: Work, context: Context, how: int) -> None:
    """Insert the cheapest request next (32), or the one that would lose most by waiting."""
    stops, size = work.routes.stops, 0
    clear_pool(work)
    for node in range(work.network.requests):
        context.waiting[size].node, context.waiting[size].second = node, np.inf
        size += stops[node].vehicle == NOWHERE
    changed = range(len(work.routes.vehicles))
    while True:
        chosen, highest = NOWHERE, -np.inf
        for k, each in enumerate(context.waiting[:size]):
            if stops[each.node].vehicle != NOWHERE:
                continue
            stale = False  # Only a change in its two best routes matters to a request.
            for vehicle in changed:
                offer = context.offers[k, vehicle]
                before = offer.added
                offer.added, offer.after = cheapest_on(work, each.node, vehicle, np.inf, NOWHERE)
                stale |= min(before, offer.added) <= each.second
            if stale:
                _note_two_best(each, context.offers[k], work.network.closed_cost)
            urgency = each.second - each.first if how == REGRET else -each.first
            # The paper prices a rejection above any insertion, so whatever fits goes in.
            if each.vehicle != NOWHERE and urgency > highest:
                chosen, highest = k, urgency
        if chosen == NOWHERE:
            return
        its_vehicle = context.waiting[chosen].vehicle
        insert(work, context.waiting[chosen].node, context.offers[chosen, its_vehicle].after)
        changed = range(its_vehicle, its_vehicle + 1)


@inlined
def _note_two_best(waiting: Records, offers: Records, large: float) -> None:
    """The second is `large` if there is none."""
    waiting.first, waiting.second, waiting.vehicle = np.inf, large, NOWHERE
    for vehicle, offer in enumerate(offers):
        if offer.added < waiting.first:
            waiting.second = min(waiting.first, waiting.second)
            waiting.first, waiting.vehicle = offer.added, vehicle
        else:
            waiting.second = min(waiting.second, offer.added)
