"""Find the routes of least reduced cost, by extending labelled paths in the order of time.

A path may return to a stop once it has passed one that doesn't remember it: these are the
ng-routes of Baldacci, Mingozzi and Roberti (2011). A pass from the morning finds the least cost.
A pass back from the evening meets its paths, which gives the best route through each stop and arc.
"""

import numpy as np

from lastmile.core.arrays import Bools, Ints
from lastmile.core.run import OutOfTime, Run
from lastmile.lockers.cuts import MOST_CUTS
from lastmile.lockers.graph import Graph
from lastmile.lockers.labels import BUCKETS, LABEL, Paths, Prices, begin, extend, joined

# A pass gives up past any of these. Work is counted in comparisons of labels.
MOST_LABELS, MOST_AT_A_NODE, MOST_WORK = 400_000, 4000, 10**9
ALL = MOST_AT_A_NODE + 1  # As a width.


class TooManyPaths(Exception):
    """The windows are too wide to tell the paths apart."""


def as_bits(sets: Bools) -> Ints:
    padded = np.zeros((len(sets), -(-sets.shape[1] // 64) * 64), bool)
    padded[:, : sets.shape[1]] = sets
    return np.packbits(padded, axis=1, bitorder="little").view(np.int64)


class Pricing:
    def __init__(self, count: int, run: Run) -> None:
        self.run = run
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
        return joined(self.forward, self.backward, limit, most)

    def arcs_under(self, limit: float) -> Bools:
        """After `least_cost`: the arcs of all routes that cost less than `limit`."""
        self._width = ALL
        self.routes_under(limit, 0)
        return self.backward.used.T.copy()

    def _pass(self, back: bool, prices: Prices, limit: float) -> None:
        paths, way = self.backward if back else self.forward, self._ways[back]
        begin(paths, way[0].earliest[0], limit)
        while paths.counts[1] <= BUCKETS:
            if not self.run.remaining:
                raise OutOfTime
            fits = extend(paths, self.forward, back, *way, self._bits, prices, limit, self._width)
            if not fits or paths.counts[2] > MOST_WORK:
                raise TooManyPaths
