"""Price the sizes without a linear program, for problems with too many items for the master.

Give each size a value in each type. Then every item picks its cheapest place alone, every type its
best pattern, and the sum is a bound. With each such choice softened at a temperature, that bound is
smooth, and a quasi-Newton method climbs it as the temperature falls. The values then show which
items' places are in doubt, and only those need a row in the master.
"""

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.special import expit

from lastmile.core.arrays import Floats, Ints
from lastmile.core.compiled import inlined, kernel_that_allocates
from lastmile.core.run import Run
from lastmile.packing.layout import Layout
from lastmile.packing.problem import Problem

# Temperatures are shares of a typical cost. Items are many, and smooth the bound by themselves.
TEMPERATURES, COLDEST_ITEMS, STEPS = (2e-2, 5e-3, 1.2e-3, 3e-4, 1e-4), 2e-3, 100
# A choice this many temperatures worse than the best counts for nothing.
NEGLIGIBLE = 16.0


def size_values(layout: Layout, run: Run, until: float) -> tuple[Floats, float]:
    """The value of each size in each type, and the bound that they prove. Pools are ignored."""
    problem, shape = layout.problem, layout.cover_at.shape
    scale = max(problem.fixed_cost.mean(), layout.cost[layout.x].std()) or 1.0
    priced = (layout.cover_at >= 0) & (layout.sizes > 0)
    starts = np.searchsorted(layout.pair_group, np.arange(layout.groups + 1))
    place = layout.pair_type * shape[1] + layout.pair_size
    costs, leave = layout.cost[layout.x] / scale, layout.cost[layout.u] / scale

    def loss(point: Floats, heat: float, item_heat: float) -> tuple[float, Floats]:
        """The bound and its gradient, negated. The last price is that of the limit on all bins."""
        values = np.where(priced, point[:-1].reshape(shape), -np.inf)
        items, wanted = _choose_places(starts, place, costs, leave, layout.demand, point, item_heat)
        worth, loads = _choose_patterns(layout.sizes, layout.capacity, values, heat)
        net, free = problem.fixed_cost / scale + point[-1] - worth, problem.most - problem.least
        soft = heat * np.logaddexp(0, -net / heat)
        bins = problem.least + free * expit(-net / heat)
        bound = items + problem.least @ net - free @ soft - point[-1] * problem.most_bins
        wanted[:-1] -= (bins[:, None] * loads).ravel()
        wanted[-1] = bins.sum() - problem.most_bins
        return -bound, -wanted

    def is_late() -> bool:
        return run.elapsed > until or not run.remaining

    def watch_the_clock(_: Floats) -> None:
        if is_late():
            raise StopIteration

    by_volume = np.outer(problem.fixed_cost / scale / layout.capacity.clip(1), layout.sizes)
    point = np.r_[(by_volume * priced).ravel(), 0]
    limits = Bounds(0.0, np.r_[np.where(priced.ravel(), np.inf, 0), np.inf])
    for heat in TEMPERATURES:
        if is_late():
            break
        point = minimize(  # type: ignore[call-overload]
            loss,
            point,
            args=(heat, max(heat, COLDEST_ITEMS)),
            method="L-BFGS-B",
            jac=True,
            bounds=limits,
            callback=watch_the_clock,
            options={"maxiter": STEPS, "ftol": 0},
        ).x
    return scale * point[:-1].reshape(shape), -scale * loss(point, 1e-12, 1e-12)[0]


@kernel_that_allocates
def _choose_places(
    starts: Ints, place: Ints, cost: Floats, leave: Floats, demand: Ints, value: Floats, heat: float
) -> tuple[float, Floats]:
    """The items' soft least cost at these values, and how many of them want each place."""
    total, wanted, odds = 0.0, np.zeros(len(value)), np.empty(len(cost))
    for group in range(len(demand)):
        least = leave[group]
        for pair in range(starts[group], starts[group + 1]):
            odds[pair] = cost[pair] + value[place[pair]]
            least = min(least, odds[pair])
        weight = _odds(leave[group] - least, heat)
        for pair in range(starts[group], starts[group + 1]):
            odds[pair] = _odds(odds[pair] - least, heat)
            weight += odds[pair]
        total += demand[group] * (least - heat * np.log(weight))
        for pair in range(starts[group], starts[group + 1]):
            wanted[place[pair]] += odds[pair] * (demand[group] / weight)
    return total, wanted


@kernel_that_allocates
def _choose_patterns(
    sizes: Ints, capacity: Ints, value: Floats, heat: float
) -> tuple[Floats, Floats]:
    """Each type's soft best load, from as many of each size as fit, and its mean pattern."""
    worth, loads = np.zeros(len(capacity)), np.zeros(value.shape)
    for kind, whole in enumerate(capacity):
        # best[room] is what that room is worth, and odds[room] says which size comes next.
        best, odds = np.zeros(whole + 1), np.empty((whole + 1, len(sizes)))
        fitting = np.searchsorted(sizes, np.arange(whole + 1), side="right")
        for room in range(1, whole + 1):
            most, row = 0.0, odds[room]
            for size in range(fitting[room]):
                row[size] = value[kind, size] + best[room - sizes[size]]
                most = max(most, row[size])
            weight = _odds(most, heat)
            for size in range(fitting[room]):
                row[size] = _odds(most - row[size], heat)
                weight += row[size]
            row[: fitting[room]] *= 1 / weight
            best[room] = most + heat * np.log(weight)
        worth[kind], reached = best[whole], np.zeros(whole + 1)
        reached[whole] = 1
        for room in range(whole, 0, -1):
            for size in range(fitting[room] if reached[room] > 1e-12 else 0):
                loads[kind, size] += reached[room] * odds[room, size]
                reached[room - sizes[size]] += reached[room] * odds[room, size]
    return worth, loads


@inlined
def _odds(excess: float, heat: float) -> float:
    return np.exp(-excess / heat) if excess < NEGLIGIBLE * heat else 0.0


def core(layout: Layout, values: Floats, doubtful: int) -> Problem:
    """The problem with only the `doubtful` nearest rivals of the items' best places left open.

    An item with one place left takes the mean cost of its like, so that they form one group.
    """
    problem, size = layout.problem, layout.size_of[layout.group_of]
    priced = np.c_[problem.cost + values[:, size].T, problem.leave]
    regret = priced - priced.min(axis=1, keepdims=True)
    regret[np.arange(len(size)), priced[:, :-1].argmin(axis=1)] = 0
    rivals = np.sort(regret[:, :-1][regret[:, :-1] > 0])
    margin = rivals[:doubtful].max(initial=0)
    is_open = (regret[:, :-1] <= margin) & np.isfinite(problem.cost)
    cost = np.where(is_open, problem.cost, np.inf)
    settled = np.flatnonzero((is_open.sum(axis=1) == 1) & (regret[:, -1] > margin))
    kind = is_open[settled].argmax(axis=1)
    like = np.unique(kind * len(layout.sizes) + size[settled], return_inverse=True)[1]
    cost[settled, kind] = (np.bincount(like, cost[settled, kind]) / np.bincount(like))[like]
    return problem._replace(cost=cost)
