"""Learn how much the bound gains when the tree branches on each count."""

from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Floats


class Branching(NamedTuple):
    """How a node came from its parent.

    Attributes
    ----------
    count_index
        The index of the count that was limited.
    side
        0 for the branch downwards, or 1 for the branch upwards.
    parent_bound
        The bound of the parent's master problem.
    """

    count_index: int
    side: int
    parent_bound: float


class Pseudocosts:
    """The mean gain so far on each side of each of `num_counts` counts."""

    def __init__(self, num_counts: int) -> None:
        self._total_gain = np.zeros((num_counts, 2))
        self._num_gains = np.zeros((num_counts, 2), np.int64)

    def record(self, branching: Branching, bound: float) -> None:
        """Note that `branching` has led to this `bound`."""
        count, side, parent_bound = branching
        self._total_gain[count, side] += max(bound - parent_bound, 0)
        self._num_gains[count, side] += 1

    def is_known(self, count: int) -> bool:
        """Tell whether both sides of this `count` have been tried."""
        return bool(self._num_gains[count].all())

    def mean_gains(self, count: int) -> Floats:
        """Return the mean gains of a known `count`, first downwards and then upwards."""
        return self._total_gain[count] / self._num_gains[count]

    def best(self, counts: list[int], min_gain: float) -> int:
        """Return the one of the known `counts` with the largest product of its two gains.

        Each gain is taken as at least `min_gain`. A tie goes to the later count, so that items
        come before bins. Any choice of items can be tried with very many fleets of the same cost.
        """
        return max(counts, key=lambda count: (self.mean_gains(count).clip(min_gain).prod(), count))
