"""A packing problem, a packing, and the part of a problem that remains when some bins are kept."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lastmile.core.arrays import Bools, Floats, Ints

# The bin of an item that is not packed.
LEFT_OUT = -1
# Each pair of an item and a bin type has a cost, and may get a column in a model.
MAX_PAIRS = 5_000_000
MAX_TYPES = 1000
MAX_DECIMALS = 9
# Sizes are scaled no further once their sum passes this, so that it fits a 64-bit integer.
MAX_TOTAL_SIZE = 1e17
# A larger capacity in a model's rows would strain the solver's tolerances.
MAX_SOLVER_CAPACITY = 1e7


class Problem(NamedTuple):
    """A packing problem, as `make_problem` builds it. Sizes are whole units, so sums are exact.

    Attributes
    ----------
    size
        The size of each item, in whole units.
    cost
        The cost of each item (row) in each bin type (column). It is infinite where the item may
        not go.
    leave
        The cost of leaving each item out. For a required item, it is a penalty that is larger than
        any difference between the costs of two packings.
    required
        Whether each item must be packed.
    capacity
        The capacity of a bin of each type, in whole units.
    fixed_cost
        The cost of using a bin of each type.
    least
        The minimum number of bins of each type. They are paid for even if they stay empty.
    most
        The maximum number of bins of each type.
    pool
        The pool that each type belongs to.
    pool_capacity
        The total size that all the bins of each pool may hold together, in whole units.
    most_bins
        The maximum number of bins of all types together.
    unit
        One whole unit of size, in the caller's measure.
    spare
        For each type, the room that no load can reach and that `capacity` therefore omits, in the
        caller's measure.
    """

    size: Ints
    cost: Floats
    leave: Floats
    required: Bools
    capacity: Ints
    fixed_cost: Floats
    least: Ints
    most: Ints
    pool: Ints
    pool_capacity: Ints
    most_bins: int
    unit: float
    spare: Floats


class Packing(NamedTuple):
    """An assignment of items to bins, which may leave items out.

    Attributes
    ----------
    bin_of
        The bin of each item, as an index into `type_of`, or `LEFT_OUT`.
    type_of
        The type of each bin.
    """

    bin_of: Ints
    type_of: Ints


def past_the_limits(items: int, types: int, item_name: str, type_name: str) -> list[str]:
    """Report a problem that is too large for the engine.

    Parameters
    ----------
    items, types
        The number of items and the number of bin types.
    item_name, type_name
        The caller's plural nouns for them, such as "parcels" and "carriers".

    Returns
    -------
    list of str
        One error message, or none if the problem is within the limits.
    """
    if types <= MAX_TYPES and items * types <= MAX_PAIRS:
        return []
    return [
        f"{items:,} {item_name} and {types:,} {type_name} are past the limit of {MAX_TYPES:,} "
        f"{type_name} and {MAX_PAIRS:,} pairs"
    ]


def make_problem(
    size: ArrayLike,
    cost: ArrayLike,
    leave: ArrayLike,
    capacity: ArrayLike,
    fixed_cost: ArrayLike,
    most: ArrayLike,
    least: ArrayLike = 0,
    most_bins: float = math.inf,
    pool: ArrayLike = 0,
    pool_capacity: ArrayLike = (math.inf,),
) -> Problem:
    """Build a packing problem from sizes in any measure, which count to nine decimals.

    Parameters
    ----------
    size
        The size of each item.
    cost
        The cost of each item (row) in each bin type (column). An infinite cost forbids the pair.
    leave
        The cost of leaving each item out, or one cost for all. An infinite cost makes the item
        required.
    capacity
        The capacity of a bin of each type, in the measure of `size`.
    fixed_cost
        The cost of using a bin of each type.
    most
        The maximum number of bins of each type, which may be infinite.
    least
        The minimum number of bins of each type. The default is 0.
    most_bins
        The maximum number of bins in all. The default is no limit.
    pool
        The pool of each type, as an index into `pool_capacity`. By default, all are in pool 0.
    pool_capacity
        The total size that each pool's bins may hold together. The default is no limit.

    Returns
    -------
    Problem
        The problem, with its sizes and capacities converted to whole units.

    Examples
    --------
    >>> problem = make_problem(
    ...     size=[0.5, 1.5], cost=[[0], [0]], leave=9, capacity=[2], fixed_cost=[4], most=[1]
    ... )
    >>> problem.size.tolist(), problem.capacity.tolist(), problem.unit
    ([1, 3], [4], 0.5)
    """
    sizes = np.asarray(size, float)
    capacities = np.asarray(capacity, float)
    num_items = len(sizes)
    num_types = len(capacities)

    # Room beyond the total size makes no difference, and would only enlarge the knapsack tables.
    enough_room = math.ceil(sizes.sum()) + 1
    size_limits = np.r_[capacities, np.asarray(pool_capacity, float)].clip(max=enough_room)
    scaled, scale = _scale_to_integers(np.r_[sizes, size_limits])
    item_units, bin_units, pool_units = np.split(scaled, [num_items, num_items + num_types])
    divisor = max(1, np.gcd.reduce(item_units))

    min_bins = np.broadcast_to(least, num_types).astype(np.int64)
    useful_bins = np.maximum(num_items, min_bins)
    max_bins = np.minimum(np.asarray(most, float), useful_bins).astype(np.int64)
    pools = np.broadcast_to(pool, num_types).astype(np.int64)

    fits = (item_units[:, None] <= np.minimum(bin_units, pool_units[pools])) & (max_bins > 0)
    costs = np.where(fits, np.asarray(cost, float).reshape(num_items, num_types), np.inf)
    leave_costs = np.broadcast_to(leave, num_items).astype(float)
    fixed_costs = np.array(fixed_cost, float)
    required = np.isinf(leave_costs)
    penalty = _big_m(costs, leave_costs, fixed_costs, max_bins)

    return Problem(
        size=item_units // divisor,
        cost=np.ascontiguousarray(costs),
        leave=np.where(required, penalty, leave_costs),
        required=required,
        capacity=bin_units // divisor,
        fixed_cost=fixed_costs,
        least=min_bins,
        most=max_bins,
        pool=pools,
        pool_capacity=pool_units // divisor,
        most_bins=int(min(most_bins, max_bins.sum())),
        unit=float(divisor / scale),
        spare=(capacities - bin_units // divisor * divisor / scale).round(MAX_DECIMALS),
    )


def _scale_to_integers(values: Floats) -> tuple[Ints, float]:
    """Multiply by the smallest power of ten that leaves no decimals, and return that power too."""
    for decimals in range(MAX_DECIMALS + 1):
        scale = 10.0**decimals
        scaled = values * scale
        if np.allclose(scaled, scaled.round(), rtol=1e-14, atol=0):
            return scaled.round().astype(np.int64), scale
        if scaled.sum() > MAX_TOTAL_SIZE:
            break

    # The remaining decimals are cut off.
    return np.floor(scaled * (1 + 1e-15)).astype(np.int64), scale


def _big_m(costs: Floats, leave_costs: Floats, fixed_costs: Floats, max_bins: Ints) -> float:
    """Return a number that exceeds the difference between the costs of any two packings."""
    magnitudes = np.abs(np.c_[costs, leave_costs])
    item_range = 2 * magnitudes.max(axis=1, where=np.isfinite(magnitudes), initial=0).sum()
    bin_range = min(fixed_costs @ max_bins, len(costs) * fixed_costs.max(initial=0))
    return math.ceil(item_range + bin_range) + 1.0


def empty_packing(problem: Problem) -> Packing:
    """Return the packing that has no bins, and leaves out every item of `problem`."""
    return Packing(np.full(len(problem.size), LEFT_OUT), np.zeros(0, np.int64))


def bin_counts(problem: Problem, packing: Packing) -> Ints:
    """Return how many bins `packing` has of each type of `problem`."""
    return np.bincount(packing.type_of, minlength=len(problem.capacity))


def paid_bin_counts(problem: Problem, packing: Packing) -> Ints:
    """Return how many bins of each type `packing` pays for, given the minima of `problem`."""
    return np.maximum(bin_counts(problem, packing), problem.least)


def bin_loads(problem: Problem, packing: Packing) -> Ints:
    """Return the load of each bin of `packing`, in the whole units of `problem`."""
    loads = np.zeros(len(packing.type_of), np.int64)
    packed = packing.bin_of != LEFT_OUT
    np.add.at(loads, packing.bin_of[packed], problem.size[packed])
    return loads


def room_in_pools(problem: Problem, packing: Packing) -> Ints:
    """Return the capacity that `packing` leaves unused in each pool of `problem`."""
    room = problem.pool_capacity.copy()
    np.subtract.at(room, problem.pool[packing.type_of], bin_loads(problem, packing))
    return room


def price(problem: Problem, packing: Packing) -> float:
    """Compute the cost of a packing, without checking that it is feasible.

    Parameters
    ----------
    problem
        The problem.
    packing
        A packing of its items.

    Returns
    -------
    float
        The sum of the bins' fixed costs, the packed items' costs, and the costs of leaving out the
        other items.
    """
    packed = packing.bin_of != LEFT_OUT
    bin_costs = problem.fixed_cost * paid_bin_counts(problem, packing)
    item_costs = problem.cost[packed, packing.type_of[packing.bin_of[packed]]]
    return float(bin_costs.sum() + item_costs.sum() + problem.leave[~packed].sum())


def is_complete(problem: Problem, packing: Packing) -> bool:
    """Tell whether every required item is in a bin.

    Parameters
    ----------
    problem
        The problem.
    packing
        A packing of its items.

    Returns
    -------
    bool
        False if the packing leaves out a required item.
    """
    return not (problem.required & (packing.bin_of == LEFT_OUT)).any()


def select_bins(packing: Packing, selected: Bools) -> Packing:
    """Return `packing` with only the `selected` bins. The other bins' items are left out."""
    new_index = np.where(selected, np.cumsum(selected) - 1, LEFT_OUT)
    # LEFT_OUT is -1, so as an index it finds the entry that is added at the end.
    new_index = np.r_[new_index, LEFT_OUT]
    return Packing(new_index[packing.bin_of], packing.type_of[selected])


