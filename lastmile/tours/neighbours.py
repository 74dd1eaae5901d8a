"""Each request's nearest others, and the typical cost of driving to one."""

import math
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from lastmile.core.arrays import Floats, Ints
from lastmile.core.compiled import kernel, subroutine
from lastmile.core.references import by_reference
from lastmile.tours.network import LEAST_RATE, Network
from lastmile.tours.roads import length_into, length_of

NEIGHBOURS = 64
# Waiting for a neighbour's window separates two requests less than driving does.
WAITING_WEIGHT = 0.2
# Of the orders at one address, a list has about this many if it is its own, and otherwise these.
AT_HOME, ELSEWHERE = 24, 2
# A leg this many times the usual shortest is as good as closed.
OUTLIER = 100


def with_neighbours(network: Network) -> Network:
    count, nodes = network.requests, network.nodes[: network.requests]
    if not count:
        return network
    if len(network.roads.points):
        points = network.roads.points[nodes["place"]]
        most = min(count, NEIGHBOURS * (4 if network.timed else 1))
        candidates = KDTree(points).query(points, most)[1].reshape(count, most)
    else:
        candidates = np.arange(count)[None]
    crowding = np.bincount(nodes["address"])[nodes["address"]]
    nearest: Any = np.zeros((2, count, min(NEIGHBOURS, count)), np.int32)
    scores = np.zeros(nearest.shape[2])
    network = network._replace(neighbours=nearest)
    hops = np.full((count, 5), np.inf)
    _fill_nearest(network, np.ascontiguousarray(candidates), crowding, scores, hops)
    return network._replace(typical_cost=_typical_cost(network, hops))


def _typical_cost(network: Network, hops: Floats) -> float:
    shortest = hops.min(axis=1)
    if not np.isfinite(shortest).any():
        return network.typical_cost
    hops = hops[hops <= OUTLIER * np.median(shortest[np.isfinite(shortest)])]
    # If driving is free, or next to it, vehicles and stops are what there is to save.
    least = 1e-3 * min(network.kinds["fixed_cost"].min(), network.typical_cost)
    least += 1e-2 * network.visits["cost"].max()
    return float(max(math.fsum(hops) / hops.size * least_rate(network), least))


def least_rate(network: Network) -> float:
    """Of the vehicles that pay for driving. The typical cost is at this rate."""
    rates = network.kinds["rate"][network.kinds["count"] > 0]
    return float(min(rates[rates > LEAST_RATE], default=LEAST_RATE))


@kernel
def _fill_nearest(
    plain: Network, candidates: Ints, crowding: Ints, scores: Floats, hops: Floats
) -> None:
    """`hops` gets the lengths to the first few other addresses."""
    network = by_reference(plain)
    roads, nodes = network.roads, network.nodes
    waiting = WAITING_WEIGHT / roads.pace if roads.pace and network.timed else 0.0
    for node in range(network.requests):
        own = nodes[node]
        for by_time in range(2):
            kept, size = network.neighbours[by_time, node], 1
            if by_time and not waiting:
                for rank in range(len(kept)):
                    kept[rank] = network.neighbours[0, node, rank]
                continue
            kept[0], scores[0] = node, -1.0
            for other in candidates[node % len(candidates)]:
                its = nodes[other]
                score = min(
                    length_of(roads, 0, own.place, its.place),
                    length_into(roads, 0, its.place, own.place),
                    roads.longest,
                )
                if by_time:
                    score += waiting * max(its.earliest - own.latest, own.earliest - its.latest, 0)
                room = AT_HOME if its.address == own.address else ELSEWHERE
                # A draw that differs from list to list, so that each order is in some.
                if crowding[other] > room and _draw(node, other) * crowding[other] >= room:
                    score += roads.longest
                if other == node or (size == len(kept) and score >= scores[-1]):
                    continue
                size = min(size + 1, len(kept))
                at = size - 1
                while scores[at - 1] > score:
                    kept[at], scores[at] = kept[at - 1], scores[at - 1]
                    at -= 1
                kept[at], scores[at] = other, score
        _fill_hops(network, node, hops[node])


@subroutine
def _draw(node: int, other: int) -> float:
    return (0.7548776662466927 * node + 0.6180339887498949 * other) % 1.0


@subroutine
def _fill_hops(network: Network, node: int, hops: Floats) -> None:
    own, found, last = network.nodes[node], 0, -1
    for other in network.neighbours[1, node]:
        its = network.nodes[other]
        hop = length_of(network.roads, 0, own.place, its.place)
        if found < len(hops) and its.address != own.address and its.address != last and hop > 0:
            hops[found], found, last = hop, found + 1, its.address
