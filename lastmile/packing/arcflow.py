"""The exact arc-flow model, in which each bin is a path through the loads from empty to full.

Each bin type has a graph whose nodes are loads. An arc adds one item of some size, and its flow is
the number of bins that take that step. Only the arcs that can be part of a better packing are
built, as the master's reduced costs tell.

If the assignment merges families, the types of a family share their leader's graph. A path may then
only pass the capacity of a type if a larger bin is there for it.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, vstack

from lastmile import mip
from lastmile.core.arrays import Floats, Ints
from lastmile.packing.assignment import Assignment, sparse_rows
from lastmile.packing.greedy import complete_greedily
from lastmile.packing.knapsack import worthwhile_arcs
from lastmile.packing.master import Relaxation
from lastmile.packing.problem import Packing
from lastmile.packing.rounding import PatternLoader


class ArcFlow:
    """A model that holds every packing whose cost is close to the root's bound.

    Parameters
    ----------
    assignment
        The model that the flows are added to.
    root
        The solution of its master problem.
    slack
        How far above the root's bound a packing may cost and still be of interest.

    Attributes
    ----------
    arc_type, arc_load, arc_size
        For each arc: the leader whose graph it is in, the load at its tail, and the index of the
        size that it adds.
    """

    def __init__(self, assignment: Assignment, root: Relaxation, slack: float) -> None:
        self.assignment = assignment
        base = assignment.matrix(relax_required=False)
        self._base = replace(base, upper=root.tighten_upper_bounds(base, slack))
        usable_pairs = np.flatnonzero(self._base.upper[assignment.x] > 0)
        self._supply = assignment.supply(assignment.demand, usable_pairs)

        # Items of size zero add to a pattern's value, but have no arcs.
        weightless_value = (self._supply * root.size_value)[:, assignment.sizes == 0].sum(axis=1)
        min_value = np.maximum(root.bin_price, root.best_value) - slack - weightless_value
        arcs_by_type = [
            worthwhile_arcs(
                assignment.sizes,
                self._supply[bin_type],
                root.size_value[bin_type],
                assignment.capacity[bin_type],
                min_value[bin_type],
            )
            for bin_type in range(assignment.num_types)
        ]

        leaders = np.repeat(assignment.leader, [len(arcs) for arcs in arcs_by_type])
        arcs = np.unique(np.c_[leaders, np.concatenate(arcs_by_type)], axis=0)
        self.arc_type, self.arc_load, self.arc_size = arcs.T
        self.num_arcs = len(self.arc_type)

    def matrix(self) -> mip.Matrix:
        """Return the model: the assignment, with a column for each arc and a row for each node."""
        assignment = self.assignment
        flows = assignment.num_columns + np.arange(self.num_arcs)

        # A node is numbered by its type and load. One that no arc leaves needs no row.
        loads_per_type = assignment.capacity.max() + 1
        sources = assignment.leader * loads_per_type
        tails = self.arc_type * loads_per_type + self.arc_load
        heads = tails + assignment.sizes[self.arc_size]
        nodes = np.unique(np.r_[sources, tails])
        head_has_row = np.isin(heads, nodes)
        first_node_row = assignment.num_covers

        weightless_types = np.flatnonzero(self._supply[:, assignment.sizes == 0].any(axis=1))
        weightless_covers = assignment.cover_at[weightless_types, 0]
        rows = sparse_rows(
            (first_node_row + len(nodes), assignment.num_columns + self.num_arcs),
            # Cover rows: each item needs an arc of its size, or just a bin if its size is zero.
            (assignment.pair_cover, assignment.x, 1.0),
            (assignment.cover_at[self.arc_type, self.arc_size], flows, -1.0),
            (weightless_covers, assignment.y[weightless_types], -self._supply[weightless_types, 0]),
            # Flow rows: no more bins leave a node than arrive at it. All y bins arrive at load 0.
            (first_node_row + np.searchsorted(nodes, sources), assignment.y, -1.0),
            (first_node_row + np.searchsorted(nodes, tails), flows, 1.0),
            (
                first_node_row + np.searchsorted(nodes, heads[head_has_row]),
                flows[head_has_row],
                -1.0,
            ),
        )
        max_flow = self._supply[self.arc_type, self.arc_size].astype(float)
        rows = vstack([rows, *self._capacity_rows()], format="csr")
        return self._base.with_integers(max_flow).with_rows(rows, -np.inf, 0.0)

    def _capacity_rows(self) -> Iterator[csr_array]:
        """For each type below its leader: no more paths pass its capacity than bins are larger."""
        assignment = self.assignment
        head_load = self.arc_load + assignment.sizes[self.arc_size]
        for leader, capacity in zip(assignment.leader, assignment.capacity, strict=True):
            is_larger = (assignment.leader == leader) & (assignment.capacity > capacity)
            if not is_larger.any():
                continue
            passes = (
                (self.arc_type == leader) & (self.arc_load <= capacity) & (head_load > capacity)
            )
            yield sparse_rows(
                (1, assignment.num_columns + self.num_arcs),
                (0, assignment.num_columns + np.flatnonzero(passes), 1.0),
                (0, assignment.y[is_larger], -1.0),
            )

    def to_packing(self, values: Floats) -> Packing:
        """Return the packing of the solution `values`, by decomposing its flow into paths."""
        assignment = self.assignment
        flow = values[assignment.num_columns :].round().astype(int)
        # For each type and load, this has a size index for every unit of flow that leaves it.
        outflow: dict[tuple[int, int], list[int]] = defaultdict(list)
        for arc in np.flatnonzero(flow):
            outflow[self.arc_type[arc], self.arc_load[arc]] += [self.arc_size[arc]] * flow[arc]

        loader = PatternLoader(assignment)
        loader.set_quotas(values)
        bins = np.repeat(np.arange(assignment.num_types), values[assignment.y].round().astype(int))
        for leader in np.unique(assignment.leader):
            # The fullest paths get the largest bins.
            types = bins[assignment.leader[bins] == leader]
            types = types[np.argsort(-assignment.capacity[types], kind="stable")]
            patterns = [self._take_path(outflow, leader) for _ in types]
            patterns.sort(key=lambda pattern: -pattern @ assignment.sizes)
            for bin_type, pattern in zip(types, patterns, strict=True):
                loader.load_bin(bin_type, pattern)
        return complete_greedily(assignment.problem, loader.packing())

    def _take_path(self, outflow: dict[tuple[int, int], list[int]], leader: int) -> Ints:
        """Remove one path of this leader's graph from `outflow`, and return its pattern."""
        sizes = self.assignment.sizes
        pattern = np.where(sizes == 0, self._supply[leader], 0)
        load = 0
        while outflow[leader, load]:
            size_index = outflow[leader, load].pop()
            pattern[size_index] += 1
            load += sizes[size_index]
        return pattern
