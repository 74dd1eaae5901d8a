"""Dual prices for a small problem, by the revised simplex method with column generation.

The linear program chooses patterns, each of which is a set of items in a bin of some type:

    maximise    the sum over patterns of (the items' gains - the bin's fixed cost) * λ[pattern]
    subject to  each item is in at most one pattern,
                each type has at most its limit of patterns,
                all types together have at most the overall limit.

Its rows are in that order. Every coefficient is 0 or 1, so a column is stored as a list of rows.
"""

import numpy as np

from lastmile.core.arrays import Floats, Ints
from lastmile.core.compiled import inlined, kernel_that_allocates, subroutine
from lastmile.packing.small.patterns import fill_knapsack_table

MAX_ITERATIONS_PER_TYPE = 2000
# A slack variable or a pattern enters the basis if its reduced profit is above its tolerance.
SLACK_TOLERANCE = 1e-9
PATTERN_TOLERANCE = 1e-7
PIVOT_TOLERANCE = 1e-7
# The right-hand sides are perturbed by about this much, so that the method does not cycle.
PERTURBATION = 1e-7
NO_ROW = -1


@kernel_that_allocates
def dual_prices(
    size: Ints, gain: Floats, capacity: Ints, fixed_cost: Floats, limits: Ints
) -> tuple[Floats, Floats]:
    """Find prices at which no pattern makes a profit. They are optimal unless the loop is cut off.

    Parameters
    ----------
    size
        The size of each item.
    gain
        What each item (row) gains in each bin type (column), compared with being left out.
    capacity, fixed_cost
        The capacity and the cost of a bin of each type.
    limits
        The maximum number of bins of each type, and last that of all types together.

    Returns
    -------
    item_prices : Floats
        The dual price of each item.
    limit_prices : Floats
        The dual price of each of `limits`.
    """
    num_items, num_types = gain.shape
    num_rows = num_items + num_types + 1

    # The first basis consists of the slack variables.
    basis_inverse = np.eye(num_rows)
    duals = np.zeros(num_rows)
    basic_values = np.zeros(num_rows)
    for row in range(num_rows):
        right_hand_side = 1 if row < num_items else limits[row - num_items]
        basic_values[row] = PERTURBATION * np.sqrt(row + 1) + right_hand_side

    # The steps below work in these arrays.
    column = np.zeros(num_rows, np.int64)
    direction = np.zeros(num_rows)
    pivot_row = np.zeros(num_rows)
    item_value = np.zeros(num_items)
    table = np.zeros((num_items + 1, capacity.max() + 1))

    num_types_without_profit = 0
    for iteration in range(MAX_ITERATIONS_PER_TYPE * num_types):
        # The entering column is the slack of a row with a negative dual, or else a type's pattern.
        column[0] = np.argmin(duals)
        num_entries = 1
        profit = -duals[column[0]]
        if profit <= SLACK_TOLERANCE:
            bin_type = iteration % num_types
            value = _solve_pricing(size, gain, capacity, bin_type, duals, item_value, table)
            profit = value - fixed_cost[bin_type] - duals[num_items + bin_type] - duals[-1]
            if profit <= PATTERN_TOLERANCE:
                num_types_without_profit += 1
                if num_types_without_profit == num_types:
                    break
                continue
            num_entries = _write_best_pattern(size, capacity, bin_type, table, column)
        num_types_without_profit = 0

        _compute_direction(basis_inverse, column, num_entries, direction)
        leaving, step = _ratio_test(basic_values, direction)
        if leaving == NO_ROW:
            break
        _pivot(basis_inverse, basic_values, direction, leaving, step, pivot_row)
        for row in range(num_rows):
            duals[row] += profit * pivot_row[row]

    # However the loop ended, the prices are feasible if each type's price absorbs its best profit.
    for row in range(num_rows):
        duals[row] = max(duals[row], 0.0)
    for bin_type in range(num_types):
        value = _solve_pricing(size, gain, capacity, bin_type, duals, item_value, table)
        duals[num_items + bin_type] = max(0.0, value - fixed_cost[bin_type] - duals[-1])
    return duals[:num_items], duals[num_items:]


@subroutine
def _solve_pricing(
    size: Ints,
    gain: Floats,
    capacity: Ints,
    bin_type: int,
    duals: Floats,
    item_value: Floats,
    table: Floats,
) -> float:
    """Fill `table` for one type, and return what its best pattern gains over its items' prices."""
    for item in range(len(size)):
        item_value[item] = gain[item, bin_type] - duals[item]
    fill_knapsack_table(size, item_value, capacity[bin_type], table)
    return table[0, capacity[bin_type]]


@inlined
def _write_best_pattern(
    size: Ints, capacity: Ints, bin_type: int, table: Floats, column: Ints
) -> int:
    """Write the rows of the best pattern in `table` to `column`, and return their number."""
    column[0] = len(size) + bin_type
    column[1] = len(size) + len(capacity)
    num_entries = 2
    room = capacity[bin_type]
    for item in range(len(size)):
        if table[item, room] > table[item + 1, room]:
            column[num_entries] = item
            num_entries += 1
            room -= size[item]
    return num_entries


@inlined
def _compute_direction(
    basis_inverse: Floats, column: Ints, num_entries: int, direction: Floats
) -> None:
    """Set `direction` to the product of the basis inverse and the entering column."""
    for row in range(len(direction)):
        total = 0.0
        for entry in range(num_entries):
            total += basis_inverse[row, column[entry]]
        direction[row] = total


@inlined
def _ratio_test(basic_values: Floats, direction: Floats) -> tuple[int, float]:
    """Return the row whose basic variable reaches zero first, and the step at which it does."""
    leaving = NO_ROW
    step = np.inf
    for row in range(len(direction)):
        if direction[row] > PIVOT_TOLERANCE and basic_values[row] < step * direction[row]:
            leaving = row
            step = basic_values[row] / direction[row]
    return leaving, step


@inlined
def _pivot(
    basis_inverse: Floats,
    basic_values: Floats,
    direction: Floats,
    leaving: int,
    step: float,
    pivot_row: Floats,
) -> None:
    """Update the basis inverse and the basic values. `pivot_row` gets the new row `leaving`."""
    num_rows = len(direction)
    for other in range(num_rows):
        pivot_row[other] = basis_inverse[leaving, other] / direction[leaving]

    for row in range(num_rows):
        factor = direction[row]
        if abs(factor) > 1e-12:
            basic_values[row] -= step * factor
            for other in range(num_rows):
                basis_inverse[row, other] -= factor * pivot_row[other]

    basic_values[leaving] = step
    for other in range(num_rows):
        basis_inverse[leaving, other] = pivot_row[other]
