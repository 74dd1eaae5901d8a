"""Dynamic programs over one bin's capacity, given a value for each size.

Both run forwards and backwards over the pieces, which gives the best pattern through every piece at
once. A pattern says how many items of each size a bin takes.
"""

import numpy as np

from lastmile.core.arrays import Floats, Ints
from lastmile.core.compiled import kernel_that_allocates


@kernel_that_allocates
def _forward(weight: Ints, gain: Floats, capacity: int, exact_load: bool) -> Floats:
    """table[k, load]: the most that the first k pieces gain within, or at exactly, that load."""
    table = np.empty((len(weight) + 1, capacity + 1))
    table[0, :] = -np.inf if exact_load else 0.0
    table[0, 0] = 0.0
    for piece in range(len(weight)):
        old, new, step = table[piece], table[piece + 1], weight[piece]
        for load in range(step):
            new[load] = old[load]
        for load in range(capacity + 1 - step):
            new[load + step] = max(old[load + step], old[load] + gain[piece])
    return table


@kernel_that_allocates
def _trace(table: Floats, weight: Ints, pieces: int, load: int, taken: Ints) -> None:
    for piece in range(pieces - 1, -1, -1):
        if table[piece + 1, load] > table[piece, load]:
            taken[piece] = 1
            load -= weight[piece]


@kernel_that_allocates
def best_patterns(
    sizes: Ints, supply: Ints, values: Floats, capacity: int, worth: float, most: int
) -> tuple[float, Ints]:
    """The highest value of any pattern, and up to `most` patterns that are worth over `worth`."""
    # Bundles of 1, 2, 4, ... items of a size can make any count.
    bundles = [(0, 0)][:0]
    for kind in range(len(sizes)):
        left = min(supply[kind], capacity // sizes[kind]) if sizes[kind] else supply[kind]
        count = 1
        while left > 0 and values[kind] > 1e-9:
            bundles.append((kind, min(count, left)))
            left, count = left - count, 2 * count
    pieces = len(bundles)
    weight, gain = np.zeros(pieces, np.int64), np.zeros(pieces)
    for piece, (kind, count) in enumerate(bundles):
        weight[piece], gain[piece] = count * sizes[kind], count * values[kind]
    reversed_weight = weight[::-1].copy()
    before = _forward(weight, gain, capacity, False)
    if before[pieces, capacity] <= worth:
        return before[pieces, capacity], np.zeros((0, len(sizes)), np.int64)
    after = _forward(reversed_weight, gain[::-1].copy(), capacity, False)

    through, split = np.full(pieces, -np.inf), np.zeros(pieces, np.int64)
    for piece in range(pieces):
        room = capacity - weight[piece]
        for load in range(room + 1):
            value = before[piece, load] + gain[piece] + after[pieces - 1 - piece, room - load]
            if value > through[piece]:
                through[piece], split[piece] = value, load

    # Each pattern starts from a size that no earlier one has, so that they differ.
    patterns, covered, found = np.zeros((most, len(sizes)), np.int64), np.zeros(len(sizes)), 0
    for _ in range(pieces):
        piece = int(np.argmax(through))
        if found == most or through[piece] <= worth:
            break
        through[piece] = -np.inf
        if covered[bundles[piece][0]]:
            continue
        first, last = np.zeros(pieces, np.int64), np.zeros(pieces, np.int64)
        first[piece] = 1
        _trace(before, weight, piece, split[piece], first)
        _trace(
            after,
            reversed_weight,
            pieces - 1 - piece,
            capacity - weight[piece] - split[piece],
            last,
        )
        for other, (kind, count) in enumerate(bundles):
            if first[other] or last[pieces - 1 - other]:
                patterns[found, kind] += count
                covered[kind] = 1
        found += 1
    return before[pieces, capacity], patterns[:found]


@kernel_that_allocates
def worthwhile_arcs(sizes: Ints, supply: Ints, values: Floats, capacity: int, worth: float) -> Ints:
    """Rows (load, size's place) of each step in a pattern worth at least `worth`.

    A pattern is a path from load 0 that adds large items first. `sizes` must be ascending.
    """
    kinds = [0][:0]
    for kind in range(len(sizes) - 1, -1, -1):
        if sizes[kind]:
            for _ in range(min(supply[kind], capacity // sizes[kind])):
                kinds.append(kind)
    pieces = len(kinds)
    weight, gain = np.zeros(pieces, np.int64), np.zeros(pieces)
    for piece, kind in enumerate(kinds):
        weight[piece], gain[piece] = sizes[kind], values[kind]
    before = _forward(weight, gain, capacity, True)
    after = _forward(weight[::-1].copy(), gain[::-1].copy(), capacity, False)
    kept = np.zeros((capacity + 1, len(sizes)), np.bool_)
    for piece in range(pieces):
        room = capacity - weight[piece]
        for load in range(room + 1):
            value = before[piece, load] + gain[piece] + after[pieces - 1 - piece, room - load]
            if value >= worth and value > -np.inf:
                kept[load, kinds[piece]] = True
    return np.argwhere(kept)