def drop_empty_bins(packing: Packing) -> Packing:
    """Return `packing` without the bins that hold no item."""
    items_in_bin = np.bincount(packing.bin_of + 1, minlength=len(packing.type_of) + 1)[1:]
    return select_bins(packing, items_in_bin > 0)


def remaining_problem(problem: Problem, kept: Packing, items: Ints) -> Problem:
    """Return the part of `problem` that packs `items` into the bins that `kept` does not use."""
    counts = bin_counts(problem, kept)
    return problem._replace(
        size=problem.size[items],
        cost=problem.cost[items],
        leave=problem.leave[items],
        required=problem.required[items],
        least=np.maximum(problem.least - counts, 0),
        most=problem.most - counts,
        pool_capacity=room_in_pools(problem, kept),
        most_bins=problem.most_bins - len(kept.type_of),
    )


def join_packings(kept: Packing, items: Ints, rest: Packing) -> Packing:
    """Return the bins of `kept` and of `rest`, which packs the `remaining_problem` of `items`."""
    bin_of = kept.bin_of.copy()
    bin_of[items] = np.where(rest.bin_of == LEFT_OUT, LEFT_OUT, rest.bin_of + len(kept.type_of))
    return Packing(bin_of, np.r_[kept.type_of, rest.type_of])


