"""The steps of the constructive heuristics (Section 4.1) that choose a bin and load an item.

The items that still have to be decided on are ``waiting[head:]``. An open bin is identified by its
type and its *rank*, which is its position among the bins of that type by increasing room.
"""

from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Ints
from lastmile.core.compiled import inlined, kernel_that_allocates
from lastmile.packing import LEFT_OUT, Problem
from lastmile.packing.greedy import opening_cost, room_in_original_units

NOT_FOUND = -1

# The bin of each item, the type of each bin, and the cost. Some of the bins may be empty.
Construction = tuple[Ints, Ints, float]


class OpenBins(NamedTuple):
    """A packing under construction.

    Attributes
    ----------
    bin_of
        The bin of each item, or `LEFT_OUT`.
    type_of
        The type of each bin, in the order of opening. It has spare entries for further bins.
    counts
        The number of open bins of each type.
    room, bin_at
        The residual capacity and the index of each open bin, by type (row) and rank (column).
    min_size
        The size of the smallest item. A bin with less room than this is full.
    """

    bin_of: Ints
    type_of: Ints
    counts: Ints
    room: Ints
    bin_at: Ints
    min_size: int


@kernel_that_allocates
def no_open_bins(problem: Problem) -> OpenBins:
    """Return the start of a construction for `problem`, in which every item is left out."""
    num_items = len(problem.size)
    num_types = len(problem.capacity)
    return OpenBins(
        bin_of=np.full(num_items, LEFT_OUT),
        type_of=np.zeros(num_items, np.int64),
        counts=np.zeros(num_types, np.int64),
        room=np.empty((num_types, num_items), np.int64),
        bin_at=np.empty((num_types, num_items), np.int64),
        min_size=problem.size.min() if num_items else 0,
    )


@inlined
def count_bins(bins: OpenBins) -> int:
    """Return how many `bins` are open, of all types together."""
    num_bins = 0
    for count in bins.counts:
        num_bins += count
    return num_bins


@inlined
def find_best_fit(
    problem: Problem, bins: OpenBins, waiting: Ints, head: int, alpha: float, look_ahead: int
) -> tuple[int, int, int]:
    """Find the item and the open bin with the highest merit, α · profit − (1 − α) · room left.

    Parameters
    ----------
    problem, bins
        The packing problem and the packing so far.
    waiting, head
        The list of items, and the position of the first one that is still waiting.
    alpha, look_ahead
        The weight α, and the number N of waiting items to consider.

    Returns
    -------
    position, bin_type, rank : int
        The item's position in `waiting`, and the bin. If none of the items fits an open bin, the
        position is `head` and the type is `NOT_FOUND`.
    """
    max_room = -1
    for bin_type in range(len(bins.counts)):
        max_room = max(max_room, _largest_room(bins, bin_type))

    best = (head, NOT_FOUND, 0)
    best_merit = -np.inf
    for position in range(head, min(head + look_ahead, len(waiting))):
        item = waiting[position]
        if problem.required[waiting[head]] and not problem.required[item]:
            break  # An optional item must not take the room that a compulsory one needs.
        size = problem.size[item]
        if size > max_room:
            continue

        for bin_type in range(len(bins.counts)):
            if _largest_room(bins, bin_type) < size:
                continue
            # The profit is the same in all bins of a type, so the tightest has the highest merit.
            rank = _tightest_rank(bins, bin_type, size)
            profit = -problem.cost[item, bin_type]
            room_left = room_in_original_units(problem, bin_type, bins.room[bin_type, rank] - size)
            merit = alpha * profit - (1 - alpha) * room_left
            if merit > best_merit:
                best = (position, bin_type, rank)
                best_merit = merit
    return best


@inlined
def _largest_room(bins: OpenBins, bin_type: int) -> int:
    """Return the most room in an open bin of this type, or -1 if there is no such bin."""
    count = bins.counts[bin_type]
    return bins.room[bin_type, count - 1] if count else -1


@inlined
def _tightest_rank(bins: OpenBins, bin_type: int, size: int) -> int:
    """Return the lowest rank with room for `size`, given that the highest rank has that room.

    Most bins are nearly full, so this is an exponential search from the highest rank down.
    """
    rank = bins.counts[bin_type] - 1
    stride = 1
    while rank >= stride and bins.room[bin_type, rank - stride] >= size:
        rank -= stride
        stride *= 2
    while stride > 1:
        stride //= 2
        if rank >= stride and bins.room[bin_type, rank - stride] >= size:
            rank -= stride
    return rank


