"""The paper's first fit decreasing, best fit decreasing and local search (Algorithms 1 to 3).

The comments give the line numbers of the printed algorithms. Where those differ from the paper's
description of them in Section 3, we follow the description, and each docstring says how.

The algorithms work on the arrays of `as_packing`. There, a *vehicle type* is one row of the
instance's table ``vehicles``: a kind of vehicle in one timeslot. An order's cost for a vehicle type
is infinite if the order may not go in that timeslot, or is too large for the vehicle.
"""

from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Ints
from lastmile.core.compiled import kernel_that_allocates, subroutine
from lastmile.core.run import Outcome, Run
from lastmile.packing import LEFT_OUT, Packing, Problem
from lastmile.packing.greedy import bin_totals, room_in_original_units
from lastmile.satellite.instance import Instance, as_packing
from lastmile.satellite.plan import Plan, outcome_of

NONE = -1
# A move must save more than this, so that rounding errors can't make the local search cycle.
MIN_SAVING = 1e-9


class SortedInput(NamedTuple):
    """The orders, timeslots and vehicle types in the sequence in which they are tried.

    Attributes
    ----------
    orders
        The orders, largest first.
    slots
        The timeslots that have vehicles, those with the cheapest stops first.
    vehicle_types
        The vehicle types, slot by slot in that sequence.
    slot_starts
        Where each slot's types begin in `vehicle_types`, followed by where the last slot's end.
    """

    orders: Ints
    slots: Ints
    vehicle_types: Ints
    slot_starts: Ints


class Loading(NamedTuple):
    """A plan under construction. A vehicle is named by its type and its number within that type.

    Attributes
    ----------
    satellite_room
        The satellite's unused capacity in each slot, which the paper calls Satcap.
    vehicle_room
        Each vehicle's unused capacity, by type and number, which the paper calls Vehcap.
    num_used
        How many vehicles of each type are in use. They are those with the lowest numbers.
    bin_number
        The number that each vehicle in use has in the finished `Packing`, by type and number.
    bin_of, type_of
        The two arrays of that `Packing`.
    """

    satellite_room: Ints
    vehicle_room: Ints
    num_used: Ints
    bin_number: Ints
    bin_of: Ints
    type_of: Ints


def sort_input(instance: Instance) -> SortedInput:
    """Sort an instance's orders, slots and vehicles, as in lines 1 to 3 of Algorithms 1 and 2.

    The paper ranks the slots by the sum of the stop costs of a fleet that every slot shares. We
    take the mean. It gives the same ranking there, and does not favour a slot with few vehicles.
    """
    problem = as_packing(instance)
    vehicles = instance.vehicles
    slot_of_type = problem.pool
    count = vehicles["count"].to_numpy(float)
    stop_cost = vehicles["stop_cost"].to_numpy(float)

    # Line 1: the largest order first, and of equal orders, the one with the fewest slots.
    num_slots = [len(set(ids)) or len(instance.slots) for ids in instance.orders["slots"]]
    orders = np.lexsort((np.array(num_slots), -problem.size))

    # Line 2: the slots by their stop cost.
    fleet_size = np.maximum(np.bincount(slot_of_type, count), 1)
    slot_stop_cost = np.bincount(slot_of_type, count * stop_cost) / fleet_size

    # Line 3: a slot's vehicles by fixed cost per capacity, and then by stop cost over all slots.
    capacity = np.maximum(vehicles["capacity"].to_numpy(float), 1e-12)
    cost_per_capacity = vehicles["fixed_cost"].to_numpy(float) / capacity
    _, name = np.unique(vehicles["type"].to_numpy(str), return_inverse=True)
    mean_stop_cost = np.bincount(name, stop_cost) / np.bincount(name)
    vehicle_types = np.lexsort(  # The last key counts most.
        (mean_stop_cost[name], cost_per_capacity, slot_of_type, slot_stop_cost[slot_of_type])
    )

    sorted_slots = slot_of_type[vehicle_types]
    starts = np.flatnonzero(np.diff(sorted_slots, prepend=NONE))
    slot_starts = np.append(starts, len(vehicle_types))
    return SortedInput(orders, sorted_slots[starts], vehicle_types, slot_starts)


@kernel_that_allocates
def _empty_loading(problem: Problem) -> Loading:
    num_orders = len(problem.size)
    num_types = len(problem.capacity)
    vehicle_room = np.empty((num_types, num_orders), np.int64)
    for vehicle_type in range(num_types):
        vehicle_room[vehicle_type, : problem.most[vehicle_type]] = problem.capacity[vehicle_type]
    return Loading(
        satellite_room=problem.pool_capacity.copy(),
        vehicle_room=vehicle_room,
        num_used=np.zeros(num_types, np.int64),
        bin_number=np.empty((num_types, num_orders), np.int64),
        bin_of=np.full(num_orders, LEFT_OUT),
        type_of=np.zeros(num_orders, np.int64),
    )


