"""The counts that the tree branches on: sums of columns that are whole numbers in any packing.

Bins of different types can often stand in for each other. A limit on the bins of one type then
leaves the bound as it was, while a limit on their total cost, which is a multiple of the costs'
common divisor, raises it. Likewise, the number of items that are left out says more than any one
item does. So there are counts at every level, from such totals down to single columns.
"""

import numpy as np
from scipy.sparse import csr_array, vstack

from lastmile import mip
from lastmile.core.arrays import Floats, Ints
from lastmile.packing.assignment import Assignment, sparse_rows
from lastmile.packing.problem import common_divisor

# A total of the bins' costs or capacities is only a count if no bin adds more than this to it.
MAX_COEFFICIENT = 1000
# The first count is a total over all bins: of their costs, their capacities or their number.
TOTAL = 0

# For some counts, by their index, the lowest and the highest value that a node allows.
Limits = dict[int, tuple[float, float]]


def count_rows(assignment: Assignment) -> csr_array:
    """Return a row for each count, with its coefficients for the columns of `assignment`."""
    problem = assignment.problem
    x, u, y = assignment.x, assignment.u, assignment.y

    def sums(columns: Ints, labels: Ints | int, weights: Floats | float = 1.0) -> csr_array:
        shape = int(np.max(labels, initial=0)) + 1, assignment.num_columns
        return sparse_rows(shape, (labels, columns, weights))

    blocks = []
    for amounts in (problem.fixed_cost, problem.capacity.astype(float)):
        divisor = common_divisor(amounts)
        if divisor and amounts.max() <= MAX_COEFFICIENT * divisor:
            blocks.append(sums(y, 0, (amounts / divisor).round()))
    blocks += [
        sums(y, 0),  # All bins.
        sums(y, problem.pool),  # The bins of a pool.
        sums(y, np.arange(len(y))),  # The bins of a type.
        sums(u, 0),  # All items that are left out.
        sums(u, np.arange(len(u))),  # Those of a group.
    ]
    if len(set(assignment.pair_type)) > 1:
        blocks.append(sums(x, assignment.pair_type))  # All items in a family's bins.
        blocks.append(sums(x, x))  # Those of a group.
    return _distinct_rows(vstack(blocks, format="csr"))


def _distinct_rows(rows: csr_array) -> csr_array:
    first_with_entries: dict[bytes, int] = {}
    for row in range(rows.shape[0]):
        entries = slice(rows.indptr[row], rows.indptr[row + 1])
        key = rows.indices[entries].tobytes() + rows.data[entries].tobytes()
        first_with_entries.setdefault(key, row)
    return rows[list(first_with_entries.values())]


def split(limits: Limits, count: int, value: float) -> tuple[Limits, Limits]:
    """Return `limits` with this `count` below its fractional `value`, and with it above."""
    lowest, highest = limits.get(count, (-np.inf, np.inf))
    return limits | {count: (lowest, np.floor(value))}, limits | {count: (np.ceil(value), highest)}


def widen(rows: csr_array, num_columns: int) -> csr_array:
    """Return `rows` with empty columns added at the end, to make `num_columns` in all."""
    return csr_array((rows.data, rows.indices, rows.indptr), (rows.shape[0], num_columns))


def with_limits(matrix: mip.Matrix, counts: csr_array, limits: Limits) -> mip.Matrix:
    """Return `matrix`, which begins with the columns of `counts`, with a row for each limit."""
    rows = widen(counts[list(limits)], len(matrix.cost))
    lowest, highest = np.reshape(list(limits.values()), (-1, 2)).T
    return matrix.with_rows(rows, lowest, highest)
