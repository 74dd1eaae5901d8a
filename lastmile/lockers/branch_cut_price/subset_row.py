"""Subset-row cuts: of any three stops, at most one route visits two or more.

For a set C of three stops, and with x[r] as the weight of route r, the cut is::

    sum over r of floor(visits of r to C / 2) * x[r]  <=  1

These cuts are from Jepsen, Petersen, Spoorendonk and Pisinger (2008). As in Pecin, Pessoa, Poggi
and Uchoa (2017), each cut has a limited memory: a route loses count of its visits to C at any stop
outside the memory. That weakens the cut a little, and keeps the pricing quick.
"""

import numpy as np

from lastmile.core.arrays import Bools, Floats, Ints
from lastmile.core.compiled import kernel_that_allocates

MIN_VIOLATION = 0.05
# One round of separation puts a stop into at most this many cuts.
MAX_CUTS_PER_STOP = 3
# For each cut that is wanted, this many of the most violated ones are considered.
CANDIDATES_PER_CUT = 50
# Violations are rounded to this many decimals, so that rounding errors don't decide ties.
DECIMALS = 6


def separate(routes: Ints, weights: Floats, num_nodes: int, max_cuts: int) -> tuple[Bools, Bools]:
    """Find violated cuts that are spread over the stops.

    Parameters
    ----------
    routes, weights
        The table of the routes in a fractional solution, and their weights.
    num_nodes
        The number of nodes, with the depot.
    max_cuts
        The most cuts to return.

    Returns
    -------
    members, memories : Bools
        By cut and node: whether the node is one of the three stops, and whether it is in the
        cut's memory.
    """
    visits = np.zeros((num_nodes, len(routes)), np.int64)
    np.add.at(visits, (routes, np.arange(len(routes))[:, None]), 1)
    violated = _find_violated_triples(visits, weights)
    violated.sort(key=lambda cut: -round(cut[0], DECIMALS))
    candidates = violated[: CANDIDATES_PER_CUT * max_cuts]

    violations = np.array([left_side - 1 for left_side, *_ in candidates]).round(DECIMALS)
    triples = np.array([triple for _, *triple in candidates], np.int64)
    members = np.zeros((len(candidates), num_nodes), bool)
    memories = np.zeros((len(candidates), num_nodes), bool)
    for cut, triple in enumerate(triples):
        members[cut, triple] = True
        memories[cut] = _smallest_memory(triple, routes, num_nodes)

    # A short memory is cheap to price, and says that the three stops belong together.
    scores = violations / memories.sum(axis=1)
    cuts_per_stop = np.zeros(num_nodes, int)
    chosen: list[int] = []
    for cut in np.argsort(-scores, kind="stable").tolist():
        if len(chosen) < max_cuts and cuts_per_stop[triples[cut]].max() < MAX_CUTS_PER_STOP:
            cuts_per_stop[triples[cut]] += 1
            chosen.append(cut)
    return members[chosen], memories[chosen]


@kernel_that_allocates
def coefficients(members: Bools, memories: Bools, routes: Ints) -> Floats:
    """By route and cut: the coefficients of `routes` in cuts with `members` and `memories`."""
    counts = np.zeros((len(routes), len(members)))
    for row, route in enumerate(routes):
        for cut in range(len(members)):
            is_odd = False
            for stop in route[1:]:
                if stop == 0:
                    break
                counts[row, cut] += is_odd and members[cut, stop]
                still_odd = is_odd and memories[cut, stop]
                is_odd = still_odd != members[cut, stop]
    return counts


@kernel_that_allocates
def _find_violated_triples(visits: Ints, weights: Floats) -> list[tuple[float, int, int, int]]:
    """List the left side and the stops of each violated cut. `visits` is by node and route."""
    num_nodes = len(visits)
    # The weight of the routes that visit both of two stops.
    together = np.zeros((num_nodes, num_nodes))
    for a in range(1, num_nodes):
        for b in range(a + 1, num_nodes):
            for route, weight in enumerate(weights):
                together[a, b] += weight * ((visits[a, route] + visits[b, route]) // 2)

    violated = [(0.0, 0, 0, 0)][:0]  # numba can only tell an empty list's type from an example.
    for a in range(1, num_nodes):
        for b in range(a + 1, num_nodes):
            for c in range(b + 1, num_nodes):
                # The pairs bound the left side, and a pair that is always together leaves it at 1.
                pairs = together[a, b], together[a, c], together[b, c]
                if sum(pairs) <= 1 + MIN_VIOLATION or max(pairs) >= 1 - 1e-6:
                    continue
                left_side = 0.0
                for route, weight in enumerate(weights):
                    num_visits = visits[a, route] + visits[b, route] + visits[c, route]
                    left_side += weight * (num_visits // 2)
                if left_side > 1 + MIN_VIOLATION:
                    violated.append((left_side, a, b, c))
    return violated


@kernel_that_allocates
def _smallest_memory(triple: Ints, routes: Ints, num_nodes: int) -> Bools:
    """The stops that a cut must remember for these routes to keep their coefficients."""
    memory = np.zeros(num_nodes, np.bool_)
    for stop in triple:
        memory[stop] = True

    for route in routes:
        # The position of a visit to the triple that waits for a second one, or else 0.
        odd_visit = 0
        for position, stop in enumerate(route):
            if stop != triple[0] and stop != triple[1] and stop != triple[2]:
                continue
            if odd_visit == 0:
                odd_visit = position
            else:
                for between in route[odd_visit:position]:
                    memory[between] = True
                odd_visit = 0
    return memory
