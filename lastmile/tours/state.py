"""A set of routes as linked stops, with a journal of edits.

Keeping or undoing a rebuild copies only what it touched, so its time doesn't grow with the problem.
"""

from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Ints, Records, record
from lastmile.core.compiled import Random, copy_values, inlined, subroutine
from lastmile.tours.network import Network

NOWHERE = -1
# A required request without a place costs more than the closed roads that would give it one.
MISSING = 4.0
# A sum is added up afresh once it loses a term this many times the typical cost.
HUGE = 1e4

STOP = record(
    next=np.int32,
    previous=np.int32,
    vehicle=np.int32,
    place=np.int32,
    leg=float,  # the cost of getting here from the stop before
    drive=float,  # the minutes from the start of service there
    begin=float,  # the earliest start of service
    deadline=float,  # the latest start that keeps the rest on time
    edited=bool,
)
VEHICLE = record(
    kind=np.int32,
    size=np.int32,
    weight=float,
    volume=float,
    travel=float,  # the cost of its legs
    serving=float,  # the cost of its stops
    cost=float,
    overload=float,
    edited=bool,
)
# Of a type's vehicles: how many are `used`, the first `idle` one, and one past the last used one.
FLEET = record(used=int, idle=int, end=int)
# `own` is the part of the cost that a problem's operators work out.
TOTAL = record(cost=float, own=float, overload=float, overloaded=int, waiting=int)
JOURNAL = record(stops=int, vehicles=int)
# By rank, a waiting `node` and its `key` for sorting; by node, whether the pool `holds` it.
POOL = record(node=int, key=float, holds=bool)
DIALS = record(
    pooled=int,
    overload_price=float,  # infinite if capacities are never exceeded
    near=int,  # an insertion tries the places beside this many neighbours first; 0 for all at once
    blink=float,  # the chance of overlooking a place
    outcome=int,  # of the last rebuild
    period=int,  # rebuilds from one trial's end to the next one's
    trial=int,  # rebuilds in a trial
    clock=int,
    focus=int,  # where the present trial takes place, if there is one
)


class Routes(NamedTuple):
    stops: Records  # node
    vehicles: Records
    fleets: Records  # kind
    total: Records  # one record, like `journal`
    choices: Ints  # a problem's own decisions, which are kept and undone with the routes
    journal: Records
    edited_stops: Ints
    edited_vehicles: Ints


class Work(NamedTuple):
    """All that an operator needs."""

    network: Network
    routes: Routes
    pool: Records
    dials: Records  # one record
    spare: Ints  # room for two routes
    random: Random


