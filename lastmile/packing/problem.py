"""A packing problem, a packing, and the part of one that remains when some bins are kept."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lastmile.core.arrays import Bools, Floats, Ints

LEFT_OUT = -1
# Each pair of an item and a bin type has a cost, and may get a column.
MOST_PAIRS, MOST_TYPES = 5_000_000, 1000


class Problem(NamedTuple):
    """Sizes are whole units, so that sums are exact."""

    size: Ints  # item
    cost: Floats  # item, bin type; infinite where the item may not go
    leave: Floats  # item: the cost of leaving it out; for a required one, more than any packing
    required: Bools  # item
    capacity: Ints  # bin type, like the next four
    fixed_cost: Floats
    least: Ints  # this many bins are paid for even if they stay empty
    most: Ints
    pool: Ints  # the types of a pool share its capacity
    pool_capacity: Ints
    most_bins: int
    unit: float  # one unit of size, in the caller's measure
    spare: (
        Floats  # bin type: the room, in that measure, that no load can reach and `capacity` omits
    )


class Packing(NamedTuple):
    bin_of: Ints  # item; LEFT_OUT or a place in `type_of`
    type_of: Ints  # bin


def past_the_limits(items: int, types: int, item_name: str, type_name: str) -> list[str]:
    if types <= MOST_TYPES and items * types <= MOST_PAIRS:
        return []
    return [
        f"{items:,} {item_name} and {types:,} {type_name} are past the limit of {MOST_TYPES:,} "
        f"{type_name} and {MOST_PAIRS:,} pairs"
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
    """Sizes may have decimals. An infinite `leave` makes an item required."""
    sizes, capacities = np.asarray(size, float), np.asarray(capacity, float)
    items, types = len(sizes), len(capacities)
    # Room beyond the total size makes no difference, and would only enlarge the tables.
    ample = math.ceil(sizes.sum()) + 1
    units, scale = _whole_units(
        np.r_[sizes, np.r_[capacities, np.asarray(pool_capacity, float)].clip(max=ample)]
    )
    item_units, bin_units, pool_units = np.split(units, [items, items + types])
    unit = max(1, np.gcd.reduce(item_units))

    fewest = np.broadcast_to(least, types).astype(np.int64)
    allowed = np.minimum(np.asarray(most, float), np.maximum(items, fewest)).astype(np.int64)
    pools = np.broadcast_to(pool, types).astype(np.int64)
    fits = (item_units[:, None] <= np.minimum(bin_units, pool_units[pools])) & (allowed > 0)
    costs = np.where(fits, np.asarray(cost, float).reshape(items, types), np.inf)
    leaves, fixed = np.broadcast_to(leave, items).astype(float), np.array(fixed_cost, float)
    required = np.isinf(leaves)
    options = np.abs(np.c_[costs, leaves])
    spread = 2 * options.max(axis=1, where=np.isfinite(options), initial=0).sum()
    spread += min(fixed @ allowed, items * fixed.max(initial=0))
    return Problem(
        size=item_units // unit,
        cost=np.ascontiguousarray(costs),
        leave=np.where(required, math.ceil(spread) + 1.0, leaves),
        required=required,
        capacity=bin_units // unit,
        fixed_cost=fixed,
        least=fewest,
        most=allowed,
        pool=pools,
        pool_capacity=pool_units // unit,
        most_bins=int(min(most_bins, allowed.sum())),
        unit=float(unit / scale),
        spare=(capacities - bin_units // unit * unit / scale).round(9),
    )


def _whole_units(values: Floats) -> tuple[Ints, float]:
    """Scale by the least power of ten that leaves no decimals. Past nine they are cut off."""
    for decimals in range(10):
        scaled = values * 10.0**decimals
        if np.allclose(scaled, scaled.round(), rtol=1e-14, atol=0):
            return scaled.round().astype(np.int64), 10.0**decimals
        if scaled.sum() > 1e17:
            break
    return np.floor(scaled * (1 + 1e-15)).astype(np.int64), 10.0**decimals


def nothing_packed(problem: Problem) -> Packing:
    return Packing(np.full(len(problem.size), LEFT_OUT), np.zeros(0, np.int64))


def bin_counts(problem: Problem, packing: Packing) -> Ints:
    return np.bincount(packing.type_of, minlength=len(problem.capacity))


def bin_loads(problem: Problem, packing: Packing) -> Ints:
    loads, packed = np.zeros(len(packing.type_of), np.int64), packing.bin_of != LEFT_OUT
    np.add.at(loads, packing.bin_of[packed], problem.size[packed])
    return loads


def price(problem: Problem, packing: Packing) -> float:
    packed = packing.bin_of != LEFT_OUT
    paid = np.maximum(bin_counts(problem, packing), problem.least)
    carried = problem.cost[packed, packing.type_of[packing.bin_of[packed]]]
    return float((problem.fixed_cost * paid).sum() + carried.sum() + problem.leave[~packed].sum())


def is_complete(problem: Problem, packing: Packing) -> bool:
    """Whether every required item is in a bin."""
    return not (problem.required & (packing.bin_of == LEFT_OUT)).any()


def only_bins(packing: Packing, kept: Bools) -> Packing:
    """The packing with every other bin unloaded and gone."""
    renumbered = np.r_[np.where(kept, np.cumsum(kept) - 1, LEFT_OUT), LEFT_OUT]
    return Packing(renumbered[packing.bin_of], packing.type_of[kept])


def without_empty_bins(packing: Packing) -> Packing:
    return only_bins(
        packing, np.bincount(packing.bin_of + 1, minlength=len(packing.type_of) + 1)[1:] > 0
    )


def remainder(problem: Problem, kept: Packing, items: Ints) -> Problem:
    """The problem of packing `items`, which `kept` leaves out, into the bins left over."""
    counts, pool_capacity = bin_counts(problem, kept), problem.pool_capacity.copy()
    np.subtract.at(pool_capacity, problem.pool[kept.type_of], bin_loads(problem, kept))
    return problem._replace(
        size=problem.size[items],
        cost=problem.cost[items],
        leave=problem.leave[items],
        required=problem.required[items],
        least=np.maximum(problem.least - counts, 0),
        most=problem.most - counts,
        pool_capacity=pool_capacity,
        most_bins=problem.most_bins - len(kept.type_of),
    )


def joined(kept: Packing, items: Ints, rest: Packing) -> Packing:
    """Put a packing of the `remainder` back beside the bins that were kept."""
    bin_of = kept.bin_of.copy()
    bin_of[items] = np.where(rest.bin_of == LEFT_OUT, LEFT_OUT, rest.bin_of + len(kept.type_of))
    return Packing(bin_of, np.r_[kept.type_of, rest.type_of])


def cost_step(problem: Problem) -> float:
    """A number that every packing's cost is a multiple of, or 0. Bounds round up to it."""
    costs = np.r_[problem.cost.ravel(), problem.leave[~problem.required], problem.fixed_cost]
    cents = 100 * np.unique(costs[np.isfinite(costs)])
    whole = np.allclose(cents, cents.round(), rtol=0, atol=1e-7) and (abs(cents) < 2**53).all()
    return np.gcd.reduce(cents.round().astype(np.int64)) / 100 if whole else 0.0


def solver_sizes(problem: Problem, *sizes: Ints) -> list[list[float]]:
    """Sizes for a model's rows: whole units, unless those would strain its tolerances."""
    unit = max(1.0, problem.capacity.max(initial=0) / 1e7)
    return [(values / unit).tolist() for values in sizes]
