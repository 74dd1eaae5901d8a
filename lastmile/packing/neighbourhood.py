"""Choose the bins and items that one iteration of the large neighbourhood search repacks.

A packing's cost exceeds the root's bound by the sum of the reduced costs of its choices. So those
reduced costs show which bins are badly packed, and which of the items left out belong in a bin.
"""

import numpy as np

from lastmile.core.arrays import Floats, Ints
from lastmile.packing.assignment import Assignment
from lastmile.packing.master import Relaxation
from lastmile.packing.problem import LEFT_OUT, Packing, select_bins

# How many of the items that are left out join a neighbourhood: a fixed number, and some per bin.
EXTRA_ITEMS = 10
EXTRA_ITEMS_PER_BIN = 2


def choose_neighbourhood(
    assignment: Assignment,
    root: Relaxation,
    packing: Packing,
    num_bins: int,
    rng: np.random.Generator,
) -> tuple[Packing, Ints, Packing]:
    """Draw half of the bins in proportion to their reduced costs, and the other half uniformly.

    Parameters
    ----------
    assignment
        The model of the whole problem.
    root
        The solution of its master problem.
    packing
        The incumbent.
    num_bins
        The number of bins to free.
    rng
        The source of random numbers.

    Returns
    -------
    kept : Packing
        The incumbent without the freed bins.
    items : Ints
        The items to repack: those of the freed bins, and some that the incumbent leaves out.
    start : Packing
        The incumbent's packing of `items`.
    """
    pair_costs = assignment.as_table(root.reduced_costs[assignment.x])
    bin_costs = _reduced_costs_of_bins(assignment, root, packing, pair_costs)

    is_freed = np.zeros(len(bin_costs), bool)
    is_freed[_weighted_sample(bin_costs.clip(0) + 1e-6, (num_bins + 1) // 2, rng)] = True
    is_freed[rng.permutation(np.flatnonzero(~is_freed))[: num_bins // 2]] = True

    left_out = np.flatnonzero(packing.bin_of == LEFT_OUT)
    weights = _entry_weights(assignment, root, left_out, pair_costs)
    num_extra = EXTRA_ITEMS + EXTRA_ITEMS_PER_BIN * num_bins
    extra_items = left_out[_weighted_sample(weights, num_extra, rng)]

    freed = select_bins(packing, is_freed)
    items = np.r_[np.flatnonzero(freed.bin_of != LEFT_OUT), extra_items]
    return select_bins(packing, ~is_freed), items, Packing(freed.bin_of[items], freed.type_of)


def _reduced_costs_of_bins(
    assignment: Assignment, root: Relaxation, packing: Packing, pair_costs: Floats
) -> Floats:
    """Add up, for each bin, the reduced costs of its pattern, of its y and of its items' x."""
    packed = packing.bin_of != LEFT_OUT
    groups = assignment.group_of[packed]
    bins = packing.bin_of[packed]
    types = packing.type_of[bins]

    item_costs = np.nan_to_num(pair_costs[groups, types], posinf=0)
    item_values = root.size_value[types, assignment.size_of[groups]]
    empty_bin_costs = root.bin_price + root.reduced_costs[assignment.y].clip(0)
    load_costs = np.bincount(bins, item_costs - item_values, len(packing.type_of))
    return empty_bin_costs[packing.type_of] + load_costs


def _entry_weights(
    assignment: Assignment, root: Relaxation, items: Ints, pair_costs: Floats
) -> Floats:
    """Give most weight to items with a low reduced cost in some bin, and a high one outside."""
    groups = assignment.group_of[items]
    cost_inside = pair_costs.min(axis=1)[groups].clip(0)
    cost_outside = root.reduced_costs[assignment.u][groups].clip(0)

    finite_costs = cost_inside[np.isfinite(cost_inside)]
    typical_cost = np.median(finite_costs) if len(finite_costs) else 0.0
    offset = 0.1 * typical_cost + 1e-6
    return (cost_outside + offset) / (cost_inside + offset) ** 2 + 1e-30


def _weighted_sample(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Draw up to `count` indices without replacement, in proportion to their positive weights."""
    return np.argsort(rng.exponential(size=len(weights)) / weights)[:count]
