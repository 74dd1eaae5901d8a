"""Solve a problem of a few bins to optimality in about a millisecond, with no solver.

It is for searches that pose such problems by the hundred thousand, where a solver's set-up alone
would take longer. Prices for the items give a bound, and every packing falls short of that by its
patterns' losses and the prices of what it leaves unused. So only patterns of small loss are listed,
and combined depth first. The prices need not be optimal for the answer to be.
"""

import numpy as np

from lastmile.core.arrays import Bools, Floats, Ints
from lastmile.core.compiled import inlined, kernel, kernel_that_allocates
from lastmile.packing.problem import LEFT_OUT, Packing, Problem, price

# Past any of these it gives up, so that it always returns within a fraction of a second.
MOST_ITEMS, MOST_CELLS, MOST_ROUNDS, MOST_PATTERNS, MOST_STEPS = (
    400,
    100_000,
    2000,
    100_000,
    20_000_000,
)


def solve_small(problem: Problem, start: Packing) -> tuple[Packing, bool]:
    """A packing no worse than `start`, and whether it is proven optimal."""
    gain = (problem.leave[:, None] - problem.cost) * 1.0
    gain[:, problem.most == 0] = -np.inf
    items = np.flatnonzero(gain.max(axis=1) > 0)
    too_large = len(items) > MOST_ITEMS or len(items) * int(problem.capacity.max()) > MOST_CELLS
    pooled = problem.pool_capacity.min() < problem.size.sum()
    if too_large or pooled or problem.least.any():
        return start, False
    # Money is in shares of a typical amount, for the tolerances' sake.
    unit = np.abs(problem.cost, where=gain > 0, out=np.zeros_like(gain)).mean()
    unit = unit + problem.fixed_cost[problem.most > 0].min(initial=unit or 1.0) or 1.0
    size, gain, fixed = problem.size[items], gain[items] / unit, problem.fixed_cost / unit
    limits = np.append(problem.most, problem.most_bins)
    prices, bin_prices = _prices(size, gain, problem.capacity, fixed, limits)
    known = (problem.leave.sum() - price(problem, start)) / unit
    shortfall = prices.sum() + bin_prices @ limits - known - 1e-8

    order = np.lexsort((-size, -prices))
    items, size, prices = items[order], size[order], prices[order]
    value = np.ascontiguousarray((gain[order] - prices[:, None]).T)
    worth = fixed + bin_prices[:-1] + bin_prices[-1]
    slack = 0.0
    while slack < shortfall:  # A poor start must not make the list long.
        slack = min(max(2 * slack, 0.02), shortfall)
        kind, loss, starts, members = _patterns(size, value, problem.capacity, worth, slack)
        if len(kind) == MOST_PATTERNS:
            return start, False
        found, chosen, ended = _combine(
            kind, loss, starts, members, prices, bin_prices, limits, slack
        )
        if found:
            bin_of = np.full(len(problem.size), LEFT_OUT)
            for place, pattern in enumerate(chosen):
                bin_of[items[members[starts[pattern] : starts[pattern + 1]]]] = place
            return Packing(bin_of, kind[chosen]), ended
        if not ended:
            return start, False
    return start, True


@kernel
def _best_within(size: Ints, value: Floats, capacity: int, table: Floats) -> None:
    """table[k, room]: the most that the items from k on are worth within that room."""
    for item in range(len(size) - 1, -1, -1):
        new, old = table[item], table[item + 1]
        step = min(size[item], capacity + 1) if value[item] > 0 else capacity + 1
        for room in range(step):
            new[room] = old[room]
        rest, kept, worth = new[step:], old[step:], value[item]
        for room in range(capacity + 1 - step):
            rest[room] = max(kept[room], old[room] + worth)


@kernel_that_allocates
def _prices(
    size: Ints, gain: Floats, capacity: Ints, fixed: Floats, limits: Ints
) -> tuple[Floats, Floats]:
    """Prices for the items, and for `limits`, at which no pattern gains.

    They are the duals of the program over patterns, by the revised simplex method.
    """
    items, types = gain.shape
    rows = items + types + 1
    inverse, dual, step = np.eye(rows), np.zeros(rows), np.zeros(rows)
    level = 1e-7 * np.sqrt(np.arange(1, rows + 1))  # Against cycling.
    level[:items] += 1
    level[items:] += limits
    column, value = np.zeros(rows, np.int64), np.zeros(items)
    table = np.zeros((items + 1, capacity.max() + 1))
    idle = 0
    for turn in range(MOST_ROUNDS * types):
        kind, count = turn % types, 1
        column[0] = np.argmin(dual)
        profit = -dual[column[0]]
        if profit <= 1e-9:
            for item in range(items):
                value[item] = gain[item, kind] - dual[item]
            _best_within(size, value, capacity[kind], table)
            room, column[0], column[1], count = capacity[kind], items + kind, rows - 1, 2
            profit = table[0, room] - fixed[kind] - dual[items + kind] - dual[-1]
            for item in range(items):
                if table[item, room] > table[item + 1, room]:
                    column[count], count, room = item, count + 1, room - size[item]
        idle = idle + 1 if profit <= 1e-7 and count > 1 else 0
        if idle == types:
            break
        if idle:
            continue
        leaving, ratio = -1, np.inf
        for row in range(rows):
            step[row] = 0.0
            for at in range(count):
                step[row] += inverse[row, column[at]]
            if step[row] > 1e-7 and level[row] < ratio * step[row]:
                leaving, ratio = row, level[row] / step[row]
        if leaving < 0:
            break
        pivot = inverse[leaving] / step[leaving]
        for row in range(rows):
            if abs(step[row]) > 1e-12:
                level[row] -= ratio * step[row]
                for other in range(rows):
                    inverse[row, other] -= step[row] * pivot[other]
        level[leaving] = ratio
        for other in range(rows):
            inverse[leaving, other] = pivot[other]
            dual[other] += profit * pivot[other]
    dual = np.maximum(dual, 0.0)
    for kind in range(types):  # This makes them valid, however the loop ended.
        for item in range(items):
            value[item] = gain[item, kind] - dual[item]
        _best_within(size, value, capacity[kind], table)
        dual[items + kind] = max(0.0, table[0, capacity[kind]] - fixed[kind] - dual[-1])
    return dual[:items], dual[items:]