def blank_routes(network: Network, choices: Ints) -> Routes:
    """No request has a vehicle, and no head is linked to its tail yet."""
    kinds, count = network.kinds, network.requests
    stops = np.zeros(len(network.nodes), STOP)
    vehicles, fleets = np.zeros((len(stops) - count) // 2, VEHICLE), np.zeros(len(kinds), FLEET)
    stops["next"] = stops["previous"] = stops["vehicle"] = NOWHERE
    stops["place"], stops["begin"] = network.nodes["place"], network.nodes["earliest"]
    stops["deadline"] = network.nodes["latest"]
    stops["vehicle"][count:] = np.arange(len(stops) - count) // 2
    vehicles["kind"] = own = np.repeat(np.arange(len(kinds)), kinds["count"])
    fleets["idle"] = fleets["end"] = kinds["first"]
    later_trips = count + 2 * (
        1 + np.flatnonzero((own[1:] == own[:-1]) & kinds["in_turn"][own[1:]])
    )
    stops["previous"][later_trips], stops["next"][later_trips - 1] = later_trips - 1, later_trips
    journals = np.zeros(1, JOURNAL), np.zeros(len(stops), int), np.zeros(len(vehicles), int)
    return Routes(stops, vehicles, fleets, np.zeros(1, TOTAL), choices, *journals)


@inlined
def head_of(network: Network, vehicle: int) -> int:
    """Its tail is the next node."""
    return network.requests + 2 * vehicle


@inlined
def edit_stop(routes: Routes, node: int) -> Records:
    stop, journal = routes.stops[np.uint64(node)], routes.journal[0]
    if not stop.edited:
        stop.edited, routes.edited_stops[np.uint64(journal.stops)] = True, node
        journal.stops += 1
    return stop


@inlined
def edit_vehicle(routes: Routes, vehicle: int) -> Records:
    route, journal = routes.vehicles[vehicle], routes.journal[0]
    if not route.edited:
        route.edited, routes.edited_vehicles[journal.vehicles] = True, vehicle
        journal.vehicles += 1
    return route


@inlined
def add_to_pool(work: Work, node: int) -> None:
    if not work.pool[node].holds:
        work.pool[node].holds, work.pool[work.dials[0].pooled].node = True, node
        work.dials[0].pooled += 1


@inlined
def clear_pool(work: Work) -> None:
    for rank in range(work.dials[0].pooled):
        work.pool[work.pool[rank].node].holds = False
    work.dials[0].pooled = 0


@subroutine
def keep(source: Routes, target: Routes) -> None:
    """Make the source's edits in the target, whose journal takes them over."""
    for node in source.edited_stops[: source.journal[0].stops]:
        edit_stop(target, node)
        target.stops[node] = source.stops[node]
        source.stops[node].edited = False
    for vehicle in source.edited_vehicles[: source.journal[0].vehicles]:
        edit_vehicle(target, vehicle)
        target.vehicles[vehicle] = source.vehicles[vehicle]
        source.vehicles[vehicle].edited = False
    source.journal[0].stops = source.journal[0].vehicles = 0
    _copy_the_rest(source, target)


@subroutine
def undo(edited: Routes, before: Routes) -> None:
    for node in edited.edited_stops[: edited.journal[0].stops]:
        edited.stops[node] = before.stops[node]
        edited.stops[node].edited = False
    for vehicle in edited.edited_vehicles[: edited.journal[0].vehicles]:
        edited.vehicles[vehicle] = before.vehicles[vehicle]
        edited.vehicles[vehicle].edited = False
    edited.journal[0].stops = edited.journal[0].vehicles = 0
    _copy_the_rest(before, edited)


@subroutine
def undo_both(trying: Routes, current: Routes, before: Routes) -> None:
    """Take back the edits that `current` has kept from `trying`."""
    for node in current.edited_stops[: current.journal[0].stops]:
        edit_stop(trying, node)
    for vehicle in current.edited_vehicles[: current.journal[0].vehicles]:
        edit_vehicle(trying, vehicle)
    undo(current, before)
    undo(trying, current)


@inlined
def _copy_the_rest(source: Routes, target: Routes) -> None:
    copy_values(source.fleets, target.fleets)
    copy_values(source.choices, target.choices)
    target.total[0] = source.total[0]


@inlined
def penalty_of(network: Network, node: int) -> float:
    return min(network.nodes[node].penalty, MISSING * network.closed_cost)


@subroutine
def add_up(network: Network, routes: Routes) -> None:
    """Work out the totals from nothing."""
    total = routes.total[0]
    total.cost, total.overload, total.overloaded, total.waiting = total.own, 0.0, 0, 0
    for route in routes.vehicles:
        total.cost += route.cost
        total.overload += route.overload
        total.overloaded += route.overload > 0
    for node in range(network.requests):
        if routes.stops[node].vehicle == NOWHERE:
            total.cost += penalty_of(network, node)
            total.waiting += 1


@inlined
def tally(network: Network, edited: Routes, before: Routes, own: float) -> float:
    """Bring the totals up to date from the journal, and return the change in cost."""
    total = edited.total[0]
    change, penalties, total.own = own - total.own, 0.0, own
    for vehicle in edited.edited_vehicles[: edited.journal[0].vehicles]:
        new, old = edited.vehicles[vehicle], before.vehicles[vehicle]
        change += new.cost - old.cost
        total.overload += new.overload - old.overload
        total.overloaded += int(new.overload > 0) - int(old.overload > 0)
    for node in edited.edited_stops[: edited.journal[0].stops]:
        out = edited.stops[node].vehicle == NOWHERE
        if out != (before.stops[node].vehicle == NOWHERE):
            penalties += penalty_of(network, node) * (1 if out else -1)
            total.waiting += 1 if out else -1
    total.overload = total.overload if total.overloaded else 0.0
    total.cost += change + penalties
    return change + penalties
