"""Complete a partial packing greedily, at the items' true sizes.

The papers' heuristics use the small kernels of this module too.
"""

import numpy as np

from lastmile.core.arrays import Floats, Ints
from lastmile.core.compiled import inlined, kernel, kernel_that_allocates
from lastmile.packing.problem import (
    LEFT_OUT,
    Packing,
    Problem,
    bin_loads,
    drop_empty_bins,
    room_in_pools,
)

# The most steps of the search for one bin's fullest load, beyond one step for each item.
MAX_FILL_STEPS = 3000
NOT_FOUND = -1


def complete_greedily(
    problem: Problem, partial: Packing, preferred_type: Ints | None = None
) -> Packing:
    """Add items to a packing: first to its empty bins, and then by best fit wherever that pays.

    Parameters
    ----------
    problem
        The packing problem.
    partial
        A packing, which may have empty bins.
    preferred_type
        A bin type for each item. If it is given, each empty bin is first filled as full as possible
        with items that prefer its type.

    Returns
    -------
    Packing
        A new packing without empty bins. Further bins are opened only for required items.
    """
    bin_of = partial.bin_of.copy()
    type_of = partial.type_of
    room = problem.capacity[type_of] - bin_loads(problem, partial)
    pool_room = room_in_pools(problem, partial)

    if preferred_type is not None:
        is_empty = ~np.isin(np.arange(len(type_of)), bin_of)
        by_size = np.argsort(-problem.size, kind="stable")
        for bin_type in np.unique(type_of[is_empty]):
            items = by_size[(preferred_type[by_size] == bin_type) & (bin_of[by_size] == LEFT_OUT)]
            bins = np.flatnonzero(is_empty & (type_of == bin_type))
            _fill_bins(problem.size, items, bins, bin_of, room, pool_room, problem.pool[bin_type])

    order = np.lexsort((-problem.size, ~problem.required))
    type_of = _best_fit(problem, order, bin_of, type_of, room, pool_room)
    return drop_empty_bins(Packing(bin_of, type_of))


@kernel
def room_in_original_units(problem: Problem, bin_type: int, units: int) -> float:
    """Return the room in a `bin_type` with `units` free, in the measure that `problem` came in."""
    return units * problem.unit + problem.spare[bin_type]


@kernel
def opening_cost(problem: Problem, counts: Ints, bin_type: int) -> float:
    """Return the cost in `problem` of one more bin of `bin_type`, given the `counts` in use.

    It is 0 below the type's minimum, which is paid for in any case, and infinite past a limit.
    """
    if counts[bin_type] < problem.least[bin_type]:
        return 0.0
    num_paid = 0
    for other in range(len(counts)):
        num_paid += max(counts[other], problem.least[other])
    if counts[bin_type] >= problem.most[bin_type] or num_paid >= problem.most_bins:
        return np.inf
    return problem.fixed_cost[bin_type]


@kernel_that_allocates
def bin_totals(problem: Problem, bin_of: Ints, num_bins: int) -> tuple[Ints, Floats]:
    """Add up the items of each bin.

    Parameters
    ----------
    problem
        The packing problem.
    bin_of
        The bin of each item, or `LEFT_OUT`.
    num_bins
        The number of bins.

    Returns
    -------
    load : Ints
        The load of each bin.
    cost : Floats
        What the items of each bin (row) would cost in each bin type (column).
    """
    num_types = len(problem.capacity)
    load = np.zeros(num_bins, np.int64)
    cost = np.zeros((num_bins, num_types))
    for item, bin_index in enumerate(bin_of):
        if bin_index != LEFT_OUT:
            load[bin_index] += problem.size[item]
            for bin_type in range(num_types):
                cost[bin_index, bin_type] += problem.cost[item, bin_type]
    return load, cost


