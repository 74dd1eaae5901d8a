"""Dynamic programs for the knapsack problem of one bin, given a value for each size.

A pattern says how many items of each size a bin takes. The items are arranged in *pieces*, which a
pattern takes or leaves. Both programs run forwards and backwards over the pieces. Joining the two
tables gives, for every piece at once, the best pattern that contains it.
"""

import numpy as np

from lastmile.core.arrays import Floats, Ints
from lastmile.core.compiled import inlined, kernel_that_allocates

# Items that are worth no more than this never go into a pattern.
MIN_ITEM_VALUE = 1e-9


@kernel_that_allocates
def _fill_table(weight: Ints, value: Floats, capacity: int, exact_load: bool) -> Floats:
    """Return table[k, load], the best value of the first k pieces within that load.

    With `exact_load`, the pieces must add up to exactly that load.
    """
    table = np.empty((len(weight) + 1, capacity + 1))
    table[0, :] = -np.inf if exact_load else 0.0
    table[0, 0] = 0.0
    for piece in range(len(weight)):
        old, new = table[piece], table[piece + 1]
        step = weight[piece]
        for load in range(step):
            new[load] = old[load]
        for load in range(capacity + 1 - step):
            new[load + step] = max(old[load + step], old[load] + value[piece])
    return table


@inlined
def _trace_back(table: Floats, weight: Ints, num_pieces: int, load: int, taken: Ints) -> None:
    """Set `taken` to 1 for the pieces that give table[num_pieces, load] its value."""
    for piece in range(num_pieces - 1, -1, -1):
        if table[piece + 1, load] > table[piece, load]:
            taken[piece] = 1
            load -= weight[piece]


@kernel_that_allocates
def _split_into_bundles(
    sizes: Ints, supply: Ints, values: Floats, capacity: int
) -> list[tuple[int, int]]:
    """Return (size index, count) for bundles of 1, 2, 4, ... items, which can make any count."""
    bundles = [(0, 0)][:0]  # numba needs an example to know the type of an empty list.
    for size_index in range(len(sizes)):
        num_left = supply[size_index]
        if sizes[size_index]:
            num_left = min(num_left, capacity // sizes[size_index])
        count = 1
        while num_left > 0 and values[size_index] > MIN_ITEM_VALUE:
            bundles.append((size_index, min(count, num_left)))
            num_left -= count
            count *= 2
    return bundles


@inlined
def _join_tables(
    forward: Floats, backward: Floats, piece: int, value: float, room: int
) -> tuple[float, int]:
    """Return the best value of a pattern with this piece, and the load of its earlier pieces."""
    num_later = len(backward) - 2 - piece
    best_value = -np.inf
    best_load = 0
    for load in range(room + 1):
        total = forward[piece, load] + value + backward[num_later, room - load]
        if total > best_value:
            best_value = total
            best_load = load
    return best_value, best_load


@kernel_that_allocates
def best_patterns(
    sizes: Ints, supply: Ints, values: Floats, capacity: int, min_value: float, max_patterns: int
) -> tuple[float, Ints]:
    """Solve the pricing problem of one bin type, and return several good patterns.

    Parameters
    ----------
    sizes, supply, values
        Each size, the number of items that have it, and the value of one such item.
    capacity
        The capacity of the bin.
    min_value
        Only patterns that are worth more than this are returned.
    max_patterns
        The most patterns to return.

    Returns
    -------
    best_value : float
        The highest value of any pattern.
    patterns : Ints
        A row for each pattern, from the best down, with the count of each size.
    """
    bundles = _split_into_bundles(sizes, supply, values, capacity)
    num_pieces = len(bundles)
    weight = np.zeros(num_pieces, np.int64)
    value = np.zeros(num_pieces)
    for piece, (size_index, count) in enumerate(bundles):
        weight[piece] = count * sizes[size_index]
        value[piece] = count * values[size_index]

    forward = _fill_table(weight, value, capacity, False)
    best_value = forward[num_pieces, capacity]
    if best_value <= min_value:
        return best_value, np.zeros((0, len(sizes)), np.int64)
    reversed_weight = weight[::-1].copy()
    backward = _fill_table(reversed_weight, value[::-1].copy(), capacity, False)

    value_with = np.zeros(num_pieces)
    load_before = np.zeros(num_pieces, np.int64)
    for piece in range(num_pieces):
        value_with[piece], load_before[piece] = _join_tables(
            forward, backward, piece, value[piece], capacity - weight[piece]
        )

    # Each pattern is built around a size that no earlier pattern has, so that they all differ.
    patterns = np.zeros((max_patterns, len(sizes)), np.int64)
    is_covered = np.zeros(len(sizes), np.int64)
    num_found = 0
    for _ in range(num_pieces):
        piece = int(np.argmax(value_with))
        if num_found == max_patterns or value_with[piece] <= min_value:
            break
        value_with[piece] = -np.inf
        if is_covered[bundles[piece][0]]:
            continue

        taken = np.zeros(num_pieces, np.int64)
        taken[piece] = 1
        load_after = capacity - weight[piece] - load_before[piece]
        _trace_back(forward, weight, piece, load_before[piece], taken)
        _trace_back(backward, reversed_weight, num_pieces - 1 - piece, load_after, taken[::-1])
        for other, (size_index, count) in enumerate(bundles):
            if taken[other]:
                patterns[num_found, size_index] += count
                is_covered[size_index] = 1
        num_found += 1
    return best_value, patterns[:num_found]


@kernel_that_allocates
def worthwhile_arcs(
    sizes: Ints, supply: Ints, values: Floats, capacity: int, min_value: float
) -> Ints:
    """Find the arcs of all valuable patterns. A pattern is a path that adds large items first.

    Parameters
    ----------
    sizes, supply, values
        Each size in ascending order, the number of items that have it, and the value of one item.
    capacity
        The capacity of the bin.
    min_value
        An arc is kept if it is part of a pattern that is worth at least this much.

    Returns
    -------
    Ints
        A row for each arc, with the load at its tail and the index of the size that it adds.
    """
    # Here each piece is a single item.
    size_of_piece = [0][:0]
    for size_index in range(len(sizes) - 1, -1, -1):
        if sizes[size_index]:
            for _ in range(min(supply[size_index], capacity // sizes[size_index])):
                size_of_piece.append(size_index)
    num_pieces = len(size_of_piece)
    weight = np.zeros(num_pieces, np.int64)
    value = np.zeros(num_pieces)
    for piece, size_index in enumerate(size_of_piece):
        weight[piece] = sizes[size_index]
        value[piece] = values[size_index]

    forward = _fill_table(weight, value, capacity, True)
    backward = _fill_table(weight[::-1].copy(), value[::-1].copy(), capacity, False)

    is_kept = np.zeros((capacity + 1, len(sizes)), np.bool_)
    for piece in range(num_pieces):
        num_later = num_pieces - 1 - piece
        room = capacity - weight[piece]
        for load in range(room + 1):
            total = forward[piece, load] + value[piece] + backward[num_later, room - load]
            if total >= min_value and total > -np.inf:
                is_kept[load, size_of_piece[piece]] = True
    return np.argwhere(is_kept)
