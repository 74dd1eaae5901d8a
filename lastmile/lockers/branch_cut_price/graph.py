"""The arcs and time windows that a route must keep to, and kernels that follow routes.

Routes are held in a table with one route in each row. A row starts with the depot, which is node
0, and is filled up with 0 after the last stop.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Bools, Floats, Ints
from lastmile.core.compiled import kernel_that_allocates
from lastmile.lockers.instance import Arrays

# Deadlines are this many minutes later, so that rounding can't make a route late. The checker
# allows ten times as much.
TIME_TOLERANCE = 1e-7


class Graph(NamedTuple):
    """A directed graph with time windows, in which node 0 is the depot.

    Attributes
    ----------
    arcs
        By pair of nodes: whether a van may drive from the first to the second.
    duration
        By pair of nodes: the minutes from the start of service at the first to the arrival at the
        second.
    earliest, latest
        By node: the limits on the start of service.
    """

    arcs: Bools
    duration: Floats
    earliest: Floats
    latest: Floats

    def reversed(self) -> "Graph":
        """The graph of the same routes driven backwards, in which every time is negated."""
        return Graph(self.arcs.T.copy(), self.duration.T.copy(), -self.latest, -self.earliest)

    def without_node(self, node: int) -> "Graph":
        """A copy with no arcs to or from `node`."""
        arcs = self.arcs.copy()
        arcs[node, :] = False
        arcs[:, node] = False
        return self._replace(arcs=arcs)

    def with_window(self, node: int, earliest: float, latest: float) -> "Graph":
        """A copy in which the service at `node` starts between `earliest` and `latest`."""
        graph = self._replace(earliest=self.earliest.copy(), latest=self.latest.copy())
        graph.earliest[node] = earliest
        graph.latest[node] = latest
        return graph.without_late_arcs()

    def without_late_arcs(self) -> "Graph":
        """A copy without the arcs on which even the earliest van would arrive too late."""
        is_in_time = self.earliest[:, None] + self.duration <= self.latest
        return self._replace(arcs=self.arcs & is_in_time)

    def allows_path(self, stops: Sequence[int]) -> bool:
        """Whether a van could serve these `stops` in time, one straight after the other."""
        time = self.earliest[stops[0]]
        for i, j in pairwise(stops):
            time = max(time + self.duration[i, j], self.earliest[j])
            if not self.arcs[i, j] or time > self.latest[j]:
                return False
        return True


def make_graph(data: Arrays, nodes: Ints) -> Graph:
    """Make the graph of some `nodes` of `data`, of which the first is the depot."""
    duration = data.service[nodes, None] + data.travel[np.ix_(nodes, nodes)]
    duration[:, 0] = 0  # Each stop's `latest` already leaves time for the way back.
    earliest = data.earliest_start[nodes]
    latest = data.latest[nodes] + TIME_TOLERANCE
    latest[0] = latest.max()
    all_arcs = ~np.eye(len(nodes), dtype=bool)
    graph = Graph(all_arcs, duration, earliest, latest).without_late_arcs()

    # No route lasts longer than this. An endless day would put all labels into one time bucket.
    end_of_day = earliest.max() + (duration * graph.arcs).max(axis=1).sum() + 1
    return graph._replace(latest=np.minimum(latest, end_of_day))


def route_table(routes: list[list[int]]) -> Ints:
    """Put `routes`, which are lists of stops without the depot, into a table."""
    longest = max(map(len, routes), default=0)
    table = np.zeros((len(routes), longest + 2), np.int64)
    for row, route in zip(table, routes, strict=True):
        row[1 : 1 + len(route)] = route
    return table


def stack_tables(upper: Ints, lower: Ints) -> Ints:
    """Make one table of the routes in `upper` and then those in `lower`."""
    width = max(upper.shape[1], lower.shape[1])
    table = np.zeros((len(upper) + len(lower), width), np.int64)
    table[: len(upper), : upper.shape[1]] = upper
    table[len(upper) :, : lower.shape[1]] = lower
    return table


@kernel_that_allocates
def are_feasible(graph: Graph, remembers: Bools, routes: Ints) -> Bools:
    """Test which routes the pricing could generate.

    Parameters
    ----------
    graph
        The arcs and time windows to keep to.
    remembers
        The ng-neighbourhoods: ``remembers[i, j]`` says that a path at i still remembers a visit
        to j. A route may return to a stop only once it has forgotten that stop.
    routes
        A table of routes.

    Returns
    -------
    Bools
        By route: whether it keeps to all of these.
    """
    feasible = np.ones(len(routes), np.bool_)
    last_position = np.zeros(len(graph.arcs), np.int64)
    for row, route in enumerate(routes):
        time = 0.0
        last_position[:] = 0
        for position in range(1, len(route)):
            i, j = route[position - 1], route[position]
            time = max(time + graph.duration[i, j], graph.earliest[j])

            may_visit = last_position[j] == 0
            if not may_visit:
                for between in route[last_position[j] : position]:
                    may_visit |= not remembers[between, j]

            feasible[row] = graph.arcs[i, j] and time <= graph.latest[j] and may_visit
            if j == 0 or not feasible[row]:
                break
            last_position[j] = position
    return feasible


@kernel_that_allocates
def start_times(graph: Graph, routes: Ints) -> tuple[Floats, Floats]:
    """The earliest and the latest start in `graph` of each stop in the table `routes`."""
    earliest = np.zeros(routes.shape)
    latest = np.full(routes.shape, graph.latest[0])
    for row, route in enumerate(routes):
        for position in range(1, len(route)):
            previous, stop = route[position - 1], route[position]
            arrival = earliest[row, position - 1] + graph.duration[previous, stop]
            earliest[row, position] = max(arrival, graph.earliest[stop])
        for position in range(len(route) - 2, 0, -1):
            stop, following = route[position], route[position + 1]
            deadline = latest[row, position + 1] - graph.duration[stop, following]
            latest[row, position] = min(deadline, graph.latest[stop])
    return earliest, latest