@kernel_that_allocates
def _fill_bins(
    size: Ints, items: Ints, bins: Ints, bin_of: Ints, room: Ints, pool_room: Ints, pool: int
) -> None:
    """Fill each of `bins` in turn from `items`, which are sorted by decreasing size."""
    num_waiting = len(items)
    negated_size = -size[items]  # Binary search needs an ascending array.
    path = np.zeros(len(items), np.int64)
    fullest = np.zeros(len(items), np.int64)

    for bin_index in bins:
        free = min(room[bin_index], pool_room[pool])
        num_taken = _find_fullest_load(negated_size[:num_waiting], free, path, fullest)
        for position in fullest[:num_taken]:
            item = items[position]
            bin_of[item] = bin_index
            room[bin_index] -= size[item]
            pool_room[pool] -= size[item]

        # Close the gaps that the loaded items leave in the list.
        num_kept = 0
        for position in range(num_waiting):
            if bin_of[items[position]] == LEFT_OUT:
                items[num_kept] = items[position]
                negated_size[num_kept] = negated_size[position]
                num_kept += 1
        num_waiting = num_kept


@kernel_that_allocates
def _find_fullest_load(negated_size: Ints, free: int, path: Ints, fullest: Ints) -> int:
    """Search depth first for the largest item that fits, and others that leave the least room.

    The items' positions are written to `fullest`, and their number is returned.
    """
    min_free = free
    num_taken = 0
    depth = 0
    first_allowed = 0
    for _ in range(MAX_FILL_STEPS + len(negated_size)):
        position = max(first_allowed, int(np.searchsorted(negated_size, -free)))
        if position < len(negated_size):
            path[depth] = position
            depth += 1
            free += negated_size[position]
            first_allowed = position + 1
            continue

        # No further item fits.
        if free < min_free:
            min_free = free
            num_taken = depth
            for level in range(depth):
                fullest[level] = path[level]
        if min_free == 0 or depth <= 1:
            break

        # Backtrack, to try a smaller item in place of the last one.
        depth -= 1
        free -= negated_size[path[depth]]
        first_allowed = np.searchsorted(negated_size, negated_size[path[depth]], side="right")
    return num_taken


@kernel_that_allocates
def _best_fit(
    problem: Problem, order: Ints, bin_of: Ints, type_of: Ints, room: Ints, pool_room: Ints
) -> Ints:
    """Place the waiting items in `order`, and return the types of the old bins and any new ones."""
    num_bins = len(type_of)
    counts = np.zeros(len(problem.capacity), np.int64)
    for bin_type in type_of:
        counts[bin_type] += 1
    padding = np.zeros(len(order), np.int64)  # Each item might open a bin.
    type_of = np.concatenate((type_of, padding))
    room = np.concatenate((room, padding))

    for item in order:
        if bin_of[item] != LEFT_OUT:
            continue
        chosen = _cheapest_open_bin(problem, item, num_bins, type_of, room, pool_room)

        if chosen == NOT_FOUND and problem.required[item]:
            bin_type = _cheapest_new_type(problem, item, counts, pool_room)
            if bin_type != NOT_FOUND:
                chosen = num_bins
                type_of[chosen] = bin_type
                room[chosen] = problem.capacity[bin_type]
                counts[bin_type] += 1
                num_bins += 1

        if chosen != NOT_FOUND:
            bin_of[item] = chosen
            room[chosen] -= problem.size[item]
            pool_room[problem.pool[type_of[chosen]]] -= problem.size[item]
    return type_of[:num_bins]


@inlined
def _cheapest_open_bin(
    problem: Problem, item: int, num_bins: int, type_of: Ints, room: Ints, pool_room: Ints
) -> int:
    """Find the bin in which the item costs least, if that pays. Ties go to the fullest bin."""
    size = problem.size[item]
    best_bin = NOT_FOUND
    best_cost = problem.leave[item]
    for bin_index in range(num_bins):
        bin_type = type_of[bin_index]
        if room[bin_index] < size or pool_room[problem.pool[bin_type]] < size:
            continue
        cost = problem.cost[item, bin_type]
        is_tie = cost == best_cost and best_bin != NOT_FOUND
        if cost < best_cost or (is_tie and room[bin_index] < room[best_bin]):
            best_bin = bin_index
            best_cost = cost
    return best_bin


@inlined
def _cheapest_new_type(problem: Problem, item: int, counts: Ints, pool_room: Ints) -> int:
    """Find the type whose new bin would cost least, with the item in it."""
    best_type = NOT_FOUND
    best_cost = problem.leave[item]
    for bin_type in range(len(counts)):
        cost = problem.cost[item, bin_type] + opening_cost(problem, counts, bin_type)
        if cost < best_cost and pool_room[problem.pool[bin_type]] >= problem.size[item]:
            best_type = bin_type
            best_cost = cost
    return best_type