def cost_step(problem: Problem) -> float:
    """Return a number that divides the cost of every complete packing of `problem`, or 0.

    A lower bound can be rounded up to a multiple of it.
    """
    costs = np.r_[problem.cost.ravel(), problem.leave[~problem.required], problem.fixed_cost]
    return common_divisor(costs[np.isfinite(costs)])


def common_divisor(amounts: Floats) -> float:
    """Return the greatest common divisor of `amounts`, or 0 if they have over two decimals."""
    cents = 100 * np.unique(amounts)
    are_whole = np.allclose(cents, cents.round(), rtol=0, atol=1e-7)
    if not are_whole or (abs(cents) >= 2**53).any():
        return 0.0
    return np.gcd.reduce(cents.round().astype(np.int64)) / 100


def solver_sizes(problem: Problem, *sizes: Ints) -> list[list[float]]:
    """Convert sizes to coefficients for the rows of a model.

    Parameters
    ----------
    problem
        The problem that the sizes belong to.
    *sizes
        Arrays of sizes or capacities, in the problem's whole units.

    Returns
    -------
    list of list of float
        A list for each array. The numbers are unchanged, unless they are so large that they would
        strain a solver's tolerances. Then all of them are divided by the same factor.
    """
    unit = max(1.0, problem.capacity.max(initial=0) / MAX_SOLVER_CAPACITY)
    return [(values / unit).tolist() for values in sizes]
