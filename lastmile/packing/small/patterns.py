"""List the patterns of small reduced cost, and combine them into the best packing.

Here a pattern is a set of items in a bin of some type. A list of patterns is four arrays: `types`,
`reduced_costs`, `starts` and `members`. The items of pattern k are, in ascending order,
``members[starts[k] : starts[k + 1]]``.
"""

import numpy as np

from lastmile.core.arrays import Bools, Floats, Ints
from lastmile.core.compiled import inlined, kernel_that_allocates, subroutine

# The searches give up at these limits, so that they always return within a fraction of a second.
MAX_PATTERNS = 100_000
MAX_STEPS = 20_000_000
# A packing counts as better only if it gains this share of a typical cost.
MIN_IMPROVEMENT = 1e-8
NO_PATTERN = -1


@subroutine
def fill_knapsack_table(size: Ints, value: Floats, capacity: int, table: Floats) -> None:
    """Set table[k, room] to the most that the items from k on are worth within that room.

    Parameters
    ----------
    size, value
        The size and the value of each item.
    capacity
        The largest room to fill the table for.
    table
        An array with a row for each item, and a last row of zeros.
    """
    for item in range(len(size) - 1, -1, -1):
        new, old = table[item], table[item + 1]
        item_value = value[item]
        # With less room than this, the item is not taken.
        min_room = min(size[item], capacity + 1) if item_value > 0 else capacity + 1
        for room in range(min_room):
            new[room] = old[room]

        # Indexing these slices from zero lets the compiler vectorise the loop.
        new_tail, old_tail = new[min_room:], old[min_room:]
        for room in range(capacity + 1 - min_room):
            new_tail[room] = max(old_tail[room], old[room] + item_value)


@kernel_that_allocates
def enumerate_patterns(
    size: Ints, item_value: Floats, capacity: Ints, bin_price: Floats, slack: float
) -> tuple[Ints, Floats, Ints, Ints]:
    """List the patterns whose reduced cost is at most `slack`, up to `MAX_PATTERNS` of them.

    Parameters
    ----------
    size
        The size of each item.
    item_value
        What each item (column) gains in each bin type (row), less its dual price.
    capacity, bin_price
        The capacity of each type, and the reduced cost of an empty bin of that type.
    slack
        The largest reduced cost to accept.

    Returns
    -------
    types, reduced_costs, starts, members
        The list of patterns, as the module's docstring describes it.
    """
    # numba needs an example to know the type of an empty list.
    types = [0][:0]
    reduced_costs = [0.0][:0]
    members = [0][:0]
    starts = [0]

    num_items = len(size)
    table = np.zeros((num_items + 1, capacity.max() + 1))
    path = np.zeros(num_items, np.int64)
    for bin_type in range(len(capacity)):
        value = item_value[bin_type]
        fill_knapsack_table(size, value, capacity[bin_type], table)

        # Search depth first. The table tells exactly whether a branch holds a pattern.
        depth = 0
        item = 0
        room = capacity[bin_type]
        cost = bin_price[bin_type]
        while len(types) < MAX_PATTERNS:
            if item == num_items or cost - table[item, room] > slack:
                if depth == 0:
                    break
                # Backtrack: take the last item out, and go on with the one after it.
                depth -= 1
                item = path[depth]
                room += size[item]
                cost += value[item]
            elif size[item] <= room:
                cost_with_item = cost - value[item]
                if cost_with_item - table[item + 1, room - size[item]] <= slack:
                    path[depth] = item
                    depth += 1
                    room -= size[item]
                    cost = cost_with_item
                    if cost <= slack:
                        types.append(bin_type)
                        reduced_costs.append(cost)
                        for level in range(depth):
                            members.append(path[level])
                        starts.append(len(members))
            item += 1
    return np.array(types), np.array(reduced_costs), np.array(starts), np.array(members)


