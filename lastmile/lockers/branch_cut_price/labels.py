"""Kernels that extend labelled paths, and keep those that no other dominates."""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe import numbers

from lastmile.core.arrays import Bools, Floats, Ints
from lastmile.core.compiled import inlined, kernel, kernel_that_allocates
from lastmile.lockers.graph import Graph

LABEL = np.dtype(
    [("cost", "f8"), ("time", "f8")]
    + [(name, "i4") for name in ("node", "parent", "next", "alive")]
)
BUCKETS = 2048
# The comparisons of labels after which a kernel returns, so that the clock is looked at.
BURST = 10**7
NONE = -1

trailing_zeros: Any = numbers.trailing_zeros


class Prices(NamedTuple):
    """Each cut is a bit. A path pays a cut's penalty at every second member that it visits, and
    loses count at a stop outside the cut's memory."""

    arcs: Floats
    penalties: Floats
    members: Ints  # node, word
    memories: Ints


class Paths(NamedTuple):
    labels: Any
    visited: Ints  # label, word: the stops that it remembers, as bits
    odd: Ints  # label, word: the cuts whose next member costs the penalty
    fronts: Ints  # node, rank: the labels that no other dominates, from the cheapest
    sizes: Ints
    buckets: Ints  # the first label that waits in each span of time
    counts: Ints  # labels made, the current bucket, comparisons, and the longest front
    least: Floats  # for each node, the cost of the best route through it
    meeting: Ints  # node: that route's two labels
    used: Bools  # the arcs of routes under the limit


@kernel
def begin(paths: Paths, time: float, limit: float) -> None:
    first = paths.labels[0]
    first.cost, first.time, first.node, paths.odd[0] = 0.0, time, 0, 0
    first.parent, first.next, first.alive = NONE, NONE, 1
    paths.visited[0], paths.sizes[:], paths.buckets[:], paths.counts[:] = 0, 0, NONE, 0
    paths.least[:], paths.used[:] = limit, False
    paths.fronts[0, 0], paths.sizes[0], paths.buckets[0], paths.counts[0] = 0, 1, 0, 1


@inlined
def _penalty(prices: Prices, word: int, cuts: int) -> float:
    total = 0.0
    while cuts:
        total += prices.penalties[64 * word + trailing_zeros(cuts)]
        cuts &= cuts - 1
    return total


@inlined
def _dominates(labels: Any, visited: Ints, odd: Ints, prices: Prices, one: int, other: int) -> bool:
    """Given that it is no dearer and no later."""
    for word in range(visited.shape[1]):
        if visited[one, word] & ~visited[other, word]:
            return False
    lead = labels[other].cost - labels[one].cost
    for word in range(prices.members.shape[1]):
        at_risk = odd[one, word] & ~odd[other, word]
        while at_risk and lead >= 0:
            lead -= prices.penalties[64 * word + trailing_zeros(at_risk)]
            at_risk &= at_risk - 1
    return lead >= 0


