"""Split a problem with several pools into one problem for each, whose bounds add up.

Branching on all pools at once multiplies their search trees. So each item gets a home pool and a
price. Its home may hand it off at that price, and another pool may earn the price by taking it.
Any packing of the whole then costs at least the sum over the pools, whatever the prices.
"""

from collections.abc import Iterator

import numpy as np

from lastmile.core.arrays import Ints
from lastmile.packing.layout import Layout
from lastmile.packing.master import Relaxation
from lastmile.packing.problem import LEFT_OUT, Packing, Problem


def by_pool(layout: Layout, root: Relaxation) -> Iterator[tuple[Ints, Problem]]:
    """Each pool's items and its problem."""
    problem = layout.problem
    loss = np.full((layout.groups, layout.types), np.inf)
    loss[layout.pair_group, layout.pair_type] = (
        root.reduced_costs[layout.x] - 1e-9 * root.values[layout.x]
    )
    home = problem.pool[loss.argmin(axis=1)][layout.group_of]
    elsewhere = np.where(problem.pool == home[:, None], np.inf, problem.cost).min(axis=1)
    # The root's price, or more if that still tempts no other pool.
    worth = problem.leave - root.reduced_costs[layout.u][layout.group_of]
    prices = np.minimum(np.maximum(worth, elsewhere), problem.leave)
    for pool in np.unique(problem.pool):
        own, its_types = home == pool, problem.pool == pool
        cost = np.where(its_types, problem.cost, np.inf) - np.where(own, 0, prices)[:, None]
        items = np.flatnonzero(own | (cost.min(axis=1) < 0))
        yield (
            items,
            problem._replace(
                size=problem.size[items],
                cost=cost[items],
                leave=np.where(own, prices, 0)[items],
                required=np.zeros(len(items), bool),
                least=problem.least * its_types,
                most=problem.most * its_types,
            ),
        )


def combined(problem: Problem, parts: list[tuple[Ints, Packing]]) -> Packing:
    """All the pools' bins. An item that two of them took stays where it costs less."""
    bin_of, type_of = np.full(len(problem.size), LEFT_OUT), np.zeros(0, np.int64)
    lowest = np.full(len(problem.size), np.inf)
    for items, packing in parts:
        packed = packing.bin_of != LEFT_OUT
        items, places = items[packed], packing.bin_of[packed]
        cost = problem.cost[items, packing.type_of[places]]
        better = cost < lowest[items]
        bin_of[items[better]], lowest[items[better]] = places[better] + len(type_of), cost[better]
        type_of = np.r_[type_of, packing.type_of]
    return Packing(bin_of, type_of)
