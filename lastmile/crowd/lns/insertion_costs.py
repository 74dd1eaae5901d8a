"""The paper's Δf_ik, the cost of inserting request i into route k, kept up to date lazily.

A *gap* is the space between two consecutive stops. An insertion makes two new gaps in one route,
and can only close that route's other gaps. So once a request has been tried in the two new gaps,
its stored cost for the route is still a lower bound. The route is only searched again when that
cost is about to decide something, and its gap turns out to be closed.

Indices are cast to ``np.uint64`` in hot loops, which saves numba's test for negative indices.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lastmile.core.arrays import Floats, Ints, Records, record
from lastmile.core.compiled import inlined, subroutine
from lastmile.tours import Network
from lastmile.tours.insertion import cheapest_position, cheapest_position_in_route
from lastmile.tours.routes import insert, minutes_between, overload_of
from lastmile.tours.state import NOWHERE, Workspace, start_node_of

# A request without a route, with its two cheapest routes.
UNROUTED = record(
    node=int, place=int, best_cost=float, second_cost=float, best_vehicle=int, second_vehicle=int
)
# A request's cheapest insertion into a route is `after` a stop. The `cost` was last confirmed when
# the route had `route_size` requests.
INSERTION = record(cost=float, after=np.int32, route_size=np.int32)
# The vehicle is `ready` to leave the stop `after` at the place `origin`, and is `due` at the place
# `destination`. The direct way between them costs `leg`.
GAP = record(
    after=np.int32, origin=np.int32, destination=np.int32, leg=float, ready=float, due=float
)
# This stands in for the number of gaps of a route that has changed since they were listed.
OUT_OF_DATE = -1


class InsertionCosts(NamedTuple):
    """The arrays of the repair operators.

    Attributes
    ----------
    unrouted
        An `UNROUTED` record for each request that has yet to be inserted.
    insertions
        An `INSERTION` record for each request and vehicle.
    gaps, num_gaps
        For each vehicle, the `GAP` records with time for some request, and how many there are.
    min_service
        The shortest service time of each mode.
    cost_from, cost_to
        The costs of the legs from and to each place, by mode. They only serve to choose a gap. A
        search mostly waits for memory, so they have single precision.
    """

    unrouted: Records
    insertions: Records
    gaps: Records
    num_gaps: Ints
    min_service: Floats
    cost_from: NDArray[np.float32]
    cost_to: NDArray[np.float32]


def make_insertion_costs(network: Network) -> InsertionCosts:
    """Return empty arrays with room for the requests and vehicles of `network`."""
    num_requests = network.requests
    num_vehicles = network.kinds["count"].sum()
    roads = network.roads
    cost_from = roads.length.astype(np.float32)
    return InsertionCosts(
        unrouted=np.zeros(num_requests, UNROUTED),
        insertions=np.zeros((num_requests, num_vehicles), INSERTION),
        gaps=np.zeros((num_vehicles, num_requests + 1), GAP),
        num_gaps=np.zeros(num_vehicles, int),
        min_service=network.visits["minutes"][:, :num_requests].min(axis=1, initial=np.inf),
        cost_from=cost_from,
        cost_to=cost_from if roads.symmetric else roads.length_into.astype(np.float32),
    )


@subroutine
def price_unrouted(work: Workspace, costs: InsertionCosts) -> int:
    """Fill `costs` for every request of `work` that has no route, and return their number."""
    costs.num_gaps[:] = OUT_OF_DATE
    route_ends = work.routes.stops[work.network.requests :]
    num_unrouted = 0
    for node in range(work.network.requests):
        stop = work.routes.stops[node]
        if stop.vehicle != NOWHERE:
            continue

        request = work.network.nodes[node]
        for vehicle, route in enumerate(work.routes.vehicles):
            head = route_ends[2 * vehicle]
            tail = route_ends[2 * vehicle + 1]
            on_duty = (head.service_start <= request.latest) & (request.earliest <= tail.deadline)
            if on_duty & work.network.allowed[np.uint64(route.type_index), np.uint64(node)]:
                _price_route(work, costs, node, vehicle)
            else:
                costs.insertions[node, vehicle].cost = np.inf

        unrouted = costs.unrouted[num_unrouted]
        unrouted.node = node
        unrouted.place = stop.place
        rank_routes(work, costs, unrouted)
        num_unrouted += 1
    return num_unrouted


@inlined
def rank_routes(work: Workspace, costs: InsertionCosts, unrouted: Records) -> None:
    """Note in `unrouted` its two cheapest routes of `work`, going by the stored `costs`.

    If no second route fits, the second cost is higher than that of any plan.
    """
    best_cost = second_cost = np.inf
    best_vehicle = second_vehicle = NOWHERE
    for vehicle, insertion in enumerate(costs.insertions[np.uint64(unrouted.node)]):
        if insertion.cost < best_cost:
            second_cost = best_cost
            second_vehicle = best_vehicle
            best_cost = insertion.cost
            best_vehicle = vehicle
        elif insertion.cost < second_cost:
            second_cost = insertion.cost
            second_vehicle = vehicle

    unrouted.best_cost = best_cost
    unrouted.best_vehicle = best_vehicle
    unrouted.second_cost = min(second_cost, work.network.closed_cost)
    unrouted.second_vehicle = second_vehicle


@subroutine
def confirm_insertion(work: Workspace, costs: InsertionCosts, node: int, vehicle: int) -> bool:
    """Make a stored cost exact.

    Parameters
    ----------
    work, costs
        The candidate solution and its insertion costs.
    node, vehicle
        The request and the route. The route may be NOWHERE.

    Returns
    -------
    bool
        Whether the stored cost was still right.
    """
    if vehicle == NOWHERE:
        return True

    insertion = costs.insertions[node, vehicle]
    route_size = work.routes.vehicles[vehicle].size
    if insertion.route_size != route_size:
        cost, _ = cheapest_position(work, node, insertion.after, insertion.after, np.inf, NOWHERE)
        if cost > insertion.cost:
            _price_route(work, costs, node, vehicle)
            return False
        insertion.route_size = route_size
    return True


@subroutine
def insert_and_update(
    work: Workspace, costs: InsertionCosts, node: int, vehicle: int, num_unrouted: int, exact: bool
) -> None:
    """Insert a request, and update the costs of the others for its route.

    Parameters
    ----------
    work, costs
        The candidate solution and its insertion costs.
    node, vehicle
        The request and its route.
    num_unrouted
        The number of the other requests, which come first in ``costs.unrouted``.
    exact
        Whether each request's two best costs must be exact. A regret needs that, while lower
        bounds are enough to find the cheapest insertion.
    """
    network = work.network
    route = work.routes.vehicles[vehicle]
    profile = network.kinds[route.type_index].profile
    after = costs.insertions[node, vehicle].after
    previous = work.routes.stops[after]
    stop = work.routes.stops[node]
    following = work.routes.stops[previous.next]

    direct_minutes = following.leg_minutes
    insert(work, node, after)
    costs.num_gaps[vehicle] = OUT_OF_DATE
    # The stored costs are no lower bounds if this first request has paid for the trip, or if its
    # detour saves time and so may open other gaps.
    must_reprice = route.size == 1 or stop.leg_minutes + following.leg_minutes < direct_minutes

    from_previous = costs.cost_from[profile, previous.place]
    to_stop = costs.cost_to[profile, stop.place]
    from_stop = costs.cost_from[profile, stop.place]
    to_following = costs.cost_to[profile, following.place]

    for unrouted in costs.unrouted[:num_unrouted]:
        other = np.uint64(unrouted.node)
        if not network.allowed[np.uint64(route.type_index), other]:
            continue

        insertion = costs.insertions[other, np.uint64(vehicle)]
        changed = must_reprice
        if must_reprice:
            _price_route(work, costs, unrouted.node, vehicle)
        else:
            # Quick tests of cost and time rule out the two new gaps for most requests.
            place = np.uint64(unrouted.place)
            detour_before = from_previous[place] + to_stop[place] - stop.leg_cost
            detour_after = from_stop[place] + to_following[place] - following.leg_cost
            visit = network.visits[np.uint64(profile), other]
            may_be_cheaper = min(detour_before, detour_after) + visit.cost < insertion.cost

            request = network.nodes[other]
            finish = max(previous.service_start, request.earliest) + visit.minutes
            if (
                may_be_cheaper
                and finish <= following.deadline
                and previous.service_start <= request.latest
            ):
                cost, gap = cheapest_position(
                    work, unrouted.node, after, node, insertion.cost, NOWHERE
                )
                changed = gap != NOWHERE
                if changed:
                    insertion.cost = cost
                    insertion.after = gap
                    insertion.route_size = route.size

        is_ranked = vehicle in (unrouted.best_vehicle, unrouted.second_vehicle)
        if changed and (is_ranked or insertion.cost < unrouted.second_cost):
            rank_routes(work, costs, unrouted)
        if exact and (is_ranked or changed):
            _confirm_two_best(work, costs, unrouted)


@inlined
def _confirm_two_best(work: Workspace, costs: InsertionCosts, unrouted: Records) -> None:
    while True:
        best_holds = confirm_insertion(work, costs, unrouted.node, unrouted.best_vehicle)
        if best_holds and confirm_insertion(work, costs, unrouted.node, unrouted.second_vehicle):
            return
        rank_routes(work, costs, unrouted)


@subroutine
def _price_route(work: Workspace, costs: InsertionCosts, node: int, vehicle: int) -> None:
    """Find and store the cheapest insertion of a request into a route."""
    network = work.network
    request = network.nodes[node]
    route = work.routes.vehicles[vehicle]
    vehicle_type = network.kinds[route.type_index]
    insertion = costs.insertions[node, vehicle]
    insertion.cost = np.inf
    insertion.route_size = route.size

    weight = route.weight + request.weight
    volume = route.volume + request.volume
    if overload_of(network, vehicle_type, weight, volume):
        return
    if costs.num_gaps[vehicle] == OUT_OF_DATE:
        _list_gaps(work, costs, vehicle, vehicle_type.profile)

    # The gap that looks best usually fits, so the first attempt leaves out the driving times.
    for attempt in range(2):
        after = _most_promising_gap(work, costs, node, vehicle, attempt > 0)
        if after == NOWHERE:
            return
        insertion.cost, insertion.after = cheapest_position(
            work, node, after, after, np.inf, NOWHERE
        )
        if insertion.after != NOWHERE:
            return

    # On a route with both deliveries and pickups, only some gaps have room.
    insertion.cost, insertion.after = cheapest_position_in_route(
        work, node, vehicle, np.inf, NOWHERE
    )


@inlined
def _list_gaps(work: Workspace, costs: InsertionCosts, vehicle: int, profile: int) -> None:
    stops = work.routes.stops
    after = start_node_of(work.network, vehicle)
    num_gaps = 0
    for _ in range(work.routes.vehicles[vehicle].size + 1):
        previous = stops[after]
        following = stops[previous.next]
        gap = costs.gaps[vehicle, num_gaps]
        gap.after = after
        gap.origin = previous.place
        gap.destination = following.place
        gap.leg = following.leg_cost
        gap.ready = previous.service_start + work.network.visits[profile, after].minutes
        gap.due = following.deadline

        # The next gap overwrites one that is too short, which is quicker than a branch.
        num_gaps += gap.ready + costs.min_service[profile] <= gap.due
        after = previous.next
    costs.num_gaps[vehicle] = num_gaps


@inlined
def _most_promising_gap(
    work: Workspace, costs: InsertionCosts, node: int, vehicle: int, with_driving: bool
) -> int:
    """Return the stop before the cheapest gap with time for the service, and maybe the driving."""
    network = work.network
    request = network.nodes[node]
    earliest = request.earliest
    latest = request.latest
    vehicle_type = network.kinds[work.routes.vehicles[vehicle].type_index]
    profile = vehicle_type.profile
    cost_to = costs.cost_to[profile, request.place]
    cost_from = costs.cost_from[profile, request.place]
    minutes_from = network.roads.minutes[profile, request.place]
    service = network.visits[profile, node].minutes
    gaps = costs.gaps[vehicle]

    best_detour = np.inf
    best_after = NOWHERE
    for index in range(costs.num_gaps[vehicle]):
        gap = gaps[np.uint64(index)]
        if gap.ready > latest:
            break
        finish = max(gap.ready, earliest) + service
        if finish > gap.due:
            continue

        detour = cost_to[np.uint64(gap.origin)] + cost_from[np.uint64(gap.destination)] - gap.leg
        if not with_driving:
            if detour < best_detour:
                best_detour = detour
                best_after = gap.after
        elif detour < best_detour and finish + minutes_from[gap.destination] <= gap.due:
            previous = work.routes.stops[gap.after]
            arrival = previous.service_start + minutes_between(
                network, vehicle_type, gap.after, node
            )
            start = max(arrival, earliest)
            next_arrival = start + minutes_between(network, vehicle_type, node, previous.next)
            if start <= latest and next_arrival <= gap.due:
                best_detour = detour
                best_after = gap.after
    return best_after
