"""Split a problem with several pools into one problem for each pool, whose bounds add up.

Branching on all pools at once multiplies their search trees. So each item gets a home pool and a
price, in a Lagrangian decomposition. The home pool may leave the item out by paying that price, and
any other pool earns the price if it packs the item. Whatever the prices are, a packing of the whole
problem then costs at least the sum of the pools' optima.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Ints
from lastmile.packing.assignment import Assignment
from lastmile.packing.master import Relaxation
from lastmile.packing.problem import LEFT_OUT, Packing, Problem, empty_packing


class PoolProblem(NamedTuple):
    """One pool's part of a problem.

    Attributes
    ----------
    items
        The items that the pool might pack, as indices into the whole problem.
    problem
        The problem of packing them, in which no item is required.
    """

    items: Ints
    problem: Problem


def split_by_pool(assignment: Assignment, root: Relaxation) -> Iterator[PoolProblem]:
    """Yield a problem for each pool of `assignment`, with homes and prices taken from `root`."""
    problem = assignment.problem

    # An item's home has its lowest reduced cost. A tie goes to the type that the root uses most.
    pair_costs = root.reduced_costs[assignment.x] - 1e-9 * root.values[assignment.x]
    best_type = assignment.as_table(pair_costs).argmin(axis=1)
    home = problem.pool[best_type][assignment.group_of]

    # An item's price is its dual value, or more if that still attracts no other pool.
    dual_value = problem.leave - root.reduced_costs[assignment.u][assignment.group_of]
    cost_elsewhere = np.where(problem.pool == home[:, None], np.inf, problem.cost).min(axis=1)
    prices = np.minimum(np.maximum(dual_value, cost_elsewhere), problem.leave)

    for pool in np.unique(problem.pool):
        is_home = home == pool
        in_pool = problem.pool == pool
        reward = np.where(is_home, 0, prices)
        cost = np.where(in_pool, problem.cost, np.inf) - reward[:, None]
        items = np.flatnonzero(is_home | (cost.min(axis=1) < 0))
        pool_problem = problem._replace(
            size=problem.size[items],
            cost=cost[items],
            leave=np.where(is_home, prices, 0)[items],
            required=np.zeros(len(items), bool),
            least=np.where(in_pool, problem.least, 0),
            most=np.where(in_pool, problem.most, 0),
        )
        yield PoolProblem(items, pool_problem)


def merge_pools(problem: Problem, parts: list[tuple[Ints, Packing]]) -> Packing:
    """Return one packing of `problem` from `parts`, which holds each pool's items and packing.

    An item that several pools have packed stays where it costs least.
    """
    bin_of, type_of = empty_packing(problem)
    best_cost = np.full(len(problem.size), np.inf)
    for pool_items, packing in parts:
        packed = packing.bin_of != LEFT_OUT
        items = pool_items[packed]
        bins = packing.bin_of[packed]
        cost = problem.cost[items, packing.type_of[bins]]

        is_cheaper = cost < best_cost[items]
        bin_of[items[is_cheaper]] = bins[is_cheaper] + len(type_of)
        best_cost[items[is_cheaper]] = cost[is_cheaper]
        type_of = np.r_[type_of, packing.type_of]
    return Packing(bin_of, type_of)