@kernel_that_allocates
def combine_patterns(
    types: Ints,
    reduced_costs: Floats,
    starts: Ints,
    members: Ints,
    item_prices: Floats,
    limit_prices: Floats,
    limits: Ints,
    slack: float,
) -> tuple[bool, Ints, bool]:
    """Search depth first for the disjoint patterns that fall least short of the bound.

    The search has a level for each item. Unless an earlier pattern holds the item, the branches are
    the patterns whose first item it is, and last the choice to leave it out.

    Parameters
    ----------
    types, reduced_costs, starts, members
        The patterns from `enumerate_patterns`.
    item_prices, limit_prices
        The dual prices of the items and of `limits`.
    limits
        The maximum number of bins of each type, and last that of all types together.
    slack
        Only packings that fall short of the bound by less than this are of interest.

    Returns
    -------
    found : bool
        Whether there is such a packing.
    chosen : Ints
        The patterns of the best one.
    is_exhaustive : bool
        Whether the search ended within `MAX_STEPS`.
    """
    # Sort the patterns by their first item, and then by reduced cost.
    num_items = len(item_prices)
    first_item = members[starts[:-1]]
    order = np.argsort(first_item * (slack + 1.0) + reduced_costs, kind="mergesort")
    first_rank = np.searchsorted(first_item[order], np.arange(num_items + 1))

    # For each level: the next branch to try, the shortfall on arrival, and the pattern taken.
    next_rank = np.zeros(num_items + 1, np.int64)
    shortfall = np.zeros(num_items + 1)
    taken = np.full(num_items + 1, NO_PATTERN)
    is_loaded = np.zeros(num_items + 1, np.bool_)
    bins_left = limits.copy()

    best = taken.copy()
    found = False
    num_steps = 0
    item = 0
    next_rank[0] = first_rank[0]
    while item >= 0 and num_steps < MAX_STEPS:
        num_steps += 1
        if item == num_items:
            total = shortfall[item] + (bins_left * limit_prices).sum()
            if total < slack:
                best = taken.copy()
                found = True
                slack = total - MIN_IMPROVEMENT
            item -= 1
            continue

        if taken[item] != NO_PATTERN:  # The search has come back from this branch.
            _set_used(taken[item], False, types, starts, members, is_loaded, bins_left)
            taken[item] = NO_PATTERN

        # Take the next pattern that starts with this item and is still possible.
        end_rank = first_rank[item + 1]
        branch_cost = np.inf
        if bins_left[-1] and not is_loaded[item]:
            for rank in range(next_rank[item], end_rank):
                pattern = order[rank]
                num_steps += 1
                if shortfall[item] + reduced_costs[pattern] >= slack:
                    break
                if bins_left[types[pattern]] and _is_disjoint(pattern, starts, members, is_loaded):
                    _set_used(pattern, True, types, starts, members, is_loaded, bins_left)
                    taken[item] = pattern
                    next_rank[item] = rank + 1
                    branch_cost = reduced_costs[pattern]
                    break

        # The last branch starts no pattern.
        if taken[item] == NO_PATTERN and next_rank[item] <= end_rank:
            next_rank[item] = end_rank + 1
            branch_cost = 0.0 if is_loaded[item] else item_prices[item]

        if shortfall[item] + branch_cost < slack:
            shortfall[item + 1] = shortfall[item] + branch_cost
            item += 1
            next_rank[item] = first_rank[item]
        else:
            item -= 1
    return found, best[best != NO_PATTERN], item < 0


@inlined
def _is_disjoint(pattern: int, starts: Ints, members: Ints, is_loaded: Bools) -> bool:
    """Tell whether none of the pattern's items is loaded yet."""
    position = starts[pattern]
    while position < starts[pattern + 1] and not is_loaded[members[position]]:
        position += 1
    return position == starts[pattern + 1]


@inlined
def _set_used(
    pattern: int,
    is_used: bool,
    types: Ints,
    starts: Ints,
    members: Ints,
    is_loaded: Bools,
    bins_left: Ints,
) -> None:
    """Add a pattern to the packing, or take it out again."""
    change = -1 if is_used else 1
    bins_left[types[pattern]] += change
    bins_left[-1] += change
    for position in range(starts[pattern], starts[pattern + 1]):
        is_loaded[members[position]] = is_used
