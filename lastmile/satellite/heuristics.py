"""The paper's first and best fit decreasing (Algorithms 1 and 2) and local search (Algorithm 3).

They follow the prose. Notebook 02 lists the details that we filled in.
"""

import numpy as np

from lastmile.core.arrays import Ints
from lastmile.core.compiled import kernel_that_allocates
from lastmile.core.run import Outcome, Run
from lastmile.packing import LEFT_OUT, Packing, Problem
from lastmile.packing.greedy import bin_totals, true_room
from lastmile.satellite.instance import Instance, as_packing
from lastmile.satellite.plan import Plan, outcome_of

FIRST_FIT, BEST_FIT, BEST_OPEN_FIT = 0, 1, 2


def ffd(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    """Largest order first, into the first vehicle with room in the first slot with room."""
    return outcome_of(instance, fit_decreasing(instance, FIRST_FIT, improve=False))


def ffd_ls(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    return outcome_of(instance, fit_decreasing(instance, FIRST_FIT, improve=True))


def bfd(
    instance: Instance, run: Run, start: Plan | None, *, open_first: bool = False
) -> Outcome[Plan]:
    """Like `ffd`, but into the vehicle that is left with least room.

    As the paper has it, empty vehicles compete too, so the smallest type always opens first. With
    `open_first`, as in classic best fit, the first type in the paper's order opens when none fits.
    """
    rule = BEST_OPEN_FIT if open_first else BEST_FIT
    return outcome_of(instance, fit_decreasing(instance, rule, improve=False))


def bfd_ls(
    instance: Instance, run: Run, start: Plan | None, *, open_first: bool = False
) -> Outcome[Plan]:
    rule = BEST_OPEN_FIT if open_first else BEST_FIT
    return outcome_of(instance, fit_decreasing(instance, rule, improve=True))


def fit_decreasing(instance: Instance, rule: int, improve: bool) -> Packing:
    problem, kinds = as_packing(instance), _vehicle_order(instance)
    choices = [len(set(ids)) or len(instance.slots) for ids in instance.orders["slots"]]
    packing = Packing(*_fit(problem, np.lexsort((np.array(choices), -problem.size)), kinds, rule))
    if improve:
        _move_loads(problem, *packing, kinds)
    return packing


def _vehicle_order(instance: Instance) -> Ints:
    """Slots by rising stop cost, and within one, types by fixed cost per capacity, then stop cost.

    The paper sums stop costs over a fleet that every slot shares. A mean ranks that the same way,
    and does not favour a slot for having few vehicles.
    """
    vehicles, slot = instance.vehicles, as_packing(instance).pool
    count, stop, fixed, capacity = (
        vehicles[["count", "stop_cost", "fixed_cost", "capacity"]].to_numpy(float).T
    )
    slot_cost = np.bincount(slot, count * stop) / np.maximum(np.bincount(slot, count), 1)
    _, kind = np.unique(vehicles["type"].to_numpy(str), return_inverse=True)
    type_cost = np.bincount(kind, stop) / np.bincount(kind)
    return np.lexsort((type_cost[kind], fixed / np.maximum(capacity, 1e-12), slot, slot_cost[slot]))


@kernel_that_allocates
def _fit(problem: Problem, orders: Ints, kinds: Ints, rule: int) -> tuple[Ints, Ints]:
    bin_of, type_of = np.full(len(orders), LEFT_OUT), np.zeros(len(orders), np.int64)
    room, opened = np.zeros(len(orders), np.int64), 0
    bins, counts = np.empty((len(kinds), len(orders)), np.int64), np.zeros(len(kinds), np.int64)
    satellite_room = problem.pool_capacity.copy()
    for order in orders:
        size, best, chosen, chosen_kind = problem.size[order], np.inf, LEFT_OUT, LEFT_OUT
        for kind in kinds:
            slot = problem.pool[kind]
            if chosen != LEFT_OUT and (rule == FIRST_FIT or slot != problem.pool[chosen_kind]):
                break
            if problem.cost[order, kind] == np.inf or satellite_room[slot] < size:
                continue
            for place in bins[kind, : counts[kind]]:
                if size <= room[place] and true_room(problem, kind, room[place]) < best:
                    best, chosen, chosen_kind = true_room(problem, kind, room[place]), place, kind
                    if rule == FIRST_FIT:
                        break
            empty = true_room(problem, kind, problem.capacity[kind]) if rule == BEST_FIT else np.inf
            if counts[kind] < problem.most[kind] and (chosen == LEFT_OUT or empty < best):
                best, chosen, chosen_kind = empty, opened, kind
        if chosen == LEFT_OUT:
            continue
        if chosen == opened:
            type_of[opened], room[opened] = chosen_kind, problem.capacity[chosen_kind]
            bins[chosen_kind, counts[chosen_kind]] = opened
            counts[chosen_kind] += 1
            opened += 1
        bin_of[order] = chosen
        room[chosen] -= size
        satellite_room[problem.pool[chosen_kind]] -= size
    return bin_of, type_of[:opened]


@kernel_that_allocates
def _move_loads(problem: Problem, bin_of: Ints, type_of: Ints, kinds: Ints) -> None:
    """Move whole loads to the first free vehicle, in any slot, that lowers the full cost."""
    load, cost = bin_totals(problem, bin_of, len(type_of))
    counts, satellite_room = np.zeros(len(kinds), np.int64), problem.pool_capacity.copy()
    for place, kind in enumerate(type_of):
        counts[kind] += 1
        satellite_room[problem.pool[kind]] -= load[place]
    improved = True
    while improved:
        improved = False
        for place, old in enumerate(type_of):
            for new in kinds:
                saving = (
                    problem.fixed_cost[old]
                    + cost[place, old]
                    - problem.fixed_cost[new]
                    - cost[place, new]
                )
                fits = load[place] <= problem.capacity[new] and counts[new] < problem.most[new]
                slot, old_slot = problem.pool[new], problem.pool[old]
                if (
                    saving > 1e-9
                    and fits
                    and (slot == old_slot or load[place] <= satellite_room[slot])
                ):
                    type_of[place], improved = new, True
                    counts[old], counts[new] = counts[old] - 1, counts[new] + 1
                    satellite_room[old_slot] += load[place]
                    satellite_room[slot] -= load[place]
                    break
