"""The part that every packing model shares: which items go to which type of bin.

Items that are alike form a group. The columns are x (a group's items in bins of a type), u (those
left out) and y (bins of a type). How one type's items fit into its bins depends on their sizes
alone, so each model adds that on the cover rows, one for each size and type.
"""

import numpy as np
from scipy.sparse import coo_array, csr_array

from lastmile import mip
from lastmile.core.arrays import Floats, Ints
from lastmile.packing.problem import LEFT_OUT, Problem

# The knapsack tables have a cell for each unit of capacity. Finer sizes are rounded to fit these.
TABLE_CELLS, FEWEST_STEPS = 400_000, 1000
# Each size is also a row of the master, so where there are many, rounding is rougher.
MOST_SIZES, ROUGH_STEPS = 100, 250


class Layout:
    """With rounded sizes, `round_up` keeps patterns loadable, and otherwise bounds stay valid."""

    def __init__(self, problem: Problem, round_up: bool = False) -> None:
        self.problem, self.types = problem, len(problem.capacity)
        features = np.c_[problem.size, problem.leave, problem.required, problem.cost]
        _, first, self.group_of, self.demand = np.unique(
            features, axis=0, return_index=True, return_inverse=True, return_counts=True
        )
        self.first_item, self.groups = first, len(first)
        self.items_by_group = np.argsort(self.group_of, kind="stable")
        self.group_start = np.r_[0, np.cumsum(self.demand)]

        true_size, largest = problem.size[first], max(1, problem.capacity.max())
        steps = max(FEWEST_STEPS, TABLE_CELLS // len(problem.size))
        if largest > steps and len(np.unique(true_size)) > MOST_SIZES:
            steps = ROUGH_STEPS
        unit = -(-largest // steps)
        self.exact = unit == 1
        self.capacity: Ints = problem.capacity // unit
        rounded = -(-true_size // unit) if round_up else true_size // unit
        self.sizes, self.size_of = np.unique(rounded, return_inverse=True)

        # An item that costs more in a bin than outside it never needs to go in.
        cost, leave = problem.cost[first], problem.leave[first]
        useful = (cost < leave[:, None]) & (problem.most > 0)
        self.pair_group, self.pair_type = np.nonzero(useful)
        self.pairs = len(self.pair_group)
        self.pair_size = self.size_of[self.pair_group]
        covers, self.pair_cover = np.unique(
            self.pair_type * len(self.sizes) + self.pair_size, return_inverse=True
        )
        self.cover_type, self.cover_size = np.divmod(covers, len(self.sizes))
        self.cover_at = np.full((self.types, len(self.sizes)), -1)
        self.cover_at[self.cover_type, self.cover_size] = np.arange(len(covers))

        self.x = np.arange(self.pairs)
        self.u = self.pairs + np.arange(self.groups)
        self.y = self.pairs + self.groups + np.arange(self.types)
        self.columns = self.pairs + self.groups + self.types
        self.cost = np.r_[cost[useful], leave, problem.fixed_cost]
        # Volumes in the rows are shares of the largest bin, whatever the unit.
        self.largest = largest
        self.pair_volume: Floats = true_size[self.pair_group] / largest

    def supply(self, demand: Ints, open_pairs: Ints | slice = slice(None)) -> Ints:
        """How many items of each size could go into each type."""
        supply = np.zeros((self.types, len(self.sizes)), np.int64)
        at = self.pair_type[open_pairs], self.pair_size[open_pairs]
        np.add.at(supply, at, demand[self.pair_group[open_pairs]])
        return supply

    def row_limits(self, problem: Problem, demand: Ints) -> tuple[Floats, Floats]:
        """The limits of the group, pool and count rows, for this problem or a remainder of it."""
        others = np.r_[problem.pool_capacity / self.largest, problem.most_bins]
        return np.r_[demand, np.full(len(others), -np.inf)], np.r_[demand, others]

    def matrix(self, relax_required: bool) -> mip.Matrix:
        """Rows: each group's items, each pool's volume, the count of bins, each type's volume."""
        problem, groups, pools = self.problem, self.groups, len(self.problem.pool_capacity)
        volume_row = groups + pools + 1
        rows = sparse_rows(
            (volume_row + self.types, self.columns),
            (self.pair_group, self.x, 1.0),
            (np.arange(groups), self.u, 1.0),
            (groups + problem.pool[self.pair_type], self.x, self.pair_volume),
            (groups + pools, self.y, 1.0),
            (volume_row + self.pair_type, self.x, self.pair_volume),
            (volume_row + np.arange(self.types), self.y, -problem.capacity / self.largest),
        )
        lower, upper = self.row_limits(problem, self.demand)
        may_stay = relax_required | ~problem.required[self.first_item]
        return mip.Matrix(
            cost=self.cost,
            lower=np.r_[np.zeros(self.pairs + groups), problem.least],
            upper=np.r_[np.full(self.pairs, np.inf), np.where(may_stay, np.inf, 0), problem.most],
            integer=np.ones(self.columns, bool),
            rows=rows,
            row_lower=np.r_[lower, np.full(self.types, -np.inf)],
            row_upper=np.r_[upper, np.zeros(self.types)],
        )

    def wished_types(self, values: Floats) -> Ints:
        """A type for each item, as near to the x in `values` as whole items come."""
        wishes, given = np.full(len(self.group_of), LEFT_OUT), np.zeros(self.groups)
        for pair in np.flatnonzero(values[self.x] > 1e-6):
            group = self.pair_group[pair]
            items = self.items_by_group[self.group_start[group] : self.group_start[group + 1]]
            wishes[items[round(given[group]) : round(given[group] + values[pair])]] = (
                self.pair_type[pair]
            )
            given[group] += values[pair]
        return wishes


Entries = tuple[Ints | int, Ints | int, Floats | Ints | float]


def sparse_rows(shape: tuple[int, int], *entries: Entries) -> csr_array:
    """A matrix from blocks of (rows, columns, values). A single number stands for all."""
    blocks = [np.broadcast_arrays(*map(np.atleast_1d, block)) for block in entries]
    rows, columns, values = (np.concatenate(part) for part in zip(*blocks, strict=True))
    return coo_array((values.astype(float), (rows, columns)), shape=shape).tocsr()
