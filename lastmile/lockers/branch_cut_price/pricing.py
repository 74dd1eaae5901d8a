"""The pricing problem: find the routes of least reduced cost.

A path may return to a stop once it has passed another that does not remember it. These are the
ng-routes of Baldacci, Mingozzi and Roberti (2011), which are much quicker to price than routes
without any cycle.

A forward pass of the labelling algorithm in `labels` finds the least reduced cost. A backward pass
from the end of the day joins its labels to the forward ones. That gives the best route through
each stop, and shows which arcs no cheap route uses.
"""

from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Bools, Ints
from lastmile.core.run import OutOfTime, Run
from lastmile.lockers.branch_cut_price.graph import Graph
from lastmile.lockers.branch_cut_price.labels import (
    NUM_BUCKETS,
    Prices,
    collect_routes,
    extend_labels,
    make_label_store,
    pack_bits,
    start_pass,
)

# A pass gives up past any of these limits.
MAX_LABELS = 400_000
MAX_LABELS_AT_A_NODE = 4000
MAX_COMPARISONS = 10**9
# With this beam width no label is left out, so that the pricing is exact.
FULL_WIDTH = MAX_LABELS_AT_A_NODE + 1


class TooManyLabels(Exception):
    """The time windows are so wide that too few labels dominate each other."""


class _Direction(NamedTuple):
    """A graph with its arcs as adjacency lists, in the form that `extend_labels` takes."""

    graph: Graph
    first_arc: Ints
    arc_heads: Ints


def _make_direction(graph: Graph) -> _Direction:
    first_arc = np.r_[0, graph.arcs.sum(axis=1).cumsum()]
    _, arc_heads = graph.arcs.nonzero()
    return _Direction(graph, first_arc, arc_heads.copy())


class Pricing:
    """Solves pricing problems. Call `set_graph`, then `solve`, and then ask for routes or arcs.

    A pass raises `OutOfTime` if the time is up, and `TooManyLabels` if it passes a limit.

    Parameters
    ----------
    num_nodes
        The number of nodes in the graph, with the depot.
    run
        The time limit.
    """

    def __init__(self, num_nodes: int, run: Run) -> None:
        self.run = run
        self._forward = make_label_store(num_nodes, MAX_LABELS, MAX_LABELS_AT_A_NODE)
        self._backward = make_label_store(num_nodes, MAX_LABELS, MAX_LABELS_AT_A_NODE)

    def set_graph(self, graph: Graph, remembers: Bools) -> None:
        """Price the routes of `graph` from here on, with the ng-neighbourhoods `remembers`."""
        self._remembers = pack_bits(remembers)
        self._forward_direction = _make_direction(graph)
        self._backward_direction = _make_direction(graph.reversed())

    def solve(self, prices: Prices, beam_width: int) -> None:
        """Find `least_reduced_cost` at these `prices`, keeping `beam_width` labels at each node."""
        self._prices = prices
        self._beam_width = beam_width
        self._run_pass(is_backward=False, limit=np.inf)

    @property
    def least_reduced_cost(self) -> float:
        """The reduced cost of the best route that `solve` found."""
        return self._forward.best_cost[0]

    @property
    def is_exact(self) -> bool:
        """Whether the beam width held no label back, so that no route is cheaper."""
        return self._forward.progress["longest_front"][0] < self._beam_width

    def routes_under(self, limit: float, max_routes: int) -> Ints:
        """A table of up to `max_routes` routes under `limit`, each the best through some stop."""
        self._run_pass(is_backward=True, limit=limit)
        return collect_routes(self._forward, self._backward, limit, max_routes)

    def arcs_under(self, limit: float) -> Bools:
        """The arcs of all routes whose reduced cost is below `limit`, after an exact `solve`."""
        self._beam_width = FULL_WIDTH
        self._run_pass(is_backward=True, limit=limit)
        return self._backward.useful_arcs.T.copy()

    def _run_pass(self, is_backward: bool, limit: float) -> None:
        if is_backward:
            store = self._backward
            direction = self._backward_direction
            prices = self._prices._replace(arcs=self._prices.arcs.T.copy())
        else:
            store = self._forward
            direction = self._forward_direction
            prices = self._prices

        start_pass(store, direction.graph.earliest[0], limit)
        progress = store.progress[0]
        while progress["bucket"] <= NUM_BUCKETS:
            if not self.run.remaining:
                raise OutOfTime
            had_room = extend_labels(
                store,
                self._forward,
                is_backward,
                *direction,
                self._remembers,
                prices,
                limit,
                self._beam_width,
            )
            if not had_room or progress["comparisons"] > MAX_COMPARISONS:
                raise TooManyLabels
