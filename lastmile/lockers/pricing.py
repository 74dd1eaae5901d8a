"""Find the routes of least reduced cost, by extending labelled paths in the order of time.

A path may return to a stop once it has passed one that doesn't remember it: these are the
ng-routes of Baldacci, Mingozzi and Roberti (2011). A pass from the morning finds the least cost.
A pass back from the evening meets its paths, which gives the best route through each stop and arc.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe import numbers

from lastmile.core.arrays import Bools, Floats, Ints
from lastmile.core.compiled import inlined, kernel, kernel_that_allocates
from lastmile.core.run import OutOfTime, Run
from lastmile.lockers.cuts import MOST_CUTS
from lastmile.lockers.graph import Graph

LABEL = np.dtype(
    [("cost", "f8"), ("time", "f8")]
    + [(name, "i4") for name in ("node", "parent", "next", "alive")]
)
BUCKETS = 2048
MOST_LABELS, MOST_AT_A_NODE = 400_000, 4000
# In comparisons of labels: when the kernel returns to look at the clock, and when a pass gives up.
BURST, MOST_WORK = 10**7, 10**9
NONE = -1
ALL = MOST_AT_A_NODE + 1  # As a width.

trailing_zeros: Any = numbers.trailing_zeros


class TooManyPaths(Exception):
    """The windows are too wide to tell the paths apart."""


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


def as_bits(sets: Bools) -> Ints:
    padded = np.zeros((len(sets), -(-sets.shape[1] // 64) * 64), bool)
    padded[:, : sets.shape[1]] = sets
    return np.packbits(padded, axis=1, bitorder="little").view(np.int64)


class Pricing:
    def __init__(self, count: int, run: Run) -> None:
        self.run, self.work = run, 0
        self.forward, self.backward = (
            Paths(
                np.empty(MOST_LABELS, LABEL),
                np.empty((MOST_LABELS, -(-count // 64)), np.int64),
                np.empty((MOST_LABELS, MOST_CUTS // 64), np.int64),
                np.empty((count, MOST_AT_A_NODE), np.int64),
                np.zeros(count, np.int64),
                np.zeros(BUCKETS + 1, np.int64),
                np.zeros(4, np.int64),
                np.zeros(count),
                np.zeros((count, 2), np.int64),
                np.zeros((count, count), bool),
            )
            for _ in range(2)
        )

    def aim(self, graph: Graph, remembers: Bools) -> None:
        self._bits = as_bits(remembers)
        self._ways = [
            (way, np.r_[0, way.arcs.sum(axis=1).cumsum()], way.arcs.nonzero()[1].copy())
            for way in (graph, graph.reversed())
        ]

    def least_cost(self, prices: Prices, width: int) -> float:
        """Of any route, as far as the `width` cheapest paths to each stop show."""
        self._prices, self._width = prices, width
        self._pass(False, prices, np.inf)
        return self.forward.least[0]

    @property
    def complete(self) -> bool:
        """Whether the width held no path back."""
        return self.forward.counts[3] < self._width

    def routes_under(self, limit: float, most: int) -> Ints:
        """After `least_cost`: the best route through each stop, from the cheapest."""
        self._pass(True, self._prices._replace(arcs=self._prices.arcs.T.copy()), limit)
        return _joined(self.forward, self.backward, limit, most)

    def arcs_under(self, limit: float) -> Bools:
        """After `least_cost`: the arcs of all routes that cost less than `limit`."""
        self._width = ALL
        self.routes_under(limit, 0)
        return self.backward.used.T.copy()

    def _pass(self, back: bool, prices: Prices, limit: float) -> None:
        paths, way = self.backward if back else self.forward, self._ways[back]
        _begin(paths, way[0].earliest[0], limit)
        while paths.counts[1] <= BUCKETS:
            if not self.run.remaining:
                raise OutOfTime
            fits = _extend(paths, self.forward, back, *way, self._bits, prices, limit, self._width)
            if not fits or paths.counts[2] > MOST_WORK:
                raise TooManyPaths
        self.work += paths.counts[2]


@kernel
def _begin(paths: Paths, time: float, limit: float) -> None:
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
def _extend(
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
def _joined(forward: Paths, backward: Paths, limit: float, most: int) -> Ints:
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
