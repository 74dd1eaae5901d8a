"""The stops and legs that a van may use, and kernels that follow routes through them."""

from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Bools, Floats, Ints
from lastmile.core.compiled import kernel_that_allocates
from lastmile.lockers.instance import Arrays

# Rounding must not make a route late. The checker allows ten times as much.
SLACK = 1e-7


class Graph(NamedTuple):
    """Node 0 is the depot. A table of routes has one a row, which starts with 0 and is filled up
    with 0."""

    arcs: Bools
    step: Floats  # from the start of one service to the arrival at the next
    earliest: Floats
    latest: Floats

    def reversed(self) -> "Graph":
        """The same routes driven backwards, with a clock that reads minus the latest start."""
        return Graph(self.arcs.T.copy(), self.step.T.copy(), -self.latest, -self.earliest)

    def without(self, node: int) -> "Graph":
        arcs = self.arcs.copy()
        arcs[node] = arcs[:, node] = False
        return self._replace(arcs=arcs)

    def within(self, node: int, earliest: float, latest: float) -> "Graph":
        graph = self._replace(earliest=self.earliest.copy(), latest=self.latest.copy())
        graph.earliest[node], graph.latest[node] = earliest, latest
        return graph._replace(arcs=graph.arcs & graph.in_time())

    def in_time(self) -> Bools:
        return self.earliest[:, None] + self.step <= self.latest


def make_graph(data: Arrays, nodes: Ints) -> Graph:
    """The legs between some of an instance's nodes that the windows allow."""
    step = data.service[nodes, None] + data.travel[np.ix_(nodes, nodes)]
    step[:, 0] = 0  # `latest` leaves time for the way home.
    earliest, latest = data.soonest[nodes], data.latest[nodes] + SLACK
    latest[0] = latest.max()
    graph = Graph(~np.eye(len(nodes), dtype=bool), step, earliest, latest)
    arcs = graph.arcs & graph.in_time()
    # No route lasts longer than this, and an endless day would blur the clock.
    np.minimum(latest, earliest.max() + (step * arcs).max(axis=1).sum() + 1, out=latest)
    return graph._replace(arcs=arcs)


def as_table(routes: list[list[int]]) -> Ints:
    table = np.zeros((len(routes), 2 + max(map(len, routes), default=0)), np.int64)
    for row, route in zip(table, routes, strict=True):
        row[1 : 1 + len(route)] = route
    return table


def stacked(upper: Ints, lower: Ints) -> Ints:
    table = np.zeros((len(upper) + len(lower), max(upper.shape[1], lower.shape[1])), np.int64)
    table[: len(upper), : upper.shape[1]], table[len(upper) :, : lower.shape[1]] = upper, lower
    return table


@kernel_that_allocates
def allowed(graph: Graph, remembers: Bools, routes: Ints) -> Bools:
    """Which routes keep to the arcs and windows, and return to no stop that they remember."""
    fits, seen_at = np.ones(len(routes), np.bool_), np.zeros(len(graph.arcs), np.int64)
    for row, route in enumerate(routes):
        time, seen_at[:] = 0.0, 0
        for position in range(1, len(route)):
            i, j = route[position - 1], route[position]
            time = max(time + graph.step[i, j], graph.earliest[j])
            forgotten = seen_at[j] == 0
            if not forgotten:
                for between in route[seen_at[j] : position]:
                    forgotten |= not remembers[between, j]
            fits[row] = graph.arcs[i, j] and time <= graph.latest[j] and forgotten
            if j == 0 or not fits[row]:
                break
            seen_at[j] = position
    return fits


@kernel_that_allocates
def start_times(graph: Graph, routes: Ints) -> tuple[Floats, Floats]:
    """The earliest and the latest start of each stop of each route."""
    early, late = np.zeros(routes.shape), np.full(routes.shape, graph.latest[0])
    for row, route in enumerate(routes):
        for at in range(1, len(route)):
            arrival = early[row, at - 1] + graph.step[route[at - 1], route[at]]
            early[row, at] = max(arrival, graph.earliest[route[at]])
        for at in range(len(route) - 2, 0, -1):
            leaving = late[row, at + 1] - graph.step[route[at], route[at + 1]]
            late[row, at] = min(leaving, graph.latest[route[at]])
    return early, late