@inlined
def cheapest_capacity_type(problem: Problem, bins: OpenBins, item: int) -> int:
    """Return the type with the cheapest capacity that `problem` and `bins` allow for `item`."""
    best_type = NOT_FOUND
    best_unit_cost = np.inf
    for bin_type in range(len(bins.counts)):
        if problem.cost[item, bin_type] == np.inf:
            continue
        capacity = room_in_original_units(problem, bin_type, problem.capacity[bin_type])
        unit_cost = opening_cost(problem, bins.counts, bin_type) / max(1e-12, capacity)
        if unit_cost < best_unit_cost:
            best_type = bin_type
            best_unit_cost = unit_cost
    return best_type


@inlined
def highest_profit_type(problem: Problem, bins: OpenBins, item: int) -> int:
    """Return the type in which `item` earns most, of those that `problem` and `bins` allow."""
    best_type = NOT_FOUND
    best_cost = np.inf
    for bin_type in range(len(bins.counts)):
        cost = problem.cost[item, bin_type]
        if cost < best_cost and opening_cost(problem, bins.counts, bin_type) < np.inf:
            best_type = bin_type
            best_cost = cost
    return best_type


@inlined
def most_profitable_type(problem: Problem, bins: OpenBins, items: Ints) -> tuple[int, float]:
    """Find the type of bin that would earn most if it were filled from the front of a list.

    Parameters
    ----------
    problem, bins
        The packing problem and the packing so far.
    items
        The waiting items. The bin must be able to take the first of them.

    Returns
    -------
    bin_type : int
        The best type, or `NOT_FOUND` if no type is allowed.
    net_cost : float
        The cost of that bin, less the profit of the items that would go into it.
    """
    best_type = NOT_FOUND
    best_net_cost = np.inf
    for bin_type in range(len(bins.counts)):
        net_cost = opening_cost(problem, bins.counts, bin_type)
        if net_cost == np.inf or problem.cost[items[0], bin_type] == np.inf:
            continue

        room = problem.capacity[bin_type]
        for item in items:
            if problem.size[item] <= room:
                net_cost += problem.cost[item, bin_type]
                room -= problem.size[item]
                if room == 0 or room < bins.min_size:
                    break

        if net_cost < best_net_cost:
            best_type = bin_type
            best_net_cost = net_cost
    return best_type, best_net_cost


@inlined
def open_bin(problem: Problem, bins: OpenBins, bin_type: int) -> int:
    """Add an empty bin of `bin_type` to the `bins` of `problem`, and return its rank."""
    bin_index = count_bins(bins)
    rank = bins.counts[bin_type]
    bins.type_of[bin_index] = bin_type
    bins.room[bin_type, rank] = problem.capacity[bin_type]
    bins.bin_at[bin_type, rank] = bin_index
    bins.counts[bin_type] += 1
    return rank


@inlined
def load_item(
    problem: Problem,
    bins: OpenBins,
    waiting: Ints,
    head: int,
    position: int,
    bin_type: int,
    rank: int,
) -> None:
    """Move an item from the waiting list into an open bin.

    Parameters
    ----------
    problem, bins
        The packing problem and the packing so far.
    waiting, head
        The list of items. Afterwards, those that still wait begin at ``head + 1``.
    position
        The item's position in `waiting`.
    bin_type, rank
        The bin.
    """
    item = waiting[position]
    for overtaken in range(position, head, -1):
        waiting[overtaken] = waiting[overtaken - 1]

    bin_index = bins.bin_at[bin_type, rank]
    room = bins.room[bin_type, rank] - problem.size[item]
    bins.bin_of[item] = bin_index

    # The bin has less room than before, so it moves down to its new rank.
    while rank and bins.room[bin_type, rank - 1] > room:
        bins.room[bin_type, rank] = bins.room[bin_type, rank - 1]
        bins.bin_at[bin_type, rank] = bins.bin_at[bin_type, rank - 1]
        rank -= 1
    bins.room[bin_type, rank] = room
    bins.bin_at[bin_type, rank] = bin_index


@kernel_that_allocates
def to_construction(problem: Problem, bins: OpenBins) -> Construction:
    """Return the finished packing in `bins`, with its cost in `problem`. Empty bins are free."""
    type_of = bins.type_of[: count_bins(bins)]
    is_used = np.zeros(len(type_of), np.bool_)
    num_used = np.zeros(len(bins.counts), np.int64)

    item_cost = 0.0
    for item, bin_index in enumerate(bins.bin_of):
        if bin_index == LEFT_OUT:
            item_cost += problem.leave[item]
        else:
            item_cost += problem.cost[item, type_of[bin_index]]
            is_used[bin_index] = True
    for bin_index, bin_type in enumerate(type_of):
        if is_used[bin_index]:
            num_used[bin_type] += 1

    bin_cost = 0.0
    for bin_type, count in enumerate(num_used):
        bin_cost += problem.fixed_cost[bin_type] * max(count, problem.least[bin_type])
    return bins.bin_of, type_of, item_cost + bin_cost
