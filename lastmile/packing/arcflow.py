"""The exact model: each bin is a path through the loads from empty to full.

Only arcs that can be part of a better packing are built, as the master's reduced costs tell.
"""

from dataclasses import replace

import numpy as np

from lastmile import mip
from lastmile.core.arrays import Floats
from lastmile.packing.greedy import finish
from lastmile.packing.knapsack import worthwhile_arcs
from lastmile.packing.layout import Layout, sparse_rows
from lastmile.packing.master import Relaxation
from lastmile.packing.problem import Packing
from lastmile.packing.rounding import Loader


class ArcFlow:
    """Holds every packing that costs at most `slack` more than the root's bound."""

    def __init__(self, layout: Layout, root: Relaxation, slack: float) -> None:
        self.layout = layout
        base = layout.matrix(relax_required=False)
        self._base = replace(base, upper=root.upper_limits(base, slack))
        self._supply = layout.supply(layout.demand, np.flatnonzero(self._base.upper[layout.x] > 0))
        worth = np.maximum(root.bin_price, root.best_value) - slack
        worth -= (self._supply * root.size_value)[:, layout.sizes == 0].sum(
            axis=1
        )  # They need no arc.
        arcs = [
            worthwhile_arcs(
                layout.sizes,
                self._supply[kind],
                root.size_value[kind],
                layout.capacity[kind],
                worth[kind],
            )
            for kind in range(layout.types)
        ]
        self.kind = np.repeat(np.arange(layout.types), [len(found) for found in arcs])
        self.load, self.size = np.concatenate(arcs).T

    def __len__(self) -> int:
        return len(self.kind)

    def matrix(self) -> mip.Matrix:
        """New rows: the covers, and at each load, no more bins go on than arrived."""
        layout, width = self.layout, self.layout.capacity.max() + 1
        starts, tails = np.arange(layout.types) * width, self.kind * width + self.load
        nodes = np.unique(np.r_[starts, tails])
        heads = tails + layout.sizes[self.size]
        goes_on, covers = np.isin(heads, nodes), len(layout.cover_type)
        flows = layout.columns + np.arange(len(self))
        weightless = np.flatnonzero(layout.sizes[layout.cover_size] == 0)
        their_type = layout.cover_type[weightless]
        rows = sparse_rows(
            (covers + len(nodes), layout.columns + len(self)),
            (layout.pair_cover, layout.x, 1.0),
            (layout.cover_at[self.kind, self.size], flows, -1.0),
            (weightless, layout.y[their_type], -self._supply[their_type, 0]),
            (covers + np.searchsorted(nodes, starts), layout.y, -1.0),
            (covers + np.searchsorted(nodes, tails), flows, 1.0),
            (covers + np.searchsorted(nodes, heads[goes_on]), flows[goes_on], -1.0),
        )
        limits = self._supply[self.kind, self.size].astype(float)
        return self._base.with_integers(limits).with_rows(rows, -np.inf, 0.0)

    def packing(self, values: Floats) -> Packing:
        layout, loader = self.layout, Loader(self.layout)
        loader.follow(values)
        flow = values[layout.columns :].round().astype(int)
        leaving: dict[tuple[int, int], list[int]] = {}
        for arc in np.flatnonzero(flow):
            leaving.setdefault((self.kind[arc], self.load[arc]), []).extend(
                [self.size[arc]] * flow[arc]
            )
        for kind in range(layout.types):
            for _ in range(round(values[layout.y[kind]])):
                pattern, load = np.where(layout.sizes == 0, self._supply[kind], 0), 0
                while sizes := leaving.get((kind, load)):
                    pattern[size := sizes.pop()] += 1
                    load += layout.sizes[size]
                loader.load(kind, pattern)
        return finish(layout.problem, loader.packing)
