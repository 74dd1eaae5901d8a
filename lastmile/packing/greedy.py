"""Finish a partial packing greedily, at the items' true sizes."""

import numpy as np

from lastmile.core.arrays import Floats, Ints
from lastmile.core.compiled import kernel, kernel_that_allocates
from lastmile.packing.problem import LEFT_OUT, Packing, Problem, bin_loads, without_empty_bins

# How many partial loads the search for one bin's fullest load may try.
FILL_TRIES = 3000


def finish(problem: Problem, partial: Packing, wished_type: Ints | None = None) -> Packing:
    """Fill the empty bins of `partial` with the items that wish for their type, and then place the
    rest by best fit wherever it pays. New bins are opened for required items only."""
    bin_of, type_of = partial.bin_of.copy(), partial.type_of
    loads, pool_room = bin_loads(problem, partial), problem.pool_capacity.copy()
    np.subtract.at(pool_room, problem.pool[type_of], loads)
    room, empty = problem.capacity[type_of] - loads, ~np.isin(np.arange(len(type_of)), bin_of)
    if wished_type is not None:
        order = np.argsort(-problem.size, kind="stable")
        for kind in np.unique(type_of[empty]):
            items = order[(wished_type[order] == kind) & (bin_of[order] == LEFT_OUT)]
            bins = np.flatnonzero(empty & (type_of == kind))
            _fill(problem.size, items, bins, bin_of, room, pool_room[problem.pool[kind] :])
    order = np.lexsort((-problem.size, ~problem.required))
    return without_empty_bins(
        Packing(bin_of, _best_fit(problem, order, bin_of, type_of, room, pool_room))
    )


@kernel
def true_room(problem: Problem, kind: int, units: int) -> float:
    """The room left in a bin, in the caller's measure."""
    return units * problem.unit + problem.spare[kind]


@kernel
def opening_cost(problem: Problem, counts: Ints, kind: int) -> float:
    """What one more bin of a type costs: nothing below its minimum, infinity past a limit."""
    if counts[kind] < problem.least[kind]:
        return 0.0
    paid = 0
    for other in range(len(counts)):
        paid += max(counts[other], problem.least[other])
    if counts[kind] >= problem.most[kind] or paid >= problem.most_bins:
        return np.inf
    return problem.fixed_cost[kind]


@kernel_that_allocates
def bin_totals(problem: Problem, bin_of: Ints, bins: int) -> tuple[Ints, Floats]:
    """Each bin's load, and what its items would cost in each type."""
    load, cost = np.zeros(bins, np.int64), np.zeros((bins, len(problem.capacity)))
    for item, place in enumerate(bin_of):
        if place != LEFT_OUT:
            load[place] += problem.size[item]
            for kind in range(len(problem.capacity)):
                cost[place, kind] += problem.cost[item, kind]
    return load, cost


@kernel_that_allocates
def _fill(size: Ints, items: Ints, bins: Ints, bin_of: Ints, room: Ints, pool_room: Ints) -> None:
    """Give each bin the largest of the falling `items`, and others that leave it least room."""
    waiting, negated = len(items), -size[items]
    path, fullest = np.zeros(len(items), np.int64), np.zeros(len(items), np.int64)
    for place in bins:
        free = least_free = min(room[place], pool_room[0])
        depth, taken, after = 0, 0, 0
        for _ in range(FILL_TRIES + waiting):
            at = max(after, np.searchsorted(negated[:waiting], -free))
            if at < waiting:
                path[depth], depth, free, after = at, depth + 1, free + negated[at], at + 1
                continue
            if free < least_free:
                least_free, taken, fullest[:depth] = free, depth, path[:depth]
            if least_free == 0 or depth <= 1:
                break
            depth -= 1  # Try a smaller item in place of the last one.
            free -= negated[path[depth]]
            after = np.searchsorted(negated[:waiting], negated[path[depth]], side="right")
        for at in fullest[:taken]:
            bin_of[items[at]] = place
            room[place] += negated[at]
            pool_room[0] += negated[at]
        kept = 0
        for at in range(waiting):
            if bin_of[items[at]] == LEFT_OUT:
                items[kept], negated[kept], kept = items[at], negated[at], kept + 1
        waiting = kept


@kernel_that_allocates
def _best_fit(
    problem: Problem, order: Ints, bin_of: Ints, type_of: Ints, room: Ints, pool_room: Ints
) -> Ints:
    """Returns the types of the old bins and any new ones."""
    bins, spare = len(type_of), np.zeros(len(order), np.int64)
    type_of, room = np.concatenate((type_of, spare)), np.concatenate((room, spare))
    counts = np.zeros(len(problem.capacity), np.int64)
    for kind in type_of[:bins]:
        counts[kind] += 1
    for item in order:
        if bin_of[item] != LEFT_OUT:
            continue
        size, best, lowest = problem.size[item], LEFT_OUT, problem.leave[item]
        for place in range(bins):
            if room[place] >= size and pool_room[problem.pool[type_of[place]]] >= size:
                cost = problem.cost[item, type_of[place]]
                if cost < lowest or (
                    cost == lowest and best != LEFT_OUT and room[place] < room[best]
                ):
                    best, lowest = place, cost
        if best == LEFT_OUT and problem.required[item]:
            for kind in range(len(counts)):
                cost = problem.cost[item, kind] + opening_cost(problem, counts, kind)
                if cost < lowest and pool_room[problem.pool[kind]] >= size:
                    best, lowest, type_of[bins], room[bins] = (
                        bins,
                        cost,
                        kind,
                        problem.capacity[kind],
                    )
            if best != LEFT_OUT:
                counts[type_of[bins]] += 1
                bins += 1
        if best != LEFT_OUT:
            bin_of[item] = best
            room[best] -= size
            pool_room[problem.pool[type_of[best]]] -= size
    return type_of[:bins]
