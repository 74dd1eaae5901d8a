"""Kernels for the paper's constructive heuristics (Section 4.1) and its 1-to-1 swaps."""

import numpy as np

from lastmile.core.arrays import Bools, Ints
from lastmile.core.compiled import inlined, kernel, kernel_that_allocates
from lastmile.packing import LEFT_OUT, Problem
from lastmile.packing.greedy import bin_totals, opening_cost, true_room

BEST_FIT, BEST_PROFITABLE, BEST_ASSIGNMENT = 0, 1, 2


@kernel_that_allocates
def construct(
    problem: Problem, order: Ints, rule: int, alpha: float, look_ahead: int
) -> tuple[Ints, Ints]:
    """Load the items in `order`, and return each item's bin and each bin's type.

    Of the next `look_ahead` items, the one with the highest merit α·profit − (1 − α)·room left goes
    into an open bin. If none fits one, `rule` opens a bin for the first, or drops it. The paper
    breaks no ties between types of bin: here the first in the table wins.
    """
    items, types, waiting = len(order), len(problem.capacity), order.copy()
    bin_of, type_of = np.full(len(problem.size), LEFT_OUT), np.zeros(items, np.int64)
    # Each type's open bins by rising room. Within a type the tightest bin has the highest merit.
    rooms, bins = np.empty((types, items), np.int64), np.empty((types, items), np.int64)
    counts, opened = np.zeros(types, np.int64), 0
    smallest, roomiest = problem.size.min() if items else 0, -1
    for head in range(items):
        best, chosen, kind, rank = -np.inf, head, LEFT_OUT, 0
        for at in range(head, min(head + look_ahead, items)):
            if problem.required[waiting[head]] and not problem.required[waiting[at]]:
                break  # It must not take the room that a compulsory item needs.
            size = problem.size[waiting[at]]
            for other in range(types if size <= roomiest else 0):
                if counts[other] and rooms[other, counts[other] - 1] >= size:
                    tightest = _first_with_room(rooms, other, counts[other], size)
                    profit = -problem.cost[waiting[at], other]
                    left = true_room(problem, other, rooms[other, tightest] - size)
                    merit = alpha * profit - (1 - alpha) * left
                    if merit > best:
                        best, chosen, kind, rank = merit, at, other, tightest
        item = waiting[chosen]
        if kind == LEFT_OUT:
            kind = _type_to_open(problem, counts, waiting[head:], rule, smallest)
            if kind == LEFT_OUT:
                continue
            rank, type_of[opened] = counts[kind], kind
            rooms[kind, rank], bins[kind, rank] = problem.capacity[kind], opened
            counts[kind], opened = rank + 1, opened + 1
        for at in range(chosen, head, -1):
            waiting[at] = waiting[at - 1]

        room, bin_of[item] = rooms[kind, rank] - problem.size[item], bins[kind, rank]
        while rank and rooms[kind, rank - 1] > room:
            rooms[kind, rank], bins[kind, rank] = rooms[kind, rank - 1], bins[kind, rank - 1]
            rank -= 1
        rooms[kind, rank], bins[kind, rank] = room, bin_of[item]
        roomiest = -1
        for other in range(types):
            if counts[other]:
                roomiest = max(roomiest, rooms[other, counts[other] - 1])
    if rule != BEST_FIT:
        _post_optimise(problem, bin_of, type_of[:opened], counts)
    return bin_of, type_of[:opened]


@kernel_that_allocates
def first_gain(
    problem: Problem, scores: Ints, rule: int, alpha: float, look_ahead: int, cost: float
) -> tuple[int, Ints, Ints]:
    """Construct in the order of each row of `scores`, compulsory items first, with BP and BA in
    turn. Returns the first row that costs less than `cost` and its packing, or the number of rows.
    """
    items = len(problem.size)
    order, bin_of, type_of = np.zeros(items, np.int64), scores[0, :0], scores[0, :0]
    for row in range(len(scores)):
        _sort(scores[row], problem.required, order)
        bin_of, type_of = construct(problem, order, rule, alpha, look_ahead)
        if _price(problem, bin_of, type_of) < cost:
            return row, bin_of, type_of
        rule = BEST_PROFITABLE + BEST_ASSIGNMENT - rule
    return len(scores), bin_of, type_of


@kernel_that_allocates
def _sort(scores: Ints, required: Bools, order: Ints) -> None:
    """A counting sort, which is why the paper's scores are whole numbers."""
    keys = scores + np.where(required, 0, scores.max() + 1)
    starts = np.zeros(keys.max() + 2, np.int64)
    for key in keys:
        starts[key + 1] += 1
    starts = np.cumsum(starts)
    for item, key in enumerate(keys):
        order[starts[key]] = item
        starts[key] += 1