@kernel
def extend(
    paths: Paths,
    ahead: Paths,
    back: bool,
    graph: Graph,
    starts: Ints,
    heads: Ints,
    remembers: Ints,
    prices: Prices,
    limit: float,
    width: int,
) -> bool:
    """Go on for a burst. Returns whether there was room for all labels."""
    labels, visited, odd, counts = paths.labels, paths.visited, paths.odd, paths.counts
    pace = BUCKETS / (graph.latest[0] - graph.earliest[0])
    work, pause = counts[2], counts[2] + BURST
    while counts[1] <= BUCKETS and work < pause:
        source = paths.buckets[counts[1]]
        if source == NONE:
            counts[1] += 1
            continue
        old = labels[source]
        paths.buckets[counts[1]], i = old.next, old.node
        if not old.alive:
            continue
        for j in heads[starts[i] : starts[i + 1]]:
            work += 1
            time = max(old.time + graph.step[i, j], graph.earliest[j])
            if time > graph.latest[j] or visited[source, j >> 6] >> (j & 63) & 1:
                continue
            cost = old.cost + prices.arcs[i, j]
            if back:
                total, partner = _meet(ahead, j, -time, cost, limit, paths, source, prices)
                if partner == NONE:
                    continue
                paths.used[i, j] = True
                if total < paths.least[j]:
                    paths.least[j], paths.meeting[j, 0], paths.meeting[j, 1] = (
                        total,
                        partner,
                        source,
                    )
            if j == 0:
                paths.least[0] = min(paths.least[0], cost)
                continue

            made, front, size = counts[0], paths.fronts[j], paths.sizes[j]
            if made == len(labels) or size == len(front):
                return False
            for word in range(prices.members.shape[1]):
                cuts = odd[source, word] & prices.memories[j, word]
                cost += _penalty(prices, word, cuts & prices.members[j, word])
                odd[made, word] = cuts ^ prices.members[j, word]
            if size == width and cost >= labels[front[size - 1]].cost:
                continue
            new = labels[made]
            new.cost, new.time = cost, time
            for word in range(visited.shape[1]):
                visited[made, word] = visited[source, word] & remembers[j, word]
            visited[made, j >> 6] |= 1 << (j & 63)
            rank, beaten = 0, False
            while rank < size and not beaten and labels[front[rank]].cost <= cost:
                beaten = labels[front[rank]].time <= time and (
                    _dominates(labels, visited, odd, prices, front[rank], made)
                )
                rank += 1
            work += rank
            if beaten:
                continue

            # Put it in its place, and drop the dearer labels that it dominates.
            carried, end = made, rank
            for other in front[rank:size]:
                if time <= labels[other].time and (
                    _dominates(labels, visited, odd, prices, made, other)
                ):
                    labels[other].alive = 0
                else:
                    front[end], carried, end = carried, other, end + 1
            front[end], paths.sizes[j] = carried, end + 1
            counts[3] = max(counts[3], end + 1)
            if end == width:
                labels[carried].alive, paths.sizes[j] = 0, end
            bucket = max(counts[1], min(BUCKETS, int((time - graph.earliest[0]) * pace)))
            new.node, new.parent, new.next, new.alive = j, source, paths.buckets[bucket], 1
            paths.buckets[bucket], counts[0] = made, made + 1
            work += size - rank
    counts[2] = work
    return True


@inlined
def _meet(
    ahead: Paths,
    node: int,
    time: float,
    cost: float,
    limit: float,
    paths: Paths,
    source: int,
    prices: Prices,
) -> tuple[float, int]:
    """The cheapest path to `node` by `time` that `source` can complete, with their total cost."""
    partner = NONE
    for other in ahead.fronts[node, : ahead.sizes[node]]:
        label = ahead.labels[other]
        if cost + label.cost >= limit:
            break
        clash = label.time > time
        for word in range(paths.visited.shape[1]):
            clash |= ahead.visited[other, word] & paths.visited[source, word] != 0
        if not clash:
            total = cost + label.cost
            for word in range(prices.members.shape[1]):
                total += _penalty(prices, word, ahead.odd[other, word] & paths.odd[source, word])
            if total < limit:
                limit, partner = total, other
    return limit, partner


@kernel_that_allocates
def joined(forward: Paths, backward: Paths, limit: float, most: int) -> Ints:
    routes, last, longest = [[0]][:0], -np.inf, 0
    for node in np.argsort(backward.least, kind="mergesort"):
        if backward.least[node] >= limit or len(routes) == most:
            break
        if backward.least[node] > last + 1e-10:  # Else it is most likely the same route.
            last, route = backward.least[node], [0][:0]
            for side, paths in enumerate((forward, backward)):
                route.reverse()
                label = backward.meeting[node, side]
                while label != NONE:
                    route.append(paths.labels[label].node)
                    label = paths.labels[label].parent
            routes.append(route)
            longest = max(longest, len(route))
    table = np.zeros((len(routes), max(longest, 2)), np.int64)
    for row, route in enumerate(routes):
        for position, stop in enumerate(route):
            table[row, position] = stop
    return table
