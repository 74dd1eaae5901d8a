"""Improve a packing: the post-optimisation of Section 4.1, and the 1-to-1 swaps of Section 4.2."""

from collections.abc import Callable

import numpy as np

from lastmile.carriers.heuristic_steps.loading import NOT_FOUND, OpenBins, count_bins
from lastmile.core.arrays import Floats, Ints
from lastmile.core.compiled import inlined, kernel, kernel_that_allocates
from lastmile.packing import LEFT_OUT, Packing, Problem
from lastmile.packing.greedy import bin_totals, opening_cost
from lastmile.packing.problem import bin_loads

MIN_SWAP_GAIN = 1e-9


@kernel_that_allocates
def post_optimise(problem: Problem, bins: OpenBins) -> None:
    """Move the load of each of `bins` to the best type in `problem`, and unload those that lose.

    A bin with a compulsory item is never unloaded. Only `bin_of` and `type_of` are updated.
    """
    num_bins = count_bins(bins)
    type_of = bins.type_of[:num_bins]
    counts = bins.counts.copy()
    load, cost = bin_totals(problem, bins.bin_of, num_bins)

    # First part: exchange each bin for the best unused one.
    for bin_index in range(num_bins):
        counts[type_of[bin_index]] -= 1
        type_of[bin_index] = _best_type_for_load(
            problem, counts, type_of[bin_index], load[bin_index], cost[bin_index]
        )
        counts[type_of[bin_index]] += 1

    # Second part: remove the bins that are not profitable and hold no compulsory item.
    is_kept = np.zeros(num_bins, np.bool_)
    for item, bin_index in enumerate(bins.bin_of):
        if bin_index != LEFT_OUT and problem.required[item]:
            is_kept[bin_index] = True

    for bin_index, bin_type in enumerate(type_of):
        counts[bin_type] -= 1
        net_cost = opening_cost(problem, counts, bin_type) + cost[bin_index, bin_type]
        if is_kept[bin_index] or net_cost <= 0:
            is_kept[bin_index] = True
            counts[bin_type] += 1

    for item, bin_index in enumerate(bins.bin_of):
        if bin_index != LEFT_OUT and not is_kept[bin_index]:
            bins.bin_of[item] = LEFT_OUT


@inlined
def _best_type_for_load(
    problem: Problem, counts: Ints, current_type: int, load: int, cost_by_type: Floats
) -> int:
    """Return the type in which a bin's items cost least, given the `counts` of the other bins."""
    best_type = current_type
    best_net_cost = opening_cost(problem, counts, current_type) + cost_by_type[current_type]
    for bin_type in range(len(counts)):
        net_cost = opening_cost(problem, counts, bin_type) + cost_by_type[bin_type]
        if net_cost < best_net_cost and load <= problem.capacity[bin_type]:
            best_type = bin_type
            best_net_cost = net_cost
    return best_type


def swap_items(problem: Problem, packing: Packing, has_time: Callable[[], bool]) -> None:
    """Exchange loaded items for unloaded ones, by steepest descent, until no swap pays.

    Parameters
    ----------
    problem
        The packing problem.
    packing
        The packing, which is changed in place.
    has_time
        A function that is asked before each swap whether to go on.
    """
    room = problem.capacity[packing.type_of] - bin_loads(problem, packing)
    unloaded = np.flatnonzero(packing.bin_of == LEFT_OUT)
    has_improved = True
    while has_improved and has_time():
        has_improved = _make_best_swap(problem, packing.bin_of, packing.type_of, room, unloaded)


@kernel
def _make_best_swap(
    problem: Problem, bin_of: Ints, type_of: Ints, room: Ints, unloaded: Ints
) -> bool:
    """Make the most profitable swap, and return whether there was one."""
    best_gain = MIN_SWAP_GAIN
    leaving = NOT_FOUND
    entering_position = 0
    for item, bin_index in enumerate(bin_of):
        if bin_index == LEFT_OUT or problem.required[item]:
            continue
        bin_type = type_of[bin_index]
        room_without_item = room[bin_index] + problem.size[item]
        for position, other in enumerate(unloaded):
            gain_of_loading = problem.leave[other] - problem.cost[other, bin_type]
            gain = gain_of_loading + problem.cost[item, bin_type]
            if gain > best_gain and problem.size[other] <= room_without_item:
                best_gain = gain
                leaving = item
                entering_position = position
    if leaving == NOT_FOUND:
        return False

    entering = unloaded[entering_position]
    bin_index = bin_of[leaving]
    room[bin_index] += problem.size[leaving] - problem.size[entering]
    bin_of[entering] = bin_index
    bin_of[leaving] = LEFT_OUT
    unloaded[entering_position] = leaving
    return True
