"""Choose whole numbers of bins, in a relaxation that is small enough to branch on.

The relaxation has no patterns. In their place are cuts that all patterns satisfy. For any values
v[s] of the sizes, the items in the bins of type t are worth at most y[t] times the best pattern:

    sum over groups g of v[size of g] * x[g, t]  <=  y[t] * (value of the best pattern)

The duals of the master problem give the values whose cuts are binding.
"""

from dataclasses import replace
from enum import IntEnum

import numpy as np

from lastmile import mip
from lastmile.core.arrays import Ints
from lastmile.packing.assignment import Assignment, sparse_rows
from lastmile.packing.master import DUAL_TOLERANCE, Relaxation


class Integrality(IntEnum):
    """What must be a whole number besides y. Each level gives a stronger bound, but is slower."""

    LEFT_OUT_COUNTS = 0  # The numbers of items that are left out.
    TYPE_COUNTS = 1  # Also the number of items in each bin type.
    ITEMS = 2  # Every x and u.


class FleetModel:
    """The model of an `assignment`, with the cuts that have been added so far."""

    def __init__(self, assignment: Assignment) -> None:
        self.assignment = assignment
        self.matrix = assignment.matrix(relax_required=False)
        self._known_cuts: set[bytes] = set()

    def add_cuts(self, relaxation: Relaxation) -> None:
        """Add the cuts that make this model's bound as strong as that of `relaxation`."""
        assignment = self.assignment
        for bin_type in np.flatnonzero(relaxation.best_value > DUAL_TOLERANCE):
            shares = relaxation.size_value[bin_type] / relaxation.best_value[bin_type]
            # Rounding down keeps a cut valid, and lets us recognise one that we already have.
            shares = np.floor(shares * 1e8) / 1e8
            key = np.r_[bin_type, shares.round(6)].tobytes()
            if key in self._known_cuts:
                continue
            self._known_cuts.add(key)

            pairs = np.flatnonzero(assignment.pair_type == bin_type)
            cut = sparse_rows(
                (1, assignment.num_columns),
                (0, pairs, shares[assignment.pair_size[pairs]]),
                (0, assignment.y[bin_type], -1.0),
            )
            self.matrix = self.matrix.with_rows(cut, -np.inf, 0.0)

    def reduced_matrix(
        self, root: Relaxation, slack: float, integrality: Integrality, fleet: Ints | None = None
    ) -> mip.Matrix:
        """Build the model to branch on, with its columns bounded by reduced-cost fixing.

        Parameters
        ----------
        root
            The solved master problem.
        slack
            How far above the root's bound a packing may cost and still be of interest.
        integrality
            Which quantities must be whole numbers.
        fleet
            The number of bins of each type, if y is to be fixed.

        Returns
        -------
        mip.Matrix
            The model. Its first columns are those of the assignment.
        """
        assignment = self.assignment
        lower = self.matrix.lower.copy()
        upper = root.tighten_upper_bounds(self.matrix, slack)
        if fleet is not None:
            lower[assignment.y] = upper[assignment.y] = fleet

        integer = np.full(assignment.num_columns, integrality == Integrality.ITEMS)
        integer[assignment.y] = True
        matrix = replace(self.matrix, lower=lower, upper=upper, integer=integer)
        if integrality == Integrality.ITEMS:
            return matrix

        # Items that may go into the same types are counted together.
        allowed_types = np.isfinite(assignment.problem.cost[assignment.first_item])
        _, class_of_group = np.unique(allowed_types, axis=0, return_inverse=True)
        matrix = _with_integer_sums(matrix, assignment.u, class_of_group)
        if integrality == Integrality.TYPE_COUNTS:
            matrix = _with_integer_sums(matrix, assignment.x, assignment.pair_type)
        return matrix


def _with_integer_sums(matrix: mip.Matrix, columns: Ints, labels: Ints) -> mip.Matrix:
    """Add an integer variable for each label, equal to the sum of the columns with that label."""
    distinct_labels, row_of_column = np.unique(labels, return_inverse=True)
    num_sums = len(distinct_labels)
    sums = np.arange(num_sums)
    first_new_column = len(matrix.cost)
    rows = sparse_rows(
        (num_sums, first_new_column + num_sums),
        (row_of_column, columns, 1.0),
        (sums, first_new_column + sums, -1.0),
    )
    return matrix.with_integers(np.full(num_sums, np.inf)).with_rows(rows, 0.0, 0.0)
