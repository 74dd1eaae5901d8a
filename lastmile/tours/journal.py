"""Record which stops and vehicles an iteration edits, and commit or roll back only those.

The search keeps several copies of its routes. Copying just the edited records from one to another
keeps the time for an iteration from growing with the size of the problem.
"""

import numpy as np

from lastmile.core.arrays import Records
from lastmile.core.compiled import copy_values, inlined, subroutine
from lastmile.tours.network import Network
from lastmile.tours.state import NOWHERE, Routes

# Leaving out a required request costs as much as this many closed roads. That is more than the
# two which would put the request on a route.
UNSERVED_FACTOR = 4.0


@inlined
def edit_stop(routes: Routes, node: int) -> Records:
    """Enter a `node` in the journal of the `routes`, and return its record for editing."""
    stop = routes.stops[np.uint64(node)]
    journal = routes.journal[0]
    if not stop.edited:
        stop.edited = True
        routes.edited_stops[np.uint64(journal.num_stops)] = node
        journal.num_stops += 1
    return stop


@inlined
def edit_vehicle(routes: Routes, vehicle: int) -> Records:
    """Enter a `vehicle` in the journal of the `routes`, and return its record for editing."""
    route = routes.vehicles[vehicle]
    journal = routes.journal[0]
    if not route.edited:
        route.edited = True
        routes.edited_vehicles[journal.num_vehicles] = vehicle
        journal.num_vehicles += 1
    return route


@subroutine
def commit(source: Routes, target: Routes) -> None:
    """Copy the edits of `source` to `target`, and move them into the target's journal."""
    journal = source.journal[0]
    for node in source.edited_stops[: journal.num_stops]:
        edit_stop(target, node)
        target.stops[node] = source.stops[node]
        source.stops[node].edited = False

    for vehicle in source.edited_vehicles[: journal.num_vehicles]:
        edit_vehicle(target, vehicle)
        target.vehicles[vehicle] = source.vehicles[vehicle]
        source.vehicles[vehicle].edited = False

    journal.num_stops = journal.num_vehicles = 0
    _copy_unjournalled_parts(source, target)


@subroutine
def roll_back(edited: Routes, original: Routes) -> None:
    """Undo the edits in the journal of `edited`, by copying the records from `original`."""
    journal = edited.journal[0]
    for node in edited.edited_stops[: journal.num_stops]:
        edited.stops[node] = original.stops[node]
        edited.stops[node].edited = False

    for vehicle in edited.edited_vehicles[: journal.num_vehicles]:
        edited.vehicles[vehicle] = original.vehicles[vehicle]
        edited.vehicles[vehicle].edited = False

    journal.num_stops = journal.num_vehicles = 0
    _copy_unjournalled_parts(original, edited)


@subroutine
def roll_back_both(candidate: Routes, current: Routes, checkpoint: Routes) -> None:
    """Return `candidate` and `current` to the `checkpoint`, by undoing the journal of `current`."""
    journal = current.journal[0]
    for node in current.edited_stops[: journal.num_stops]:
        edit_stop(candidate, node)
    for vehicle in current.edited_vehicles[: journal.num_vehicles]:
        edit_vehicle(candidate, vehicle)

    roll_back(current, checkpoint)
    roll_back(candidate, current)


@inlined
def _copy_unjournalled_parts(source: Routes, target: Routes) -> None:
    copy_values(source.fleets, target.fleets)
    copy_values(source.choices, target.choices)
    target.total[0] = source.total[0]


@inlined
def _penalty_of(network: Network, node: int) -> float:
    """Return the cost of leaving a request out, which is finite even for a required one."""
    return min(network.nodes[node].penalty, UNSERVED_FACTOR * network.closed_cost)


@subroutine
def recompute_totals(network: Network, routes: Routes) -> None:
    """Compute the totals of the `routes` from all the vehicles and requests of the `network`."""
    total = routes.total[0]
    total.cost = total.extra_cost
    total.overload = 0.0
    total.num_overloaded = total.num_unassigned = 0

    for route in routes.vehicles:
        total.cost += route.cost
        total.overload += route.overload
        total.num_overloaded += route.overload > 0

    for node in range(network.requests):
        if routes.stops[node].vehicle == NOWHERE:
            total.cost += _penalty_of(network, node)
            total.num_unassigned += 1


@inlined
def update_totals(network: Network, edited: Routes, original: Routes, extra_cost: float) -> float:
    """Bring the totals up to date from the journal alone.

    Parameters
    ----------
    network
        The problem.
    edited, original
        The routes whose totals are updated, and the routes as they were before the edits.
    extra_cost
        The cost of the problem's own choices after the edits.

    Returns
    -------
    float
        By how much the edits raise the cost, without the price of overloads.
    """
    total = edited.total[0]
    journal = edited.journal[0]
    cost_change = extra_cost - total.extra_cost
    total.extra_cost = extra_cost

    for vehicle in edited.edited_vehicles[: journal.num_vehicles]:
        new, old = edited.vehicles[vehicle], original.vehicles[vehicle]
        cost_change += new.cost - old.cost
        total.overload += new.overload - old.overload
        total.num_overloaded += int(new.overload > 0) - int(old.overload > 0)
    if not total.num_overloaded:
        total.overload = 0.0  # Drop the rounding errors.

    penalty_change = 0.0
    for node in edited.edited_stops[: journal.num_stops]:
        is_unassigned = edited.stops[node].vehicle == NOWHERE
        was_unassigned = original.stops[node].vehicle == NOWHERE
        if is_unassigned != was_unassigned:
            sign = 1 if is_unassigned else -1
            penalty_change += _penalty_of(network, node) * sign
            total.num_unassigned += sign

    total.cost += cost_change + penalty_change
    return cost_change + penalty_change
