"""A set of routes, and the edits that keep its schedules up to date."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Bools, Floats, Ints
from lastmile.core.compiled import Random, copy_values, kernel, uniform
from lastmile.core.errors import InputError
from lastmile.routing.network import Network

NOWHERE = -1
SLACK = 1e-9
# Overlooking the best place now and then lets a rebuild differ from the last one.
BLINK = 0.01


class Routes(NamedTuple):
    stops: Ints  # vehicle, position: its start, its requests, its end
    size: Ints  # vehicle; the number of requests
    begin: Floats  # vehicle, position; the earliest start of service
    deadline: Floats  # vehicle, position; the latest start that keeps the rest on time
    leg: Floats  # vehicle, position; the cost of getting there from the stop before
    load: Floats  # vehicle, kind of load
    cost: Floats  # vehicle; infinite if the route breaks a rule
    vehicle_of: Ints  # node
    position_of: Ints
    in_use: Ints  # vehicle type; vehicles from this one on have never left, so scans stop here
    edited: Bools  # vehicle; whether it changed since the last copy


def make_routes(network: Network, visits: Sequence[Sequence[int]] = ()) -> Routes:
    """Routes with the given requests on the first vehicles, and the others empty."""
    vehicles, nodes = len(network.type_of), len(network.earliest)
    shape = vehicles, network.most_stops + 2
    routes = Routes(
        stops=np.zeros(shape, np.int64),
        size=np.zeros(vehicles, np.int64),
        begin=np.zeros(shape),
        deadline=np.zeros(shape),
        leg=np.zeros(shape),
        load=np.zeros((vehicles, network.demand.shape[1])),
        cost=np.zeros(vehicles),
        vehicle_of=np.full(nodes, NOWHERE),
        position_of=np.zeros(nodes, np.int64),
        in_use=network.first_vehicle[:-1].copy(),
        edited=np.zeros(vehicles, bool),
    )
    # The kernels trust their indices.
    visited = [node for requests in visits for node in requests]
    if len(set(visited) & set(network.requests)) < len(visited) or len(visits) > vehicles:
        raise InputError("routes must hold distinct requests, and there is one route a vehicle")
    for vehicle, requests in enumerate(visits):
        if len(requests) > network.most_stops:
            raise InputError(f"route {vehicle} has more stops than a day has time for")
        routes.stops[vehicle, 1 : len(requests) + 1] = requests
        routes.size[vehicle] = len(requests)
    _schedule_all(network, routes)
    return routes


def visits_of(routes: Routes) -> list[list[int]]:
    """Each vehicle's requests, in order."""
    return [
        stops[1 : size + 1].tolist() for stops, size in zip(routes.stops, routes.size, strict=True)
    ]


@kernel
def _schedule_all(network: Network, routes: Routes) -> None:
    for vehicle in range(len(routes.size)):
        schedule(network, routes, vehicle)


@kernel
def schedule(network: Network, routes: Routes, vehicle: int) -> None:
    """Work out a route's times, load and cost from its requests."""
    kind, size = network.type_of[vehicle], routes.size[vehicle]
    cost, duration = network.cost[network.profile[kind]], network.duration[network.profile[kind]]
    stops, begin, deadline = routes.stops[vehicle], routes.begin[vehicle], routes.deadline[vehicle]
    stops[0], stops[size + 1] = network.start[kind], network.end[kind]

    time, total, feasible = network.ready[kind], network.fixed_cost[kind], True
    begin[0] = time
    for position in range(1, size + 1):
        before, node = stops[position - 1], stops[position]
        time = max(time + duration[before, node], network.earliest[node])
        feasible &= time <= network.latest[node] + 2 * SLACK and network.allowed[kind, node]
        begin[position] = time
        routes.leg[vehicle, position] = cost[before, node]
        total += cost[before, node]
        routes.vehicle_of[node], routes.position_of[node] = vehicle, position
    routes.leg[vehicle, size + 1] = cost[stops[size], stops[size + 1]]
    total += routes.leg[vehicle, size + 1]
    back = time + duration[stops[size], stops[size + 1]]
    feasible &= size == 0 or back <= network.due[kind] + 2 * SLACK

    time = deadline[size + 1] = network.due[kind]
    for position in range(size, 0, -1):
        node = stops[position]
        time = min(time - duration[node, stops[position + 1]], network.latest[node])
        deadline[position] = time
    for measure in range(network.demand.shape[1]):
        load = 0.0
        for position in range(1, size + 1):
            load += network.demand[stops[position], measure]
        routes.load[vehicle, measure] = load
        feasible &= load <= network.capacity[kind, measure] + 2 * SLACK

    if size or network.under_way[kind]:
        routes.in_use[kind] = max(routes.in_use[kind], vehicle + 1)
    else:
        total, routes.leg[vehicle, 1] = 0.0, -network.fixed_cost[kind]  # A first stop pays for it.
    routes.cost[vehicle] = total if feasible else np.inf
    routes.edited[vehicle] = True