@kernel_that_allocates
def _patterns(
    size: Ints, value: Floats, capacity: Ints, worth: Floats, slack: float
) -> tuple[Ints, Floats, Ints, Ints]:
    """Each pattern within `slack` of its type's worth: its type, its loss and its items."""
    kinds, losses, starts, members = [0][:0], [0.0][:0], [0], [0][:0]
    items = len(size)
    table, path = np.zeros((items + 1, capacity.max() + 1)), np.zeros(items, np.int64)
    for kind in range(len(capacity)):
        _best_within(size, value[kind], capacity[kind], table)
        depth, item, room, loss = 0, 0, capacity[kind], worth[kind]
        while len(kinds) < MOST_PATTERNS:
            if item == items or loss - table[item, room] > slack:
                if depth == 0:
                    break
                depth, item = depth - 1, path[depth - 1]
                room, loss = room + size[item], loss + value[kind, item]
            elif size[item] <= room:
                rest = loss - value[kind, item]
                if rest - table[item + 1, room - size[item]] <= slack:
                    path[depth], depth, room, loss = item, depth + 1, room - size[item], rest
                    if loss <= slack:
                        kinds.append(kind)
                        losses.append(loss)
                        for at in range(depth):
                            members.append(path[at])
                        starts.append(len(members))
            item += 1
    return np.array(kinds), np.array(losses), np.array(starts), np.array(members)


@kernel_that_allocates
def _combine(
    kind: Ints,
    loss: Floats,
    starts: Ints,
    members: Ints,
    prices: Floats,
    bin_prices: Floats,
    limits: Ints,
    slack: float,
) -> tuple[bool, Ints, bool]:
    """Whether some patterns lose less than `slack` in all, the best, and whether the search ended.

    Each item in turn, if no bin has it yet, starts a pattern or stays out.
    """
    items, first = len(prices), members[starts[:-1]]
    order = np.argsort(first * (slack + 1.0) + loss, kind="mergesort")
    begins = np.searchsorted(first[order], np.arange(items + 1))
    loaded, left = np.zeros(items + 1, np.bool_), limits.copy()
    at, lost = np.zeros(items + 1, np.int64), np.zeros(items + 1)
    taken = np.full(items + 1, -1)  # by first item
    best, found = taken.copy(), False
    item, steps = 0, 0
    at[0] = begins[0]
    while item >= 0 and steps < MOST_STEPS:
        steps += 1
        if item == items:
            total = lost[item] + (left * bin_prices).sum()
            if total < slack:
                best, found, slack = taken.copy(), True, total - 1e-8
            item -= 1
            continue
        if taken[item] >= 0:
            _mark(taken[item], False, kind, starts, members, loaded, left)
            taken[item] = -1
        end, more = begins[item + 1], np.inf
        for rank in range(at[item], end if left[-1] and not loaded[item] else 0):
            pattern = order[rank]
            steps += 1
            if lost[item] + loss[pattern] >= slack:
                break
            if left[kind[pattern]] and _is_free(pattern, starts, members, loaded):
                _mark(pattern, True, kind, starts, members, loaded, left)
                at[item], taken[item], more = rank + 1, pattern, loss[pattern]
                break
        if taken[item] < 0 and at[item] <= end:
            at[item], more = end + 1, 0.0 if loaded[item] else prices[item]
        if lost[item] + more < slack:
            item += 1
            at[item], lost[item] = begins[item], lost[item - 1] + more
        else:
            item -= 1
    return found, best[best >= 0], item < 0


@inlined
def _is_free(pattern: int, starts: Ints, members: Ints, loaded: Bools) -> bool:
    place = starts[pattern]
    while place < starts[pattern + 1] and not loaded[members[place]]:
        place += 1
    return place == starts[pattern + 1]


@inlined
def _mark(
    pattern: int, used: bool, kind: Ints, starts: Ints, members: Ints, loaded: Bools, left: Ints
) -> None:
    left[kind[pattern]] += -1 if used else 1
    left[-1] += -1 if used else 1
    for place in range(starts[pattern], starts[pattern + 1]):
        loaded[members[place]] = used