@subroutine
def _num_candidates(problem: Problem, loading: Loading, vehicle_type: int) -> int:
    """Count the vehicles in use and one empty one, since the other empty ones are just like it."""
    return min(loading.num_used[vehicle_type] + 1, problem.most[vehicle_type])


@subroutine
def _first_vehicle_with_room(
    problem: Problem, loading: Loading, order: int, vehicle_types: Ints
) -> tuple[int, int]:
    """Return that vehicle's type and number, or `NONE` twice."""
    for vehicle_type in vehicle_types:
        if problem.cost[order, vehicle_type] == np.inf:
            continue
        for vehicle in range(_num_candidates(problem, loading, vehicle_type)):
            if problem.size[order] <= loading.vehicle_room[vehicle_type, vehicle]:
                return vehicle_type, vehicle
    return NONE, NONE


@subroutine
def _vehicle_with_least_room(
    problem: Problem, loading: Loading, order: int, vehicle_types: Ints, only_in_use: bool
) -> tuple[int, int]:
    """Return the type and number of the fullest vehicle that the order fits, or `NONE` twice."""
    best = (NONE, NONE)
    least_room = np.inf
    for vehicle_type in vehicle_types:
        if problem.cost[order, vehicle_type] == np.inf:
            continue
        num_candidates = _num_candidates(problem, loading, vehicle_type)
        for vehicle in range(loading.num_used[vehicle_type] if only_in_use else num_candidates):
            units = loading.vehicle_room[vehicle_type, vehicle]
            if problem.size[order] > units:
                continue
            room = room_in_original_units(problem, vehicle_type, units)
            if room < least_room:
                best = (vehicle_type, vehicle)
                least_room = room
    return best


@subroutine
def _load(problem: Problem, loading: Loading, order: int, vehicle_type: int, vehicle: int) -> None:
    if vehicle == loading.num_used[vehicle_type]:
        new_bin = loading.num_used.sum()
        loading.bin_number[vehicle_type, vehicle] = new_bin
        loading.type_of[new_bin] = vehicle_type
        loading.num_used[vehicle_type] += 1
    loading.bin_of[order] = loading.bin_number[vehicle_type, vehicle]
    loading.vehicle_room[vehicle_type, vehicle] -= problem.size[order]
    loading.satellite_room[problem.pool[vehicle_type]] -= problem.size[order]


@kernel_that_allocates
def _types_in_slot(sorted_input: SortedInput, rank: int) -> Ints:
    starts = sorted_input.slot_starts
    return sorted_input.vehicle_types[starts[rank] : starts[rank + 1]]


@kernel_that_allocates
def first_fit_decreasing(problem: Problem, sorted_input: SortedInput) -> Packing:
    """Algorithm 1: put each order into the first vehicle with room, in the first slot with room.

    We depart from the printed lines in two ways. They have no exit from the loops of lines 7 and
    9, and we leave both once the order is loaded. They also add up the cost as they go (lines 12
    to 14 and 23), which we leave to the checker.

    Parameters
    ----------
    problem
        The instance, from `as_packing`.
    sorted_input
        Lines 1 to 3, from `sort_input`.

    Returns
    -------
    Packing
        The plan before the local search of line 26. An order that is left out goes express.
    """
    loading = _empty_loading(problem)  # line 4
    for order in sorted_input.orders:  # line 5
        for rank, slot in enumerate(sorted_input.slots):  # line 7
            if loading.satellite_room[slot] < problem.size[order]:  # line 8
                continue
            types = _types_in_slot(sorted_input, rank)
            # Lines 9 to 11.
            vehicle_type, vehicle = _first_vehicle_with_room(problem, loading, order, types)
            if vehicle != NONE:
                _load(problem, loading, order, vehicle_type, vehicle)  # lines 16 and 17
                break
    return Packing(loading.bin_of, loading.type_of[: loading.num_used.sum()])


@kernel_that_allocates
def best_fit_decreasing(problem: Problem, sorted_input: SortedInput, open_first: bool) -> Packing:
    """Algorithm 2: put each order into the fullest vehicle it fits, in the first slot with room.

    We follow Section 3 where the printed lines differ from it. The order must fit the vehicle,
    which line 10 does not test. The first slot with room takes the order, whereas line 8 starts
    the comparison again in each slot. An order may fill the satellite exactly, as in Algorithm 1.
    The checker adds up the cost (lines 17 to 19 and 24).

    Parameters
    ----------
    problem
        The instance, from `as_packing`.
    sorted_input
        Lines 1 to 3, from `sort_input`.
    open_first
        If false, empty vehicles compete with those in use, as in line 9, so that the smallest type
        is always taken first. If true, as in the textbook's best fit, an empty vehicle is taken
        only when the order fits none that is in use.

    Returns
    -------
    Packing
        The plan before the local search of line 27. An order that is left out goes express.
    """
    loading = _empty_loading(problem)  # line 4
    for order in sorted_input.orders:  # line 5
        for rank, slot in enumerate(sorted_input.slots):  # line 7
            if loading.satellite_room[slot] < problem.size[order]:  # line 8
                continue
            types = _types_in_slot(sorted_input, rank)
            # Lines 9 to 13.
            vehicle_type, vehicle = _vehicle_with_least_room(
                problem, loading, order, types, open_first
            )
            if open_first and vehicle == NONE:
                vehicle_type, vehicle = _first_vehicle_with_room(problem, loading, order, types)
            if vehicle != NONE:  # line 16
                _load(problem, loading, order, vehicle_type, vehicle)  # lines 21 and 22
                break
    return Packing(loading.bin_of, loading.type_of[: loading.num_used.sum()])


