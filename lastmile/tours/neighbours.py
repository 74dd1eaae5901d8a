"""Each request's nearest other requests, and the typical cost of driving to one.

Ruins and insertions look only at these neighbours, which makes the search granular. A request has
two lists. In the first, the proximity of two requests is the shorter of the two ways between them.
The second adds a share of the time between their windows, converted to a length.
"""

import math

import numpy as np

from lastmile.core.arrays import Floats, Ints
from lastmile.core.compiled import kernel, subroutine
from lastmile.core.numba_internals import by_reference
from lastmile.tours.network import BY_DISTANCE, BY_DISTANCE_AND_TIME, MIN_RATE, Network
from lastmile.tours.roads import length_into, length_of

NUM_NEIGHBOURS = 64
# With points and time windows, the neighbours are chosen from this many of the nearest requests.
NUM_CANDIDATES_WITH_WINDOWS = 4 * NUM_NEIGHBOURS
# Waiting for a neighbour's window separates two requests less than driving does.
WAITING_WEIGHT = 0.2
# A list has about this many requests from its own address, and this many from any other.
QUOTA_AT_OWN_ADDRESS = 24
QUOTA_AT_OTHER_ADDRESS = 2
# The typical cost is a mean over this many legs from each request.
NUM_SHORT_LEGS = 5
# A leg this many times the median shortest leg is left out of the mean, like a closed road.
OUTLIER_FACTOR = 100


def with_neighbours(network: Network) -> Network:
    """Return a copy of the `network` with its lists of neighbours and its typical cost."""
    num_requests = network.requests
    if not num_requests:
        return network

    addresses = network.nodes["address"][:num_requests]
    num_at_address = np.bincount(addresses)[addresses]
    list_length = min(NUM_NEIGHBOURS, num_requests)
    neighbours = np.zeros_like(network.neighbours, shape=(2, num_requests, list_length))
    network = network._replace(neighbours=neighbours)

    scores = np.zeros(list_length)
    short_legs = np.full((num_requests, NUM_SHORT_LEGS), np.inf)
    _fill_neighbours(network, _find_candidates(network), num_at_address, scores, short_legs)
    return network._replace(typical_cost=_typical_cost(network, short_legs))


def lowest_rate(network: Network) -> float:
    """Return the lowest positive rate in the `network`'s fleet, which the typical cost is at."""
    rates = network.kinds["rate"][network.kinds["count"] > 0]
    return float(min(rates[rates > MIN_RATE], default=MIN_RATE))


def _find_candidates(network: Network) -> Ints:
    """Return a row of possible neighbours for each request, or with matrices one row for all."""
    num_requests = network.requests
    if not len(network.roads.points):
        return np.arange(num_requests)[None]

    from scipy.spatial import KDTree  # Slow to import, and only large problems need it.

    points = network.roads.points[network.nodes["place"][:num_requests]]
    num_candidates = NUM_CANDIDATES_WITH_WINDOWS if network.timed else NUM_NEIGHBOURS
    num_candidates = min(num_candidates, num_requests)
    _, nearest = KDTree(points).query(points, num_candidates)
    return np.ascontiguousarray(nearest).reshape(num_requests, num_candidates)


def _typical_cost(network: Network, short_legs: Floats) -> float:
    """Return the mean cost of the short legs, without outliers."""
    shortest = short_legs.min(axis=1)
    if not np.isfinite(shortest).any():
        return network.typical_cost
    lengths = short_legs[short_legs <= OUTLIER_FACTOR * np.median(shortest[np.isfinite(shortest)])]
    mean_cost = math.fsum(lengths) / lengths.size * lowest_rate(network)

    # If driving is free, or nearly so, the costs of vehicles and stops set the scale instead.
    lower_limit = 1e-3 * min(network.kinds["fixed_cost"].min(), network.typical_cost)
    lower_limit += 1e-2 * network.visits["cost"].max()
    return float(max(mean_cost, lower_limit))


@kernel
def _fill_neighbours(
    plain_network: Network,
    candidates: Ints,
    num_at_address: Ints,
    scores: Floats,
    short_legs: Floats,
) -> None:
    """Fill both lists of each request, and its `short_legs`. `scores` is room for one list."""
    network = by_reference(plain_network)
    roads = network.roads
    waiting_weight = WAITING_WEIGHT / roads.pace if roads.pace and network.timed else 0.0
    for node in range(network.requests):
        request = network.nodes[node]
        for measure in range(2):
            nearest = network.neighbours[measure, node]
            if measure == BY_DISTANCE_AND_TIME and not waiting_weight:
                for rank in range(len(nearest)):
                    nearest[rank] = network.neighbours[BY_DISTANCE, node, rank]
                continue

            nearest[0] = node
            scores[0] = -1.0
            size = 1
            for other_node in candidates[node % len(candidates)]:
                other = network.nodes[other_node]
                way_there = length_of(roads, 0, request.place, other.place)
                way_back = length_into(roads, 0, other.place, request.place)
                score = min(way_there, way_back, roads.longest)
                if measure == BY_DISTANCE_AND_TIME:
                    wait = max(other.earliest - request.latest, request.earliest - other.latest, 0)
                    score += waiting_weight * wait

                # A crowded address would fill the list, so all but a sample of it go to the back.
                # The sample differs from list to list, so that each request is in some.
                is_own_address = other.address == request.address
                quota = QUOTA_AT_OWN_ADDRESS if is_own_address else QUOTA_AT_OTHER_ADDRESS
                crowd = num_at_address[other_node]
                if crowd > quota and _hash_pair(node, other_node) * crowd >= quota:
                    score += roads.longest

                # Insert the candidate into the sorted list, which drops its last if it is full.
                if other_node == node or (size == len(nearest) and score >= scores[-1]):
                    continue
                size = min(size + 1, len(nearest))
                index = size - 1
                while scores[index - 1] > score:
                    nearest[index] = nearest[index - 1]
                    scores[index] = scores[index - 1]
                    index -= 1
                nearest[index] = other_node
                scores[index] = score
        _fill_short_legs(network, node, short_legs[node])


@subroutine
def _hash_pair(node: int, other_node: int) -> float:
    """Map two requests to [0, 1) evenly, by adding multiples of two irrational numbers."""
    return (0.7548776662466927 * node + 0.6180339887498949 * other_node) % 1.0


@subroutine
def _fill_short_legs(network: Network, node: int, lengths: Floats) -> None:
    """Fill `lengths` with the legs from a request to the first other addresses in its list."""
    request = network.nodes[node]
    num_found = 0
    last_address = -1
    for other_node in network.neighbours[BY_DISTANCE_AND_TIME, node]:
        other = network.nodes[other_node]
        length = length_of(network.roads, 0, request.place, other.place)
        is_new_address = other.address != request.address and other.address != last_address
        if num_found < len(lengths) and is_new_address and length > 0:
            lengths[num_found] = length
            num_found += 1
            last_address = other.address
