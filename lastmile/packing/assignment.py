"""The part that all of the engine's models share: which items go to which type of bin.

Identical items form a group. There are three families of columns:

- x[g, t], the number of items of group g in bins of type t, for each useful pair (g, t);
- u[g], the number of items of group g that are left out;
- y[t], the number of bins of type t.

How one type's items fit into its bins depends on their sizes alone. Each model describes that in
its own way, on *cover rows*. There is one for each type and size, and it says that the bins of the
type have a place for every item of that size that x sends there.

Types that differ only in their capacity, their fixed cost and their number form a *family*. An item
costs the same in all of them, so they can share the x columns and cover rows of the largest, which
is called their leader. The model is then several times smaller, and its bound is the same.
"""

import numpy as np
from scipy.sparse import coo_array, csr_array

from lastmile import mip
from lastmile.core.arrays import Floats, Ints
from lastmile.packing.problem import LEFT_OUT, Problem

# A knapsack table has a cell for each item and each step of capacity. Sizes are rounded so that it
# stays within MAX_TABLE_CELLS, but the largest bin keeps at least MIN_CAPACITY_STEPS.
MAX_TABLE_CELLS = 400_000
MIN_CAPACITY_STEPS = 1000
# Each size also has rows in the master problem, so rounding is coarser if there are many sizes.
MANY_SIZES = 100
COARSE_CAPACITY_STEPS = 250
# A linear program's value is taken as a whole number if it is this close to one.
INTEGRALITY_TOLERANCE = 1e-6


