"""Subset-row cuts: of any three stops, at most one route visits two.

They are from Jepsen, Petersen, Spoorendonk and Pisinger (2008). A route's count lapses at a stop
outside the cut's memory, as in Pecin, Pessoa, Poggi and Uchoa (2017), which keeps pricing quick.
"""

import numpy as np

from lastmile.core.arrays import Bools, Floats, Ints
from lastmile.core.compiled import kernel_that_allocates

MOST_CUTS = 192
LEAST_VIOLATION = 0.05
MOST_FOR_A_STOP = 3


@kernel_that_allocates
def coefficients(members: Bools, memories: Bools, routes: Ints) -> Floats:
    """Route by cut. `members` and `memories` are cut by node."""
    counts = np.zeros((len(routes), len(members)))
    for row, route in enumerate(routes):
        for cut in range(len(members)):
            odd = False
            for stop in route[1:]:
                if stop == 0:
                    break
                counts[row, cut] += odd and members[cut, stop]
                odd = (odd and memories[cut, stop]) != members[cut, stop]
    return counts


@kernel_that_allocates
def _violated(visits: Ints, weights: Floats) -> list[tuple[float, int, int, int]]:
    """`visits` is stop by route."""
    count, found = len(visits), [(0.0, 0, 0, 0)][:0]
    shared = np.zeros((count, count))
    for a in range(1, count):
        for b in range(a + 1, count):
            for route, weight in enumerate(weights):
                shared[a, b] += weight * ((visits[a, route] + visits[b, route]) // 2)
    for a in range(1, count):
        for b in range(a + 1, count):
            for c in range(b + 1, count):
                pairs = shared[a, b], shared[a, c], shared[b, c]
                if sum(pairs) > 1 + LEAST_VIOLATION and max(pairs) < 1 - 1e-6:
                    total = 0.0
                    for route, weight in enumerate(weights):
                        met = visits[a, route] + visits[b, route] + visits[c, route]
                        total += weight * (met // 2)
                    if total > 1 + LEAST_VIOLATION:
                        found.append((total, a, b, c))
    return found


@kernel_that_allocates
def _memory(triple: Ints, routes: Ints, count: int) -> Bools:
    """The fewest stops that let these routes keep their coefficients."""
    memory = np.zeros(count, np.bool_)
    for stop in triple:
        memory[stop] = True
    for route in routes:
        since = 0
        for position, stop in enumerate(route):
            if stop == triple[0] or stop == triple[1] or stop == triple[2]:
                for between in route[since : position if since else 0]:
                    memory[between] = True
                since = 0 if since else position
    return memory


def separate(routes: Ints, weights: Floats, count: int, most: int) -> tuple[Bools, Bools]:
    """The members and memories of violated cuts that are spread over the stops."""
    visits = np.zeros((count, len(routes)), np.int64)
    np.add.at(visits, (routes, np.arange(len(routes))[:, None]), 1)
    found = sorted(_violated(visits, weights), key=lambda cut: -round(cut[0], 6))[: 50 * most]
    triples = np.array([cut[1:] for cut in found], np.int64).reshape(-1, 3)
    memories = np.array([_memory(t, routes, count) for t in triples], bool).reshape(-1, count)
    # A short memory is cheap to price, and says that the three stops belong together.
    merit = np.array([cut[0] - 1 for cut in found]).round(6) / memories.sum(axis=1)
    members, uses, taken = np.zeros_like(memories), np.zeros(count, int), list[int]()
    for cut in np.argsort(-merit, kind="stable"):
        if len(taken) < most and uses[triples[cut]].max() < MOST_FOR_A_STOP:
            uses[triples[cut]] += 1
            members[cut, triples[cut]] = True
            taken.append(cut)
    return members[taken], memories[taken]
