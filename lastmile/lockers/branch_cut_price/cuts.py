"""The cuts of the branch, cut and price, and the place to add your own.

To add a family of cuts:

1. Write the cut over the flows on the arcs, as ``sum(arcs[i, j] * flow[i, j]) <= upper`` with
   ``upper >= 0``. The flow into a stop counts its visits, so for a locker it is the paper's Z
   (the locker is open), and for a home it is 1 minus the sum of Y (the customer uses a locker).
   The flow into the depot counts the vans. The cut must hold for every plan, since it stays in
   the master when the search moves to another branch.
2. In this module, write a separator: a function that takes a `FractionalSolution` and the most
   cuts that are wanted, and returns a list of the `Cut` objects that the solution violates.
3. Add the function to `SEPARATORS`, at the end of this module. The master then gives each route
   its coefficient, the pricing charges the dual to the arcs, and slack cuts are dropped in time.
4. Run ``pytest tests/lockers/test_exact.py tests/lockers/test_cuts.py``, which compare the optima
   with brute force and with known values. The last entry of `lockers.bounds_by_step` is the root's
   bound with all of `SEPARATORS`, although its label names only the subset-row cuts. Separators
   are called only while the bound is below the best plan's cost, so many small instances never call
   them. ``lockers.generate(25, 3, seed=4, radius=8)`` is one that does.

For example, if no van can serve three stops straight after one another in any order, then a plan
uses at most one of the arcs between them:

>>> from itertools import combinations, permutations
>>> def separate_triple_cuts(solution, max_cuts):
...     cuts = []
...     for stops in combinations(range(1, len(solution.nodes)), 3):
...         between = np.ix_(stops, stops)
...         is_violated = solution.flow[between].sum() > 1.05
...         if is_violated and not any(map(solution.graph.allows_path, permutations(stops))):
...             arcs = np.zeros_like(solution.flow)
...             arcs[between] = 1
...             cuts.append(Cut(upper=1, arcs=arcs))
...     return cuts[:max_cuts]

A cut that depends on more of a route than its arcs takes more work, because the labels must track
it. The subset-row cuts show how: see `subset_row.coefficients`, and ``odd_cuts`` in `labels`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Bools, Floats, Ints
from lastmile.lockers.branch_cut_price import subset_row
from lastmile.lockers.branch_cut_price.graph import Graph
from lastmile.lockers.branch_cut_price.labels import Prices, pack_bits
from lastmile.lockers.instance import Arrays

# A cut is binding if its dual is below minus this.
DUAL_TOLERANCE = 1e-9


class FractionalSolution(NamedTuple):
    """A solution of the master's linear program, with all that a separator may need.

    Attributes
    ----------
    routes, weights
        The table of the routes that it uses, and the value of each one's variable.
    flow
        By pair of nodes: the total weight of the routes that use the arc.
    graph
        The arcs and the time windows at the root of the tree, which hold in every branch.
    nodes, data
        The instance's node for each of the master's nodes, and the instance's arrays.
    """

    routes: Ints
    weights: Floats
    flow: Floats
    graph: Graph
    nodes: Ints
    data: Arrays


@dataclass(frozen=True)
class Cut:
    """A row of the master: the routes' coefficients times their weights add up to at most `upper`.

    Attributes
    ----------
    upper
        The right side. It must not be negative, so that the master stays feasible whichever routes
        a branch forbids.
    arcs
        By pair of nodes: what a route's coefficient gains each time that it uses the arc.
    members, memory
        For a subset-row cut only, by node: its three stops, and the stops in its memory.
    """

    upper: float
    arcs: Floats | None = None
    members: Bools | None = None
    memory: Bools | None = None

    def __post_init__(self) -> None:
        if self.upper < 0:
            raise ValueError(
                "a cut's right side must not be negative: bound the arcs inside a set from above, "
                "instead of the arcs that enter it from below"
            )


class CutPool:
    """The cuts that the master holds, in the order of their rows.

    Parameters
    ----------
    cuts
        The cuts.
    num_nodes
        The number of the master's nodes.
    """

    def __init__(self, cuts: list[Cut], num_nodes: int) -> None:
        self.cuts = cuts
        self._members = np.zeros((len(cuts), num_nodes), bool)
        self._memories = np.zeros((len(cuts), num_nodes), bool)
        self._arcs_by_row: dict[int, Floats] = {}
        for row, cut in enumerate(cuts):
            if cut.members is not None:
                self._members[row] = cut.members
                self._memories[row] = cut.memory
            if cut.arcs is not None:
                # The zeros that fill up a table of routes must not count as arcs.
                self._arcs_by_row[row] = np.where(np.eye(num_nodes), 0.0, cut.arcs)

    def __len__(self) -> int:
        return len(self.cuts)

    def coefficients(self, routes: Ints) -> Floats:
        """By route and cut: the coefficients of the table `routes`."""
        coefficients = subset_row.coefficients(self._members, self._memories, routes)
        for row, arcs in self._arcs_by_row.items():
            coefficients[:, row] += arcs[routes[:, :-1], routes[:, 1:]].sum(axis=1)
        return coefficients

    def prices(self, arc_costs: Floats, duals: Floats) -> Prices:
        """Add the cuts' `duals` to the reduced `arc_costs`, which gives what a path pays."""
        for row, arcs in self._arcs_by_row.items():
            arc_costs = arc_costs - duals[row] * arcs

        binding = np.flatnonzero(duals < -DUAL_TOLERANCE)
        members = pack_bits(self._members[binding].T)
        memories = pack_bits(self._memories[binding].T)
        return Prices(arc_costs, -duals[binding], members, memories)


def separate_subset_row_cuts(solution: FractionalSolution, max_cuts: int) -> list[Cut]:
    """Find up to `max_cuts` subset-row cuts that the `solution` violates."""
    num_nodes = len(solution.nodes)
    members, memories = subset_row.separate(solution.routes, solution.weights, num_nodes, max_cuts)
    return [
        Cut(upper=1, members=stops, memory=memory)
        for stops, memory in zip(members, memories, strict=True)
    ]


Separator = Callable[[FractionalSolution, int], list[Cut]]

# Each round of cuts calls all of these, in this order.
SEPARATORS: list[Separator] = [separate_subset_row_cuts]