class Assignment:
    """The groups, the columns x, u and y, and the rows that don't depend on how bins are loaded.

    Parameters
    ----------
    problem
        The packing problem.
    round_up
        The direction in which sizes are rounded, if they are too fine for the knapsack tables.
        Rounding up keeps every pattern feasible. Rounding down, the default, keeps bounds valid.
    merge_families
        Whether the types of a family share their columns and rows. By default, they don't.

    Attributes
    ----------
    leader
        For each type, the type whose x columns and cover rows it uses.
    group_of
        The group of each item.
    first_item, demand
        One item of each group, and the number of items in the group.
    items_by_group, group_start
        The items sorted by group, and the position at which each group begins.
    sizes, size_of
        The distinct rounded sizes in ascending order, and each group's index into them.
    capacity
        The capacity of each type, in the units of `sizes`.
    has_exact_sizes
        Whether the sizes needed no rounding.
    pair_group, pair_type, pair_size, pair_cover
        The group, bin type, size index and cover row of each x column.
    cover_type, cover_size
        The bin type and size index of each cover row.
    cover_at
        The cover row of each bin type and size index, or -1 if there is none.
    x, u, y
        The indices of those columns.
    cost
        The objective coefficient of each column.
    """

    def __init__(
        self, problem: Problem, round_up: bool = False, merge_families: bool = False
    ) -> None:
        self.problem = problem
        self.num_types = len(problem.capacity)
        self._largest_capacity = max(1, problem.capacity.max())
        self._group_items()
        self.leader = np.arange(self.num_types)
        if merge_families:
            self.leader = _family_leaders(problem, self.first_item)
        self._round_sizes(round_up)
        self._number_columns()
        self._number_cover_rows()

    def _group_items(self) -> None:
        problem = self.problem
        features = np.c_[problem.size, problem.leave, problem.required, problem.cost]
        _, self.first_item, self.group_of, self.demand = np.unique(
            features, axis=0, return_index=True, return_inverse=True, return_counts=True
        )
        self.num_groups = len(self.first_item)
        self.items_by_group = np.argsort(self.group_of, kind="stable")
        self.group_start = np.r_[0, np.cumsum(self.demand)]

    def _round_sizes(self, round_up: bool) -> None:
        true_size = self.problem.size[self.first_item]
        num_steps = max(MIN_CAPACITY_STEPS, MAX_TABLE_CELLS // len(self.problem.size))
        if self._largest_capacity > num_steps and len(np.unique(true_size)) > MANY_SIZES:
            num_steps = COARSE_CAPACITY_STEPS

        step = -(-self._largest_capacity // num_steps)  # This division rounds up.
        self.has_exact_sizes = step == 1
        self.capacity: Ints = self.problem.capacity // step
        rounded = -(-true_size // step) if round_up else true_size // step
        self.sizes, self.size_of = np.unique(rounded, return_inverse=True)

    def _number_columns(self) -> None:
        problem = self.problem
        cost = problem.cost[self.first_item]
        leave_cost = problem.leave[self.first_item]

        # An item that costs more in a bin than outside it never needs to go in.
        useful = (cost < leave_cost[:, None]) & (problem.most > 0)
        useful &= self.leader == np.arange(self.num_types)
        self.pair_group, self.pair_type = np.nonzero(useful)
        self.pair_size = self.size_of[self.pair_group]
        self.num_pairs = len(self.pair_group)

        self.x = np.arange(self.num_pairs)
        self.u = self.num_pairs + np.arange(self.num_groups)
        self.y = self.num_pairs + self.num_groups + np.arange(self.num_types)
        self.num_columns = self.num_pairs + self.num_groups + self.num_types
        self.cost = np.r_[cost[useful], leave_cost, problem.fixed_cost]

    def _number_cover_rows(self) -> None:
        num_sizes = len(self.sizes)
        keys, self.pair_cover = np.unique(
            self.pair_type * num_sizes + self.pair_size, return_inverse=True
        )
        self.num_covers = len(keys)
        self.cover_type, self.cover_size = np.divmod(keys, num_sizes)
        self.cover_at = np.full((self.num_types, num_sizes), -1)
        self.cover_at[self.cover_type, self.cover_size] = np.arange(self.num_covers)
        self.cover_at = self.cover_at[self.leader]

    def supply(self, demand: Ints, pairs: Ints | slice = slice(None)) -> Ints:
        """Count the items of each size that could go into each bin type.

        Parameters
        ----------
        demand
            The number of items in each group.
        pairs
            The x columns that may be used. The default is all of them.

        Returns
        -------
        Ints
            A row for each bin type, and a column for each size.
        """
        num_items = np.zeros(self.num_pairs, np.int64)
        num_items[pairs] = demand[self.pair_group[pairs]]
        return self.places_for(num_items)

    def places_for(self, num_items: Ints) -> Ints:
        """Add up the `num_items` of the x columns, by bin type (row) and size (column)."""
        places = np.zeros((self.num_types, len(self.sizes)), np.int64)
        np.add.at(places, (self.pair_type, self.pair_size), num_items)
        is_too_large = self.sizes > self.capacity[:, None]
        return np.where(is_too_large, 0, places[self.leader])

    def row_bounds(self, problem: Problem, demand: Ints) -> tuple[Floats, Floats]:
        """Return the lower and upper bounds of the rows for groups, pools and the number of bins.

        `problem` is this problem or a remaining part of it, with `demand` items in each group.
        """
        limits = np.r_[problem.pool_capacity / self._largest_capacity, problem.most_bins]
        lower = np.r_[demand, np.full(len(limits), -np.inf)]
        upper = np.r_[demand, limits]
        return lower, upper

    def matrix(self, relax_required: bool) -> mip.Matrix:
        """Build the model in which each type's bins count only by their total volume.

        Parameters
        ----------
        relax_required
            Whether required items may be left out at their penalty, which keeps the model feasible.

        Returns
        -------
        mip.Matrix
            The model, to which the other models add their rows and columns.
        """
        problem = self.problem
        first_pool_row = self.num_groups
        count_row = first_pool_row + len(problem.pool_capacity)
        first_volume_row = count_row + 1

        # Volumes are shares of the largest bin, so that the rows are well scaled in any unit.
        pair_volume = problem.size[self.first_item][self.pair_group] / self._largest_capacity
        bin_volume = problem.capacity / self._largest_capacity
        rows = sparse_rows(
            (first_volume_row + self.num_types, self.num_columns),
            # Each item of a group is packed or left out.
            (self.pair_group, self.x, 1.0),
            (np.arange(self.num_groups), self.u, 1.0),
            # The items in a pool fit its capacity.
            (first_pool_row + problem.pool[self.pair_type], self.x, pair_volume),
            # The number of bins is limited.
            (count_row, self.y, 1.0),
            # The items of a type fit the total volume of its bins.
            (first_volume_row + self.pair_type, self.x, pair_volume),
            (first_volume_row + self.leader, self.y, -bin_volume),
        )

        row_lower, row_upper = self.row_bounds(problem, self.demand)
        may_be_left_out = relax_required | ~problem.required[self.first_item]
        max_left_out = np.where(may_be_left_out, np.inf, 0)
        return mip.Matrix(
            cost=self.cost,
            lower=np.r_[np.zeros(self.num_pairs + self.num_groups), problem.least],
            upper=np.r_[np.full(self.num_pairs, np.inf), max_left_out, problem.most],
            integer=np.ones(self.num_columns, bool),
            rows=rows,
            row_lower=np.r_[row_lower, np.full(self.num_types, -np.inf)],
            row_upper=np.r_[row_upper, np.zeros(self.num_types)],
        )

    def round_to_types(self, values: Floats) -> Ints:
        """Return a bin type or `LEFT_OUT` for each item, by rounding the x in `values`."""
        item_type = np.full(len(self.group_of), LEFT_OUT)
        num_assigned = np.zeros(self.num_groups)
        for pair in np.flatnonzero(values[self.x] > INTEGRALITY_TOLERANCE):
            group = self.pair_group[pair]
            items = self.items_by_group[self.group_start[group] : self.group_start[group + 1]]
            start = round(num_assigned[group])
            num_assigned[group] += values[pair]
            stop = round(num_assigned[group])
            item_type[items[start:stop]] = self.pair_type[pair]
        return item_type

    def as_table(self, pair_values: Floats) -> Floats:
        """Return `pair_values` by group and bin type, with infinity where there is no x column."""
        table = np.full((self.num_groups, self.num_types), np.inf)
        table[self.pair_group, self.pair_type] = pair_values
        return table


def _family_leaders(problem: Problem, items: Ints) -> Ints:
    """Return, for each type, the leader of its family. `items` has one item of each group."""
    cost = problem.cost[items]
    leader = np.arange(len(problem.capacity))
    is_leader = np.zeros(len(leader), bool)
    largest_first = np.argsort(-problem.capacity, kind="stable")
    for bin_type in largest_first[problem.most[largest_first] > 0]:
        fits = problem.size[items] <= problem.capacity[bin_type]
        costs_agree = (cost[fits] == cost[fits, bin_type, None]).all(axis=0)
        can_lead = is_leader & costs_agree & (problem.pool == problem.pool[bin_type])
        if can_lead.any():
            leader[bin_type] = can_lead.argmax()
        else:
            is_leader[bin_type] = True
    return leader


Block = tuple[Ints | int, Ints | int, Floats | Ints | float]


def sparse_rows(shape: tuple[int, int], *blocks: Block) -> csr_array:
    """Return a matrix of this `shape`, made of `blocks` of (rows, columns, values).

    A single number in a block stands for all of the block's entries.
    """
    expanded = [np.broadcast_arrays(*map(np.atleast_1d, block)) for block in blocks]
    rows, columns, values = (np.concatenate(part) for part in zip(*expanded, strict=True))
    return coo_array((values.astype(float), (rows, columns)), shape=shape).tocsr()
