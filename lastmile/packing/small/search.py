"""The search for a small problem, which maximises the gain over leaving every item out."""

import numpy as np

from lastmile.core.arrays import Floats, Ints
from lastmile.packing.problem import LEFT_OUT, Packing, Problem, price
from lastmile.packing.small.duals import dual_prices
from lastmile.packing.small.patterns import (
    MAX_PATTERNS,
    MIN_IMPROVEMENT,
    combine_patterns,
    enumerate_patterns,
)

# The search gives up on larger problems, so that it always returns within a fraction of a second.
MAX_ITEMS = 400
MAX_TABLE_CELLS = 100_000
# The first limit on the reduced cost of a pattern, as a share of a typical cost.
FIRST_SLACK = 0.02


def solve_small(problem: Problem, start: Packing) -> tuple[Packing, bool]:
    """Search for the optimal packing of a problem with a few bins.

    Parameters
    ----------
    problem
        The problem. The search gives up at once if it is large, has a minimum number of bins, or
        has a pool whose capacity can bind.
    start
        A packing to improve on.

    Returns
    -------
    packing : Packing
        A packing that is no worse than `start`.
    is_optimal : bool
        Whether that packing is proven optimal.
    """
    gain = problem.leave[:, None] - problem.cost
    gain[:, problem.most == 0] = -np.inf
    items = np.flatnonzero(gain.max(axis=1) > 0)
    if not _is_supported(problem, len(items)):
        return start, False

    # Money is measured in typical costs, so that the tolerances suit every problem.
    unit = _typical_cost(problem, gain)
    size = problem.size[items]
    gain = gain[items] / unit
    fixed_cost = problem.fixed_cost / unit
    start_gain = (problem.leave.sum() - price(problem, start)) / unit

    # Step 1. The last limit, and the last of their prices, is that on all bins together.
    limits = np.append(problem.most, problem.most_bins)
    item_prices, limit_prices = dual_prices(size, gain, problem.capacity, fixed_cost, limits)
    upper_bound = item_prices.sum() + limit_prices @ limits
    max_slack = upper_bound - start_gain - MIN_IMPROVEMENT

    # The search decides on the items with the highest prices first.
    order = np.lexsort((-size, -item_prices))
    items = items[order]
    size = size[order]
    item_prices = item_prices[order]
    item_value = np.ascontiguousarray((gain[order] - item_prices[:, None]).T)
    bin_price = fixed_cost + limit_prices[:-1] + limit_prices[-1]

    # Steps 2 and 3. The slack is doubled gradually, so that a poor start makes no long list.
    slack = 0.0
    while slack < max_slack:
        slack = min(max(2 * slack, FIRST_SLACK), max_slack)
        patterns = enumerate_patterns(size, item_value, problem.capacity, bin_price, slack)
        types, _, starts, members = patterns
        if len(types) == MAX_PATTERNS:
            return start, False

        found, chosen, is_exhaustive = combine_patterns(
            *patterns, item_prices, limit_prices, limits, slack
        )
        if found:
            loads = [items[members[starts[index] : starts[index + 1]]] for index in chosen]
            return _to_packing(problem, loads, types[chosen]), is_exhaustive
        if not is_exhaustive:
            return start, False
    return start, True


def _is_supported(problem: Problem, num_items: int) -> bool:
    num_cells = num_items * int(problem.capacity.max())
    is_too_large = num_items > MAX_ITEMS or num_cells > MAX_TABLE_CELLS
    pool_can_bind = problem.pool_capacity.min() < problem.size.sum()
    return not (is_too_large or pool_can_bind or problem.least.any())


def _typical_cost(problem: Problem, gain: Floats) -> float:
    """Return a positive amount of about the size of an item's cost plus a bin's cost."""
    item_cost = np.abs(problem.cost, where=gain > 0, out=np.zeros_like(gain)).mean()
    bin_cost = problem.fixed_cost[problem.most > 0].min(initial=item_cost or 1.0)
    return (item_cost + bin_cost) or 1.0


def _to_packing(problem: Problem, loads: list[Ints], type_of: Ints) -> Packing:
    bin_of = np.full(len(problem.size), LEFT_OUT)
    for bin_index, items in enumerate(loads):
        bin_of[items] = bin_index
    return Packing(bin_of, type_of)