@kernel_that_allocates
def _price(problem: Problem, bin_of: Ints, type_of: Ints) -> float:
    used, counts = np.zeros(len(type_of), np.bool_), np.zeros(len(problem.least), np.int64)
    total = 0.0
    for item, place in enumerate(bin_of):
        if place == LEFT_OUT:
            total += problem.leave[item]
        else:
            total += problem.cost[item, type_of[place]]
            counts[type_of[place]] += not used[place]
            used[place] = True
    return total + (problem.fixed_cost * np.maximum(counts, problem.least)).sum()


@inlined
def _first_with_room(rooms: Ints, kind: int, count: int, size: int) -> int:
    """Most bins are nearly full, so the search goes back from the roomiest, in growing strides."""
    high, stride = count - 1, 1
    while high >= stride and rooms[kind, high - stride] >= size:
        high, stride = high - stride, 2 * stride
    while stride > 1:
        stride //= 2
        if high >= stride and rooms[kind, high - stride] >= size:
            high -= stride
    return high


@inlined
def _type_to_open(problem: Problem, counts: Ints, waiting: Ints, rule: int, smallest: int) -> int:
    item, best, chosen = waiting[0], np.inf, LEFT_OUT
    for kind in range(len(counts)):
        price = opening_cost(problem, counts, kind)
        if price == np.inf or problem.cost[item, kind] == np.inf:
            continue
        if rule == BEST_FIT:
            score = price / max(1e-12, true_room(problem, kind, problem.capacity[kind]))
        elif rule == BEST_ASSIGNMENT:
            score = problem.cost[item, kind]
        else:  # The bin's cost less the profit of what would follow the item into it.
            score, room = price, problem.capacity[kind]
            for other in waiting:
                if problem.size[other] <= room:
                    score, room = score + problem.cost[other, kind], room - problem.size[other]
                    if room == 0 or room < smallest:
                        break
        if score < best:
            best, chosen = score, kind
    return (
        LEFT_OUT if rule == BEST_PROFITABLE and best > 0 and not problem.required[item] else chosen
    )


@kernel_that_allocates
def _post_optimise(problem: Problem, bin_of: Ints, type_of: Ints, counts: Ints) -> None:
    """Move each load to the best unused bin, then drop losing bins with nothing compulsory."""
    load, cost = bin_totals(problem, bin_of, len(type_of))
    needed = np.zeros(len(type_of), np.bool_)
    for item, place in enumerate(bin_of):
        if place != LEFT_OUT and problem.required[item]:
            needed[place] = True
    for place in range(len(type_of)):
        counts[type_of[place]] -= 1
        best = opening_cost(problem, counts, type_of[place]) + cost[place, type_of[place]]
        for kind in range(len(counts)):
            net = opening_cost(problem, counts, kind) + cost[place, kind]
            if net < best and load[place] <= problem.capacity[kind]:
                best, type_of[place] = net, kind
        counts[type_of[place]] += 1
    losing = np.zeros(len(type_of), np.bool_)
    for place, kind in enumerate(type_of):
        counts[kind] -= 1
        losing[place] = (
            not needed[place] and opening_cost(problem, counts, kind) + cost[place, kind] > 0
        )
        counts[kind] += not losing[place]
    for item, place in enumerate(bin_of):
        if place != LEFT_OUT and losing[place]:
            bin_of[item] = LEFT_OUT


@kernel
def best_swap(problem: Problem, bin_of: Ints, type_of: Ints, room: Ints, outside: Ints) -> bool:
    """Make the most profitable swap of a loaded item for one of `outside`. False if none pays."""
    best, leaving, entering = 1e-9, LEFT_OUT, 0
    for item, place in enumerate(bin_of):
        if place == LEFT_OUT or problem.required[item]:
            continue
        kind, space = type_of[place], room[place] + problem.size[item]
        for at, other in enumerate(outside):
            gain = problem.leave[other] - problem.cost[other, kind] + problem.cost[item, kind]
            if gain > best and problem.size[other] <= space:
                best, leaving, entering = gain, item, at
    if leaving == LEFT_OUT:
        return False
    place, other = bin_of[leaving], outside[entering]
    room[place] += problem.size[leaving] - problem.size[other]
    bin_of[other], bin_of[leaving], outside[entering] = place, LEFT_OUT, leaving
    return True