@kernel
def routes_cost(network: Network, routes: Routes) -> float:
    total = 0.0
    for kind in range(len(routes.in_use)):
        for vehicle in range(network.first_vehicle[kind], routes.in_use[kind]):
            total += routes.cost[vehicle]
    return total


@kernel
def cheapest_insertion(
    network: Network, routes: Routes, node: int, random: Random
) -> tuple[float, int, int]:
    """The added cost, the vehicle and the position; the cost is infinite if nothing fits."""
    best, best_vehicle, best_position = np.inf, NOWHERE, 0
    earliest, latest = network.earliest[node], network.latest[node] + SLACK
    for kind in range(len(routes.in_use)):
        if not network.allowed[kind, node]:
            continue
        profile = network.profile[kind]
        into, out_of = network.cost_into[profile, node], network.cost[profile, node]
        duration = network.duration[profile]
        tried_empty = False
        last = min(routes.in_use[kind] + 1, network.first_vehicle[kind + 1])
        for vehicle in range(network.first_vehicle[kind], last):
            size = routes.size[vehicle]
            if (size == 0 and tried_empty) or not has_room(network, routes, vehicle, node):
                continue
            tried_empty |= size == 0
            stops, begin = routes.stops[vehicle], routes.begin[vehicle]
            deadline, leg = routes.deadline[vehicle], routes.leg[vehicle]
            for position in range(_first_open(deadline, size, earliest), size + 2):
                if begin[position - 1] > latest:
                    break
                before, after = stops[position - 1], stops[position]
                added = into[before] + out_of[after] - leg[position]
                if added >= best:
                    continue
                time = max(begin[position - 1] + duration[before, node], earliest)
                if time > latest or time + duration[node, after] > deadline[position] + SLACK:
                    continue
                if size == 0 or uniform(random) >= BLINK:
                    best, best_vehicle, best_position = added, vehicle, position
    return best, best_vehicle, best_position


@kernel
def _first_open(deadline: Floats, size: int, time: float) -> int:
    """The first position that can wait until `time`, by bisection."""
    low, high = 1, size + 2
    while low < high:
        middle = (low + high) >> 1
        early = deadline[middle] + SLACK < time
        low, high = (middle + 1, high) if early else (low, middle)
    return low


@kernel
def has_room(network: Network, routes: Routes, vehicle: int, node: int) -> bool:
    capacity = network.capacity[network.type_of[vehicle]]
    for measure in range(len(capacity)):
        if (
            routes.load[vehicle, measure] + network.demand[node, measure]
            > capacity[measure] + SLACK
        ):
            return False
    return True


@kernel
def insert(network: Network, routes: Routes, node: int, vehicle: int, position: int) -> None:
    stops = routes.stops[vehicle]
    for later in range(routes.size[vehicle], position - 1, -1):
        stops[later + 1] = stops[later]
    stops[position] = node
    routes.size[vehicle] += 1
    schedule(network, routes, vehicle)


@kernel
def drop_unassigned(network: Network, routes: Routes, vehicle: int) -> None:
    """Take out the route's requests whose `vehicle_of` has been set to NOWHERE."""
    stops, kept = routes.stops[vehicle], 0
    for position in range(1, routes.size[vehicle] + 1):
        if routes.vehicle_of[stops[position]] != NOWHERE:
            kept += 1
            stops[kept] = stops[position]
    routes.size[vehicle] = kept
    schedule(network, routes, vehicle)


@kernel
def remove(network: Network, routes: Routes, node: int) -> None:
    vehicle, routes.vehicle_of[node] = routes.vehicle_of[node], NOWHERE
    drop_unassigned(network, routes, vehicle)


@kernel
def copy_routes(network: Network, source: Routes, target: Routes, only_edited: bool) -> None:
    """Make `target` equal `source`. With `only_edited`, they must have been equal at last copy."""
    for kind in range(len(source.in_use)):
        last = max(source.in_use[kind], target.in_use[kind])
        target.in_use[kind] = source.in_use[kind]
        for vehicle in range(network.first_vehicle[kind], last):
            if only_edited and not (source.edited[vehicle] or target.edited[vehicle]):
                continue
            for position in range(source.size[vehicle] + 2):
                target.stops[vehicle, position] = source.stops[vehicle, position]
                target.begin[vehicle, position] = source.begin[vehicle, position]
                target.deadline[vehicle, position] = source.deadline[vehicle, position]
                target.leg[vehicle, position] = source.leg[vehicle, position]
            target.size[vehicle], target.cost[vehicle] = source.size[vehicle], source.cost[vehicle]
            copy_values(source.load[vehicle], target.load[vehicle])
            source.edited[vehicle] = target.edited[vehicle] = False
    copy_values(source.vehicle_of, target.vehicle_of)
    copy_values(source.position_of, target.position_of)
