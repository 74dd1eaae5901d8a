"""Choose whole numbers of bins, in a relaxation that is small enough to branch on.

Patterns are replaced by inequalities that they all obey: under any values for the sizes, a type's
items are worth at most its bins times the best pattern. The master's duals give the ones that bind.
"""

from dataclasses import replace

import numpy as np

from lastmile import mip
from lastmile.core.arrays import Ints
from lastmile.packing.layout import Layout, sparse_rows
from lastmile.packing.master import Relaxation

# How much of x must be whole. Each step gives a stronger bound, and takes longer.
LEFT_OUT_COUNTS, TYPE_COUNTS, ITEMS = range(3)


class FleetModel:
    def __init__(self, layout: Layout) -> None:
        self.layout, self.matrix = layout, layout.matrix(relax_required=False)
        self._known: set[bytes] = set()

    def learn(self, relaxation: Relaxation) -> None:
        """Add the inequalities that make this model as strong as that master."""
        layout = self.layout
        for kind in np.flatnonzero(relaxation.best_value > 1e-7):
            # Rounding down keeps an inequality valid, and lets us recognise a repeat.
            shares = np.floor(relaxation.size_value[kind] / relaxation.best_value[kind] * 1e8) / 1e8
            if (key := np.r_[kind, shares.round(6)].tobytes()) not in self._known:
                self._known.add(key)
                pairs = np.flatnonzero(layout.pair_type == kind)
                row = sparse_rows(
                    (1, layout.columns),
                    (0, pairs, shares[layout.pair_size[pairs]]),
                    (0, layout.y[kind], -1.0),
                )
                self.matrix = self.matrix.with_rows(row, -np.inf, 0.0)

    def promising(
        self, root: Relaxation, slack: float, whole: int, bins: Ints | None = None
    ) -> mip.Matrix:
        """The model without the choices that alone cost more than `slack` over the root's bound.

        `bins` fixes y.
        """
        layout = self.layout
        lower, upper = self.matrix.lower.copy(), root.upper_limits(self.matrix, slack)
        if bins is not None:
            lower[layout.y] = upper[layout.y] = bins
        integer = np.full(layout.columns, whole == ITEMS)
        integer[layout.y] = True
        matrix = replace(self.matrix, lower=lower, upper=upper, integer=integer)
        if whole == ITEMS:
            return matrix
        # Items that may go into the same types are counted together.
        allowed = np.isfinite(layout.problem.cost[layout.first_item])
        matrix = _with_whole_sums(
            matrix, layout.u, np.unique(allowed, axis=0, return_inverse=True)[1]
        )
        return (
            _with_whole_sums(matrix, layout.x, layout.pair_type) if whole == TYPE_COUNTS else matrix
        )


def _with_whole_sums(matrix: mip.Matrix, columns: Ints, labels: Ints) -> mip.Matrix:
    names, sums = np.unique(labels, return_inverse=True)
    new, first = np.arange(len(names)), len(matrix.cost)
    rows = sparse_rows((len(new), first + len(new)), (sums, columns, 1.0), (new, first + new, -1.0))
    return matrix.with_integers(np.full(len(new), np.inf)).with_rows(rows, 0.0, 0.0)