@kernel_that_allocates
def local_search(problem: Problem, sorted_input: SortedInput, start: Packing) -> Packing:
    """Algorithm 3: move each vehicle's whole load to the first free vehicle that costs less.

    We follow Section 3 where the printed lines differ from it. A move must keep the plan feasible,
    and is judged by the whole cost, whereas lines 12 and 23 compare the fixed costs alone. It must
    also lower that cost, because moves between equal costs could go on for ever. Our vehicle types
    include the slot, so one loop makes both the changes of type (lines 8 to 19) and the changes of
    slot (lines 20 to 29).

    Parameters
    ----------
    problem
        The instance, from `as_packing`.
    sorted_input
        The sequence in which the vehicle types are tried.
    start
        The plan to improve.

    Returns
    -------
    Packing
        A plan with the same loads, which no single move improves.
    """
    type_of = start.type_of.copy()
    load, order_costs = bin_totals(problem, start.bin_of, len(type_of))  # line 11
    num_used = np.zeros(len(problem.capacity), np.int64)
    satellite_room = problem.pool_capacity.copy()
    for vehicle, vehicle_type in enumerate(type_of):
        num_used[vehicle_type] += 1
        satellite_room[problem.pool[vehicle_type]] -= load[vehicle]

    improved = True  # line 5
    while improved:  # line 6
        improved = False
        for vehicle, old_type in enumerate(type_of):  # lines 8 and 20
            old_slot = problem.pool[old_type]
            old_cost = problem.fixed_cost[old_type] + order_costs[vehicle, old_type]
            for new_type in sorted_input.vehicle_types:  # lines 9, 10 and 22
                new_slot = problem.pool[new_type]
                saving = old_cost - problem.fixed_cost[new_type] - order_costs[vehicle, new_type]
                is_feasible = (
                    load[vehicle] <= problem.capacity[new_type]
                    and num_used[new_type] < problem.most[new_type]
                    and (new_slot == old_slot or load[vehicle] <= satellite_room[new_slot])
                )
                if is_feasible and saving > MIN_SAVING:  # lines 12 and 23
                    type_of[vehicle] = new_type  # lines 13 and 24
                    num_used[old_type] -= 1
                    num_used[new_type] += 1
                    satellite_room[old_slot] += load[vehicle]
                    satellite_room[new_slot] -= load[vehicle]
                    improved = True  # lines 15 and 26
                    break
    return Packing(start.bin_of, type_of)


def best_fit_and_local_search(instance: Instance, open_first: bool = False) -> Packing:
    """Run Algorithm 2 on an instance, with `open_first` as it is there, and then Algorithm 3."""
    problem = as_packing(instance)
    sorted_input = sort_input(instance)
    packing = best_fit_decreasing(problem, sorted_input, bool(open_first))
    return local_search(problem, sorted_input, packing)


# The methods of `solve`. They build one plan, so they use neither the budget nor the start.


def ffd(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    """Run the method ``"ffd"``: Algorithm 1 without its local search."""
    packing = first_fit_decreasing(as_packing(instance), sort_input(instance))
    return outcome_of(instance, packing)


def ffd_ls(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    """Run the method ``"ffd+ls"``: Algorithm 1 and then Algorithm 3."""
    problem = as_packing(instance)
    sorted_input = sort_input(instance)
    packing = first_fit_decreasing(problem, sorted_input)
    return outcome_of(instance, local_search(problem, sorted_input, packing))


def bfd(
    instance: Instance, run: Run, start: Plan | None, *, open_first: bool = False
) -> Outcome[Plan]:
    """Run the method ``"bfd"``: Algorithm 2 without its local search."""
    packing = best_fit_decreasing(as_packing(instance), sort_input(instance), bool(open_first))
    return outcome_of(instance, packing)


def bfd_ls(
    instance: Instance, run: Run, start: Plan | None, *, open_first: bool = False
) -> Outcome[Plan]:
    """Run the method ``"bfd+ls"``: Algorithm 2 and then Algorithm 3."""
    return outcome_of(instance, best_fit_and_local_search(instance, open_first))
